"""The config of a classification project."""

from typing import TYPE_CHECKING, Annotated, Literal, Self

from pydantic import Field, StrictBool, StrictInt, model_validator

import generative
import taggers
from pipeline.config.lf_sections import Gazetteer, Keywords, Python, Regex, TokenPattern, Votes
from pipeline.config.pretrained_sections import PretrainedClassifier, Prompt, Similarity, ZeroShot
from pipeline.config.sections import (
    Config,
    Count,
    Data,
    EncodingModel,
    Label,
    LabelSpace,
    ModelSection,
    Names,
    Penalty,
    Share,
    kind_by_default,
)

if TYPE_CHECKING:
    from pipeline.tasks.classify.classifier import Classifier


class ClassifyData(Data):
    features: Names = []  # noqa: RUF012 (pydantic copies defaults)
    """Columns of numbers, lists of numbers or categories for the model. With no `text`, it reads only these."""
    categorical: Names = []  # noqa: RUF012
    """Columns that are categories even if they look like numbers, such as postcodes."""

    def column_kinds(self) -> dict[str, str | None]:
        """The columns that the model reads, each with its kind if that is known."""
        kinds: dict[str, str | None] = dict.fromkeys(self.features) | dict.fromkeys(self.categorical, "categorical")
        return kinds | {self.text_column: "text"} if self.text or not kinds else kinds


class RowLabelModel(ModelSection):
    default: Label | None = None
    """The class of a row that no LF votes on. By default, such a row gets no label."""
    ties: Literal["abstain", "first", "random"] | None = None
    """What a row gets when classes are tied."""


class Majority(RowLabelModel):
    """Every vote counts the same."""

    kind: Literal["majority"] = "majority"

    def model_class(self) -> type["generative.MajorityVote"]:
        return generative.MajorityVote


class Generative(RowLabelModel):
    """Learns how far to trust each LF."""

    kind: Literal["generative"] = "generative"
    class_balance: list[Share] | dict[str, Share] | None = None
    """The share of each class, if you know it. By default, it is learned."""
    prior_accuracy: Share | dict[str, Share] | None = None
    """How often you expect an LF to be right: one number, or one for each LF that you name."""

    def model_class(self) -> type["generative.LabelModel"]:
        return generative.LabelModel


class Snorkel(RowLabelModel):
    """Snorkel's own label model. It needs the `snorkel` extra."""

    kind: Literal["snorkel"] = "snorkel"
    class_balance: list[Share] | dict[str, Share] | None = None
    """The share of each class. By default, they are equal."""
    n_epochs: Count | None = None
    """The number of passes."""
    lr: Penalty | None = None
    """The learning rate."""
    l2: Penalty | None = None
    """The strength of the L2 penalty."""
    seed: StrictInt | None = None
    """The seed of its starting point."""

    def model_class(self) -> type["generative.SnorkelLabelModel"]:
        return generative.SnorkelLabelModel


class ClassifierSection(ModelSection):
    def classifier(self, metric: str, **inputs: object) -> "Classifier":
        """What is fitted on the votes. `inputs` are the `classes`, the `columns` and `multi_label`."""
        return self.create(**inputs)


class LogLinearSection(ClassifierSection, EncodingModel):
    """A regularised log-linear classifier."""

    kind: Literal["loglinear"] = "loglinear"
    l2: Penalty | None = None
    """The strength of the L2 penalty. By default 1 for weak labels and 0.1 for gold, or picked on the dev rows."""
    l1: Penalty | None = None
    """The strength of the L1 penalty, which sets weak features to zero."""
    solver: Literal["lbfgs", "sgd", "gradient"] | None = None
    """The optimiser."""
    max_iterations: Count | None = None
    """The most rounds or passes that the optimiser may take."""
    max_features: Count | None = None
    """The most features to keep, commonest first."""
    seed: StrictInt | None = None
    """The seed of the order in which SGD takes rows."""

    def model_class(self) -> type["taggers.LogLinear"]:
        return taggers.LogLinear

    def classifier(self, metric: str, **inputs: object) -> "Classifier":
        return taggers.WeakClassifier(self.create(**inputs), metric=metric)


AnyRowLabelModel = Annotated[
    Generative | Majority | Snorkel, Field(discriminator="kind"), kind_by_default("generative")
]
PretrainedRowLF = ZeroShot | Prompt | PretrainedClassifier | Similarity
AnyRowLF = Annotated[
    Keywords | Regex | Gazetteer | TokenPattern | Votes | Python | PretrainedRowLF, Field(discriminator="kind")
]


class ClassifyConfig(Config):
    task: Literal["classify"]
    metric: Literal["accuracy", "f1", "macro_f1"] = "accuracy"
    """The score that you care about; "f1" is that of the last label. The model's decisions are set for it."""
    multi_label: StrictBool = False
    """Whether a row may have any number of the labels."""
    data: ClassifyData
    lf: list[AnyRowLF] = []  # noqa: RUF012
    label_model: AnyRowLabelModel = Field(default_factory=Generative)
    model: LogLinearSection = Field(default_factory=LogLinearSection)

    @property
    def label_space(self) -> LabelSpace:
        return LabelSpace(self.labels or [], self.multi_label)

    @model_validator(mode="after")
    def _is_consistent(self) -> Self:
        if self.lf and len(self.labels or ()) < (1 if self.multi_label else 2):
            raise ValueError('name at least two classes, as in labels = ["ham", "spam"]')
        if self.multi_label and self.label_model.kind == "snorkel":
            raise ValueError('Snorkel\'s label model has no multi_label. Use label_model.kind = "generative"')
        if self.data.gold and self.data.gold in (self.data.text, *self.data.features, *self.data.categorical):
            raise ValueError(f"the gold column {self.data.gold!r} cannot also be an input of the model")
        return self
