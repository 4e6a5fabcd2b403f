"""The config of a tagging project."""

from pathlib import Path
from typing import Annotated, Any, ClassVar, Literal, Self

from pydantic import Field, StrictBool, StrictInt, model_validator

import generative
import taggers
from labeling_functions.text.files import read_word_list
from labeling_functions.text.files.word_lists.entries import WordList
from pipeline.config.lf_sections import (
    Gazetteer,
    Keywords,
    ListKeeper,
    Python,
    Regex,
    SameType,
    ShortForms,
    TokenPattern,
    Votes,
)
from pipeline.config.pretrained_sections import PretrainedNer
from pipeline.config.sections import (
    Config,
    Count,
    Data,
    EncodingModel,
    File,
    ModelSection,
    Names,
    Penalty,
    kind_by_default,
)


class TagData(Data):
    tokens: str | None = None
    """The column of token lists. By default "tokens" if there is one, and else the text is tokenized."""
    features: Names = []  # noqa: RUF012 (pydantic copies defaults)
    """More columns for the model, with a value for each token, such as parts of speech."""
    plain_tags: StrictBool | None = None
    """Whether the gold tags are plain, like parts of speech, and mark no spans. By default, seen from the tags."""
    strict_tags: StrictBool = False
    """Whether an I- tag that follows no B- marks nothing. By default it opens a span, as in conlleval."""

    @property
    def tokens_column(self) -> str:
        return self.tokens or "tokens"

    def named_columns(self) -> list[str]:
        return [*super().named_columns(), *filter(None, [self.tokens]), *self.features]


class SequenceMajority(ModelSection):
    """The commonest type at each token."""

    kind: Literal["majority"] = "majority"

    def model_class(self) -> type["generative.SequenceVote"]:
        return generative.SequenceVote


class SequenceGenerative(ModelSection):
    """An HMM over the hidden tags, which learns how each LF errs."""

    kind: Literal["generative"] = "generative"

    def model_class(self) -> type["generative.SequenceLabelModel"]:
        return generative.SequenceLabelModel


class FeatureTagger(EncodingModel, ListKeeper):
    _own_keys: ClassVar[set[str]] = {"kind", "gazetteers"}

    features: list[str] | None = None
    """Feature templates, such as "suffix3" and "lower[-1] lower". "default" is a set that suits any script."""
    gazetteers: dict[str, File] | None = None
    """Word lists whose matches are features, by name."""
    max_iterations: Count | None = None
    """The most passes or rounds of training."""
    hash_buckets: Count | None = None
    """A bound on the number of features, which then share weights at random."""
    seed: StrictInt | None = None
    """The seed of the order in which sentences are taken."""

    def files(self) -> dict[str, Path]:
        return self.gazetteers or {}

    def word_lists(self) -> dict[str, WordList]:
        lists = {name: read_word_list(self.snapshot(path)) for name, path in (self.gazetteers or {}).items()}
        self._guesses = [guess for words in lists.values() for guess in words.guesses()]
        return lists


class PenalisedTagger(FeatureTagger):
    solver: Literal["adagrad", "lbfgs"] | None = None
    """The quick stochastic optimiser, or the one that reaches the exact optimum."""
    l2: Penalty | None = None
    """The strength of the L2 penalty."""
    l1: Penalty | None = None
    """The strength of the L1 penalty, which sets weak features to zero."""


class CRFSection(PenalisedTagger):
    """A linear-chain conditional random field."""

    kind: Literal["crf"] = "crf"
    transition_features: list[str] | None = None
    """Templates on which the score of a step between two tags depends."""
    finetune: StrictBool | None = None
    """Whether the encoder is trained too, which makes this a neural CRF."""
    finetune_passes: Count | None = None
    """The passes over the sentences that fine-tuning takes."""
    finetune_rate: Penalty | None = None
    """The highest learning rate of fine-tuning."""

    def model_class(self) -> type["taggers.CRF"]:
        return taggers.CRF

    @model_validator(mode="after")
    def _has_something_to_tune(self) -> Self:
        if self.finetune and self.encoder is None:
            raise ValueError('finetune needs an encoder to tune, as in encoder = "google-bert/bert-base-cased"')
        return self


class MEMMSection(PenalisedTagger):
    """A maximum-entropy Markov model."""

    kind: Literal["memm"] = "memm"

    def model_class(self) -> type["taggers.MEMM"]:
        return taggers.MEMM


class LocalSection(PenalisedTagger):
    """A classifier of each token on its own."""

    kind: Literal["local"] = "local"

    def model_class(self) -> type["taggers.LocalTagger"]:
        return taggers.LocalTagger


class BeamSection(PenalisedTagger):
    """A classifier that sees the earlier tags, decoded by beam search."""

    kind: Literal["beam"] = "beam"
    beam_width: Count | None = None
    """The number of paths kept; 1 is greedy."""

    def model_class(self) -> type["taggers.BeamTagger"]:
        return taggers.BeamTagger


class PerceptronSection(FeatureTagger):
    """An averaged structured perceptron."""

    kind: Literal["perceptron"] = "perceptron"

    def model_class(self) -> type["taggers.Perceptron"]:
        return taggers.Perceptron


class HMMSection(ModelSection):
    """A hidden Markov model of the words."""

    kind: Literal["hmm"] = "hmm"
    order: Literal[1, 2] | None = None
    """How many earlier tags a tag depends on."""
    smoothing: Penalty | None = None
    """The count added to every event."""

    def model_class(self) -> type["taggers.HMMTagger"]:
        return taggers.HMMTagger


AnyTagger = CRFSection | MEMMSection | LocalSection | BeamSection | PerceptronSection | HMMSection
AnySpanLF = Gazetteer | Keywords | Regex | TokenPattern | SameType | ShortForms | Votes | Python | PretrainedNer


class TagConfig(Config):
    task: Literal["tag"]
    metric: Literal["f1", "macro_f1", "accuracy"] = "f1"
    """The score to show: F1 over all spans, its mean over the types, or the share of tokens with the right tag."""
    data: TagData
    lf: list[Annotated[AnySpanLF, Field(discriminator="kind")]] = []  # noqa: RUF012
    label_model: Annotated[
        SequenceGenerative | SequenceMajority, Field(discriminator="kind"), kind_by_default("generative")
    ] = Field(default_factory=SequenceGenerative)
    model: Annotated[AnyTagger, Field(discriminator="kind"), kind_by_default("crf")] = Field(default_factory=CRFSection)

    @model_validator(mode="before")
    @classmethod
    def _all_the_tags_name_their_numbers(cls, keys: Any) -> Any:
        """`labels = ["O", "B-LOC", "I-LOC"]` is how Hugging Face lists them."""
        match keys:
            case {"labels": [*tags], "data": dict(data)} if not data.keys() & {"gold_labels", "plain_tags"}:
                types = [tag[2:] for tag in tags if isinstance(tag, str) and tag[1:2] == "-" and tag[0] in "BIESLU"]
                if "O" in tags and 0 < len(types) == len(tags) - 1:
                    return {**keys, "labels": list(dict.fromkeys(types)), "data": data | {"gold_labels": tags}}
        return keys

    @model_validator(mode="after")
    def _is_consistent(self) -> Self:
        if self.lf and not self.labels:
            raise ValueError('name the types of span, as in labels = ["PER", "LOC"]')
        if self.lf and any(label == "O" or label.startswith(("B-", "I-")) for label in self.labels or ()):
            raise ValueError('labels are types of span, such as "LOC", and not tags, such as "B-LOC" or "O"')
        if self.lf and self.data.plain_tags:
            raise ValueError("LFs mark spans, so plain_tags is only for training on gold")
        if self.data.gold and self.data.gold in (self.data.text, self.data.tokens, *self.data.features):
            raise ValueError(f"the gold column {self.data.gold!r} cannot also be an input of the model")
        return self
