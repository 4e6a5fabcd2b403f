"""The config of a relation extraction project."""

from collections.abc import Callable
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, Literal, Self

from pydantic import Field, StrictBool, StrictInt, field_validator

import generative
import labeling_functions as library
import taggers
from pipeline.config.lf_sections import (
    Columns,
    Gazetteer,
    Keywords,
    ListKeeper,
    MatchingSection,
    Python,
    Regex,
    SameType,
    ShortForms,
    TokenPattern,
    Votes,
    VotingSection,
    Words,
)
from pipeline.config.pretrained_sections import PairPrompt, PairSimilarity, PairZeroShot, PretrainedNer
from pipeline.config.sections import (
    Config,
    Count,
    Data,
    EncodingModel,
    File,
    Label,
    LabelSpace,
    LFs,
    LFSection,
    ModelSection,
    Names,
    Share,
    kind_by_default,
)

if TYPE_CHECKING:
    from labeling_functions import KnowledgeBase

TypePair = Annotated[list[str], Field(min_length=2, max_length=2)]


class KnowledgeBaseSection(MatchingSection, LFSection, ListKeeper):
    """Votes for the relations that a knowledge base has between a candidate's entities."""

    kind: Literal["knowledge_base"] = "knowledge_base"
    name: str = "knowledge_base"
    """The LF's name."""
    path: File
    """The facts: a table with the columns relation, head and tail, or N-Triples."""
    columns: Annotated[list[str], Field(min_length=3, max_length=3)] | None = None
    """The file's names for those three columns; or, if it has no header, those three words in its order."""
    encoding: str | None = None
    """The encoding of the files. By default, detected."""
    aliases: File | None = None
    """Other names of the entities: a table of alias and entity, or any word list with ids or synonyms."""
    alias_columns: Columns | None = None
    """That list's columns, if their headings are unusual: { name = "Brand", id = 2 }, or their roles in order."""
    symmetric: Names = []  # noqa: RUF012 (pydantic copies defaults)
    """The relations that hold both ways."""
    types: dict[str, TypePair] = {}  # noqa: RUF012
    """The types of a relation's head and tail, as in { founder = ["PER", "ORG"] }."""
    against: dict[str, Names] = {}  # noqa: RUF012
    """The relations that the facts of another rule out, as in { sibling = ["spouse"] }."""
    _facts: "KnowledgeBase | None" = None

    def load(self) -> None:
        self.facts()

    def facts(self) -> "KnowledgeBase":
        """Read once."""
        from pipeline.tasks.relate.fact_files import read_knowledge_base

        if self._facts is None:
            keys = self.model_dump(include={"columns", "alias_columns", "encoding", "symmetric", "types", "against"})
            aliases = self.snapshot(self.aliases) if self.aliases else None
            with self._snapshots.on_disk([self.path]):
                self._facts, self._guesses = read_knowledge_base(self.path, aliases, **keys, **self.matching())
        return self._facts

    def build(self, labels: LabelSpace) -> LFs:
        return [library.knowledge_base(self.name, self.facts())]


class TypedSection(VotingSection):
    types: TypePair | None = None
    """The types that the head and the tail must have."""


class PairPattern(TypedSection):
    """Votes on a candidate that fits a pattern."""

    kind: Literal["pattern"] = "pattern"
    pattern: Names
    """One or more patterns such as "{head} (founded|set up) {tail}", where * is one token and ... up to eight."""

    def build(self, labels: LabelSpace) -> LFs:
        options = self.model_dump(include={"types", "confidence"})
        return [library.pair_pattern(self.name, self.pattern, self.vote(labels), **options)]


class Between(TypedSection):
    """Votes where a word stands between the mentions."""

    kind: Literal["between"] = "between"
    words: Words
    """The words and phrases."""

    def build(self, labels: LabelSpace) -> LFs:
        options = self.model_dump(include={"types", "confidence"})
        return [library.between(self.name, self.words, self.vote(labels), **options)]


class ObjectingSection(VotingSection):
    """A section that votes against every relation, unless it is given a label or a not_label."""

    def vote(self, labels: LabelSpace) -> Any:
        return super().vote(labels) or library.Not(*labels.names)


class Distance(ObjectingSection):
    """Votes against a candidate whose mentions are far apart."""

    kind: Literal["distance"] = "distance"
    name: str = "distance"
    more_than: Annotated[StrictInt, Field(ge=0)]
    """The most tokens that may lie between the mentions."""

    def build(self, labels: LabelSpace) -> LFs:
        return [library.distance(self.name, self.more_than, self.vote(labels), confidence=self.confidence)]


class Negation(ObjectingSection):
    """Votes against a candidate with a negation between its mentions, or just before them."""

    kind: Literal["negation"] = "negation"
    name: str = "negation"
    words: Words | None = None
    """The negations. By default, English ones."""

    def build(self, labels: LabelSpace) -> LFs:
        return [library.negation(self.name, self.vote(labels), words=self.words, confidence=self.confidence)]


# No Python LFs here: `predict` finds mentions too, and must execute nothing.
MentionLF = Annotated[
    Gazetteer | Keywords | Regex | TokenPattern | SameType | ShortForms | PretrainedNer, Field(discriminator="kind")
]
AnyPairLF = KnowledgeBaseSection | PairPattern | Between | Distance | Negation | Keywords | Regex | Votes | Python
PretrainedPairLF = PairZeroShot | PairPrompt | PairSimilarity


class Candidates(LFSection):
    """How raw text becomes pairs of mentions. Rows that are candidates already are taken as they are."""

    names: StrictBool = True
    """Whether the knowledge base's own names and aliases are mentions."""
    labels: list[Label] = []  # noqa: RUF012
    """The types of mention that the span LFs mark. By default, those that they name."""
    lf: list[MentionLF] = []  # noqa: RUF012
    """Span LFs that find mentions, by majority vote. Of mentions that overlap, the longest wins."""
    tagger: File | None = None
    """The run folder of a tagger that finds mentions."""
    window: Count = 1
    """The number of sentences within which two mentions are a pair."""
    types: list[TypePair] | None = None
    """The types of head and tail to pair. By default those of the knowledge base, if it has them for every relation."""
    most_mentions: Annotated[StrictInt, Field(ge=2)] = 30
    """A mention is paired with fewer than this many after it."""

    @field_validator("tagger")
    @classmethod
    def _its_model(cls, path: Path | None) -> Path | None:
        return path / "model.safetensors" if path and path.is_dir() else path


class RelationVote(ModelSection):
    """Every vote counts the same."""

    kind: Literal["majority"] = "majority"

    def model_class(self) -> type["generative.MajorityVote"]:
        return generative.MajorityVote


class RelationGenerative(ModelSection):
    """Learns how far to trust each LF."""

    kind: Literal["generative"] = "generative"
    prior_accuracy: Share | dict[str, Share] | None = None
    """How often you expect an LF to be right: one number, or one for each LF that you name."""

    def model_class(self) -> type["generative.LabelModel"]:
        return generative.LabelModel


class RelationModel(EncodingModel):
    """A log-linear model for each relation."""

    kind: Literal["loglinear"] = "loglinear"
    pooling: Literal["at_least_one", "mean"] | None = None
    """Whether one sentence of a pair is enough to state its fact, or all are pooled."""
    negative_rate: Annotated[float, Field(gt=0, le=1)] | None = None
    """The share of unrelated pairs to sample as negatives. By default all are used, and the threshold is worked out."""
    seed: StrictInt | None = None
    """The seed of the folds and of the order of training."""

    def model_class(self) -> type["taggers.RelationClassifier"]:
        return taggers.RelationClassifier


class RelateConfig(Config):
    task: Literal["relate"]
    metric: Literal["f1", "macro_f1"] = "f1"
    """The score to show: F1 over all relations, or its mean over them."""
    data: Data
    candidates: Candidates = Field(default_factory=Candidates)
    lf: list[Annotated[AnyPairLF | PretrainedPairLF, Field(discriminator="kind")]] = []  # noqa: RUF012
    label_model: Annotated[
        RelationGenerative | RelationVote, Field(discriminator="kind"), kind_by_default("generative")
    ] = Field(default_factory=RelationGenerative)
    model: RelationModel = Field(default_factory=RelationModel)

    # Whether `labels` was not given, and so may be narrowed to the relations that the rows can teach.
    _has_derived_labels: bool = False

    @property
    def has_derived_labels(self) -> bool:
        return self._has_derived_labels

    def with_derived_labels(self, labels: list[str]) -> Self:
        config = self.replaced(labels=labels)
        config._has_derived_labels = True
        return config

    @property
    def label_space(self) -> LabelSpace:
        return LabelSpace(self.labels or [], multi_label=True)

    @property
    def knowledge_bases(self) -> list["KnowledgeBase"]:
        return [section.facts() for section in self.lf if isinstance(section, KnowledgeBaseSection)]

    @property
    def symmetric(self) -> set[str]:
        return {name for facts in self.knowledge_bases for name in facts.symmetric}

    def sections_with_files(self) -> list[LFSection]:
        return [*self.lf, self.candidates, *self.candidates.lf]

    def with_sections(self, changed: Callable[[LFSection], LFSection]) -> Self:
        config, candidates = super().with_sections(changed), changed(self.candidates)
        return config.replaced(candidates=candidates.replaced(lf=list(map(changed, self.candidates.lf))))
