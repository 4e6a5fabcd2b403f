"""The kinds of `[[lf]]` section that ask a pretrained model."""

from pathlib import Path
from typing import Annotated, Any, Literal, Self

from pydantic import Field, model_validator

import labeling_functions as library
from labeling_functions.pretrained.kinds.defaults import BASELINE, THRESHOLD
from labeling_functions.pretrained.kinds.templates import Template, hypothesis_for
from pipeline.config.sections import Label, LabelSpace, LFs, LFSection, Names, Pretrained, Share


class PretrainedSection(LFSection):
    name: str
    """The LF's name."""
    model: Pretrained
    """The model's name on the Hugging Face hub, or its folder."""
    threshold: Share = THRESHOLD
    """The probability below which it abstains."""

    def files(self) -> dict[str, Path]:
        return {}


class PretrainedRowSection(PretrainedSection):
    column: str | None = None
    """The column to read. By default, the text."""

    @model_validator(mode="after")
    def _templates_are_sound(self) -> Self:
        self.templates()
        return self

    def templates(self) -> list[Template]:
        return []

    def named_columns(self) -> list[str]:
        fields = (field for template in self.templates() for field in template.fields if field not in ("text", ""))
        return list(dict.fromkeys([*super().named_columns(), *fields]))

    def options(self, labels: LabelSpace) -> dict[str, Any]:
        return self.model_dump(include={"threshold", "column"}) | {"multi_label": labels.multi_label}


class ZeroShot(PretrainedRowSection):
    """Votes for the class whose description follows from the text, by an entailment model's judgement."""

    kind: Literal["zero_shot"] = "zero_shot"
    descriptions: dict[str, str]
    """What each class is about, as in { sport = "sports and games" }; or a whole sentence that is true of it."""
    hypothesis: str | None = None
    """The sentence that has {} where a description goes. By default, "This text is about {}."."""

    def templates(self) -> list[Template]:
        return [hypothesis_for(description, self.hypothesis) for description in self.descriptions.values()]

    def build(self, labels: LabelSpace) -> LFs:
        options = self.options(labels)
        return [library.zero_shot(self.name, self.model, self.descriptions, hypothesis=self.hypothesis, **options)]


class Prompt(PretrainedRowSection):
    """Votes by a language model's answer to a question about the row."""

    kind: Literal["prompt"] = "prompt"
    template: str
    """The question, with {text} and any other columns in braces."""
    answers: dict[str, Label]
    """The class for each answer, or "" for no vote, as in { yes = "spam", no = "" }."""
    examples: list[dict[str, Label]] = []  # noqa: RUF012 (pydantic copies defaults)
    """Worked examples, as in [{ text = "Win a prize", answer = "yes" }]."""

    def templates(self) -> list[Template]:
        return [Template(self.template)]

    def build(self, labels: LabelSpace) -> LFs:
        options = self.model_dump(include={"examples", "threshold", "column"})
        return [library.prompt(self.name, self.model, self.template, self.answers, **options)]


class PretrainedClassifier(PretrainedRowSection):
    """Votes as a trained text classifier does."""

    kind: Literal["pretrained_classifier"] = "pretrained_classifier"
    labels: dict[str, Label] | None = None
    """Your class for each of the model's labels; it abstains on the others. By default, the one of the same name."""

    def build(self, labels: LabelSpace) -> LFs:
        return [library.pretrained_classifier(self.name, self.model, self.labels, **self.options(labels))]


class Similarity(PretrainedRowSection):
    """Votes for the class of the examples that the text is most like, by a sentence encoder's vectors."""

    kind: Literal["similarity"] = "similarity"
    examples: dict[str, Names]
    """A few texts for each class."""
    baseline: Annotated[float, Field(ge=-1, le=1, strict=True)] = BASELINE
    """The cosine at which texts count as unrelated."""

    def build(self, labels: LabelSpace) -> LFs:
        return [
            library.similarity(self.name, self.model, self.examples, baseline=self.baseline, **self.options(labels))
        ]


class PretrainedNer(PretrainedSection):
    """Marks the spans that a trained NER model finds."""

    kind: Literal["pretrained_ner"] = "pretrained_ner"
    labels: dict[str, Label] | None = None
    """Your type for each of the model's; it leaves the others unmarked. By default, the one of the same name."""

    def build(self, labels: LabelSpace) -> LFs:
        return [library.pretrained_ner(self.name, self.model, self.labels, threshold=self.threshold)]


class OnCandidates(PretrainedRowSection):
    """In a relation task, where the rows are candidates."""

    def named_columns(self) -> list[str]:
        from labeling_functions.relations.candidates import COLUMNS

        # A candidate gets these when it is found, so the file need not have them.
        return [name for name in super().named_columns() if name not in COLUMNS]


class PairZeroShot(OnCandidates, ZeroShot):
    """Votes for the relations whose descriptions, such as "{head} founded {tail}.", follow from the text."""

    @property
    def label(self) -> list[str]:
        return list(self.descriptions)


class PairPrompt(OnCandidates, Prompt):
    """Votes by a language model's answer to a question about the {text}, the {head} and the {tail}."""

    @property
    def label(self) -> list[str]:
        return list(filter(None, self.answers.values()))


class PairSimilarity(OnCandidates, Similarity):
    """Votes for the relations whose examples are like the text, or like a column such as "between"."""

    @property
    def label(self) -> list[str]:
        return list(self.examples)
