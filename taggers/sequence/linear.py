"""The taggers whose scores are sums of feature weights."""

from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass, field
from operator import attrgetter
from typing import Any, ClassVar, Self

import numpy as np
import pandas as pd
from sklearn.base import clone

from generative.chain import Chain
from generative.chain.targets import Targets
from generative.parameters import require_amount, require_count
from generative.partition import Partition
from labeling_functions._runtime.cache import remembered
from labeling_functions._runtime.engines import cores
from labeling_functions._runtime.errors import InputError, require_one_of
from labeling_functions._runtime.partitions import Partitions
from labeling_functions.pretrained.checkpoints import ModelName
from taggers.encoders.encoder import Encoder, check_encoder
from taggers.sequence.base import Bounds, Input, Tagger
from taggers.sequence.features.attributes import Attributes, SparseRows, WeightTable
from taggers.sequence.features.prepared import Featured, Features, Gazetteers, Prepared, Recipe, encoded, featurise
from taggers.sequence.features.sentences import TOKENS, read_sentences
from taggers.sequence.features.views import Views
from taggers.sequence.grammar import Tag
from taggers.sequence.shards import ShardLabels
from taggers.sequence.training.descent import descend
from taggers.sequence.training.full_batch import minimise
from taggers.sequence.training.losses import Loss
from taggers.sequence.training.problem import (
    ChainWeights,
    TaggingProblem,
    TrainingSet,
    attributes_of,
    chains_of,
    dense_attributes,
)
from taggers.sequence.training.tied_steps import TiedSteps

_PASSES = 4
_MIN_SENTENCE_VISITS, _MAX_PASSES = 5000, 20  # A small training set gets more passes.
_MAX_TOKEN_VISITS, _MIN_PASSES = 12_000_000, 2  # A set that needs many shards repeats itself, and gets fewer.
_LBFGS_ROUNDS = 1000
_HEAD_START = 2  # Stochastic passes before L-BFGS: they cost as much as three of its rounds, and save ten.
_MAX_ATTRIBUTES = 1_000_000  # That several shards keep weights for, unless there are more `hash_buckets`.


@dataclass(eq=False, repr=False, kw_only=True)
class LinearTagger(Tagger[Prepared]):
    """A subclass names its loss. The parameters and attributes are described under CRF."""

    _loss: ClassVar[Loss]
    features: Features = field(default=None, kw_only=False)
    transition_features: Features = field(default=None, init=False)
    gazetteers: Gazetteers = None
    encoder: ModelName | None = None
    solver: str = "adagrad"
    l2: float = 0.1
    l1: float = 0.0
    max_iterations: int | None = None
    tolerance: float = 1e-6
    soft_tags: str = "expected"
    hash_buckets: int | None = None
    warm_start: bool = False
    n_jobs: int = -1
    seed: int = 0

    encoder_: Encoder | None = field(default=None, init=False)
    recipe_: Recipe = field(init=False)
    # Whether its weights were learned with gazetteers matched as weakly 0.1 did.
    _legacy_matching: bool = field(default=False, init=False)

    def strongest_features(self, n: int = 10) -> pd.DataFrame:
        """For each tag, the features with the highest weights.

        Args:
            n: How many for each tag.
        """
        self._require_fitted("tags_")
        dense, tokens, _ = self._tables
        dimensions = dense_attributes(0, self.recipe_["width"])
        first = 2 + (self.encoder_.width if self.encoder_ else 0)  # Not start and stop, nor an encoder's dimensions.
        dimensions = dimensions.taken(np.arange(first, len(dimensions.keys)))
        attributes = Attributes.joined([dimensions, tokens.attributes])
        weights = np.concatenate([dense.weights_of(dimensions.keys), tokens.weights])
        lines = []
        for tag, column in zip(self.tags_, weights.T, strict=True):
            positive = np.flatnonzero(column > 0)
            best = positive[np.argsort(-column[positive], kind="stable")[:n]]
            names = attributes.taken(best).strings()
            lines += [(tag, name, weight) for name, weight in zip(names, column[best].tolist(), strict=True)]
        return pd.DataFrame(lines, columns=["tag", "feature", "weight"])

    def strongest_transitions(self, n: int | None = 10) -> pd.DataFrame:
        """The steps from tag to tag with the highest weights.

        Args:
            n: How many, or None for all.
        """
        self._require_fitted("tags_")
        weights = self._tables[0].weights_of(dense_attributes(len(self.tags_), 0).keys)[2:]
        lines = [(a, b, float(weights[i, j])) for i, a in enumerate(self.tags_) for j, b in enumerate(self.tags_)]
        return pd.DataFrame(sorted(lines, key=lambda line: -line[2])[:n], columns=["from", "to", "weight"])

    def _check_parameters(self) -> None:
        require_one_of("solver", self.solver, ("adagrad", "lbfgs"))
        require_one_of("soft_tags", self.soft_tags, ("expected", "evidence"))
        check_encoder(self.encoder)
        for name in ("l2", "l1", "tolerance"):
            require_amount(name, getattr(self, name))
        require_count("seed", self.seed, least=0)
        require_count("n_jobs (or -1, for all cores)", 1 if self.n_jobs == -1 else self.n_jobs)
        if self.max_iterations is not None:
            require_count("max_iterations", self.max_iterations)

    def _prepare(self, sentences: Input, fitted: bool, for_training: bool) -> Prepared:
        prepared = sentences if isinstance(sentences, Prepared) else self._featurise(sentences, fitted, for_training)
        if encoder := self.encoder_ if fitted else self.encoder and (prepared.encoder or self.encoder):
            prepared = encoded(prepared, encoder)
        if fitted and len(prepared.positions):
            found = prepared.recipe()
            if found["width"] != self.recipe_["width"]:
                raise InputError(
                    f"The model learned from vectors of {self.recipe_['width']} numbers; these have {found['width']}."
                )
            if found != self.recipe_:
                raise InputError(
                    f"The model learned from the features {self.recipe_['features']!s:.80}, and these sentences have "
                    f"{found['features']!s:.80}. Give them in the form that fit was given."
                )
        return prepared

    def _featurise(self, given: Input, fitted: bool, for_training: bool) -> Prepared:
        if self.hash_buckets is not None:
            require_count("hash_buckets", self.hash_buckets)
        sentences = read_sentences(given)
        legacy = fitted and self._legacy_matching
        views = Views(sentences, _checked_gazetteers(self.gazetteers), legacy=legacy)
        recipes = (self.recipe_["features"], self.recipe_["transitions"]) if fitted else (None, None)
        wanted = list(zip((self.features, self.transition_features or []), recipes, strict=True))

        def work() -> list[Featured]:
            return [featurise(views, features, self.hash_buckets, recipe, for_training) for features, recipe in wanted]

        inputs = (wanted, self.gazetteers, legacy, self.hash_buckets, sentences.columns, sentences.offsets)
        records = [Featured, SparseRows, Attributes]
        tokens, edges = remembered(lambda: inputs, work, records=records) if for_training else work()
        words = sentences.columns[TOKENS] if self.encoder else []
        return Prepared(sentences.offsets, np.arange(sentences.offsets[-1]), tokens, edges, sentences.vectors, words)

    def _extractor(self, shards: Partitions[Partition]) -> Self:
        """The first shard standardises the encoder's vectors for all."""
        if len(shards) == 1 or not self.encoder:
            return self
        return clone(self).set_params(encoder=next(shards[:1].results(_fitted_encoder, self)))

    def _fit(self, shards: Partitions[tuple[Prepared, ShardLabels]], tags: list[Tag], warm: bool) -> None:
        tables = self._starting_tables(len(tags), warm)
        limit = max(self.hash_buckets or 0, _MAX_ATTRIBUTES, *(len(table.weights) for table in tables))
        tied = None if warm else self._tied_steps(shards, tags)
        data = TrainingSet(shards.view(_problem, self, tags, tied), float(self.l1), float(self.l2), limit)
        tables, history = self._solve(data, tables)
        if tied:
            tables[0] = tied.untied(tables[0], dense_attributes(len(tags), data.recipe["width"]))
        self.encoder_ = self._final_encoder(data, tables)
        self._tables, self.history_, self.recipe_ = tables, history, data.recipe
        self._legacy_matching &= warm

    def _tied_steps(self, shards: Partitions[tuple[Prepared, ShardLabels]], tags: list[Tag]) -> TiedSteps | None:
        """The steps, if they are to share their weights."""
        return None

    def _starting_tables(self, tags: int, warm: bool) -> list[WeightTable]:
        if not warm:
            return [WeightTable.empty(width) for width in (tags, tags, tags * tags)]
        shapes = [((len(self.tags_),) * axes, (tags,) * axes) for axes in (1, 1, 2)]
        return [table.widened(*pair) for table, pair in zip(self._tables, shapes, strict=True)]

    def _solve(self, data: TrainingSet, tables: list[WeightTable]) -> tuple[list[WeightTable], list[float]]:
        if self.solver == "adagrad":
            return descend(data, tables, self.max_iterations or _default_passes(data), self.seed, adaptive=True)
        if not any(len(table.weights) for table in tables):
            tables, _ = descend(data, tables, _HEAD_START, self.seed, adaptive=True)
        return minimise(data, tables, self.max_iterations or _LBFGS_ROUNDS, self.tolerance, cores(self.n_jobs))

    def _final_encoder(self, data: TrainingSet, tables: list[WeightTable]) -> Encoder | None:
        return next(data.shards[:1].results(attrgetter("prepared.encoder")))

    def _for_training(self, prepared: Prepared, targets: Targets) -> Prepared:
        """A subclass may add dimensions to the vectors that depend on the tags."""
        return prepared

    def _weights(self, prepared: Prepared, more_dimensions: int = 0) -> ChainWeights:
        return ChainWeights.of(self._tables, attributes_of(prepared, len(self.tags_), more_dimensions))

    def _chains(self, prepared: Prepared, bounds: Bounds) -> Iterator[Chain]:
        return chains_of(self._weights(prepared), prepared, bounds)

    def _cells_per_token(self) -> int:
        return len(self.tags_) ** (2 if self.transition_features else 1) + self.recipe_["width"]

    def _state(self) -> dict[str, Any]:
        state = super()._state()
        if not state:
            return state
        tables = [table.to_arrays() for table in self._tables]
        return {**state, "tables": tables, "matches_as_at_first": self._legacy_matching}

    def _restore(self, state: dict[str, Any]) -> None:
        if state:
            self._tables = [WeightTable.from_arrays(arrays) for arrays in state.pop("tables")]
            self._legacy_matching = state.pop("matches_as_at_first", True)
        super()._restore(state)


def _fitted_encoder(shard: Partition, tagger: LinearTagger) -> Encoder | None:
    return tagger._prepare(shard.rows, fitted=False, for_training=False).encoder


def _problem(
    shard: tuple[Prepared, ShardLabels], tagger: LinearTagger, tags: list[Tag], tied: TiedSteps | None
) -> TaggingProblem:
    prepared, labels = shard
    targets = labels.among(tags)
    if tagger.soft_tags == "evidence":
        targets = targets._replace(known=targets.known & (targets.values.max(axis=1) == 1))
    extended = tagger._for_training(prepared, targets)
    return TaggingProblem(extended, targets, labels.weights, type(tagger)._loss, prepared.recipe(), tied)


def _default_passes(data: TrainingSet) -> int:
    passes = int(np.clip(_MIN_SENTENCE_VISITS // sum(data.sentences), _PASSES, _MAX_PASSES))
    return passes if len(data.shards) == 1 else min(passes, max(_MAX_TOKEN_VISITS // data.tokens, _MIN_PASSES))


def _checked_gazetteers(gazetteers: Gazetteers) -> Mapping[str, Iterable[str]]:
    lists = list | tuple | set | frozenset
    if gazetteers is None or (
        isinstance(gazetteers, Mapping)
        and all(isinstance(entries, lists) for entries in gazetteers.values())
        and all(isinstance(entry, str) for entries in gazetteers.values() for entry in entries)
    ):
        return gazetteers or {}
    raise InputError(
        f"gazetteers must map names to lists of phrases, like {{'cities': ['New York']}}; got {gazetteers!r:.80}."
    )
