"""The taggers whose scores are sums of feature weights."""

from collections.abc import Iterable, Mapping
from typing import Any, ClassVar

import numpy as np
import pandas as pd

from generative.chain.targets import Targets
from generative.parameters import require_amount, require_count
from labeling_functions._runtime.cache import remembered
from labeling_functions._runtime.engines import cores
from labeling_functions._runtime.errors import InputError, require_one_of
from labeling_functions.pretrained.checkpoints import ModelName
from taggers.encoders.encoder import Encoder, check_encoder
from taggers.sequence.base import Scorer, Tagger
from taggers.sequence.features.attributes import Attributes, Rows, WeightTable
from taggers.sequence.features.keys import packed
from taggers.sequence.features.prepared import Featured, Features, Gazetteers, Prepared, featurise
from taggers.sequence.features.sentences import TOKENS, read_sentences
from taggers.sequence.features.vectors import encoded
from taggers.sequence.features.views import Views
from taggers.sequence.training.full_batch import minimise
from taggers.sequence.training.losses import Loss
from taggers.sequence.training.problem import Problem, Weights, scorer_of
from taggers.sequence.training.stochastic import descend

_PASSES = 4
_LEAST_SENTENCE_VISITS = 5000  # A small training set gets more passes, up to _MOST_PASSES.
_MOST_PASSES = 20
_LBFGS_ROUNDS = 1000
_HEAD_START = 2  # Stochastic passes before L-BFGS: they cost as much as three of its rounds, and save ten.


class LinearTagger(Tagger):
    """A subclass names its loss. The parameters are described in docs/sequence-models.md."""

    _loss: ClassVar[Loss]
    transition_features: Features = None
    encoder_: Encoder | None = None

    def __init__(
        self,
        features: Features = None,
        *,
        gazetteers: Gazetteers = None,
        encoder: ModelName | None = None,
        solver: str = "adagrad",
        l2: float = 0.1,
        l1: float = 0.0,
        max_iterations: int | None = None,
        tolerance: float = 1e-6,
        soft_tags: str = "expected",
        hash_buckets: int | None = None,
        warm_start: bool = False,
        n_jobs: int = -1,
        seed: int = 0,
    ) -> None:
        self.features = features
        self.gazetteers = gazetteers
        self.encoder = encoder
        self.solver = solver
        self.l2 = l2
        self.l1 = l1
        self.max_iterations = max_iterations
        self.tolerance = tolerance
        self.soft_tags = soft_tags
        self.hash_buckets = hash_buckets
        self.warm_start = warm_start
        self.n_jobs = n_jobs
        self.seed = seed

    def strongest_features(self, n: int = 10) -> pd.DataFrame:
        """For each tag, the `n` features that speak for it most, with their weights."""
        self._require_fitted()
        dense, tokens, _ = self._tables
        dimensions = _dense_attributes([], self.recipe_["width"])
        first = 2 + (self.encoder_.width if self.encoder_ else 0)  # Not start and stop, nor an encoder's dimensions.
        dimensions = dimensions.taken(np.arange(first, len(dimensions.keys)))
        attributes = Attributes.joined([dimensions, tokens.attributes])
        weights = np.concatenate([dense.weights_of(dimensions.keys), tokens.weights])
        lines = []
        for tag, column in zip(self.tags_, weights.T, strict=True):
            best = np.argsort(-column, kind="stable")[: min(n, int((column > 0).sum()))]
            names = attributes.taken(best).strings()
            lines += [(tag, name, weight) for name, weight in zip(names, column[best].tolist(), strict=True)]
        return pd.DataFrame(lines, columns=["tag", "feature", "weight"])

    def strongest_transitions(self, n: int | None = 10) -> pd.DataFrame:
        """The `n` steps from tag to tag with the highest weights; with None, all of them."""
        self._require_fitted()
        weights = self._tables[0].weights_of(_dense_attributes(self.tags_, 0).keys)[2:]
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

    def _prepare(self, sentences: Any, fitted: bool, for_training: bool) -> Prepared:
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

    def _featurise(self, given: Any, fitted: bool, for_training: bool) -> Prepared:
        if self.hash_buckets is not None:
            require_count("hash_buckets", self.hash_buckets)
        sentences, recipe = read_sentences(given), self.recipe_ if fitted else {}
        views = Views(sentences, _checked_gazetteers(self.gazetteers))
        wanted = [("features", self.features), ("transitions", self.transition_features or [])]

        def work() -> list[Featured]:
            return [
                featurise(views, features, self.hash_buckets, recipe.get(part), for_training)
                for part, features in wanted
            ]

        inputs = (wanted, self.gazetteers, self.hash_buckets, recipe, sentences.columns, sentences.offsets)
        tokens, edges = remembered(lambda: inputs, work, [Featured, Rows, Attributes]) if for_training else work()
        words = sentences.columns[TOKENS] if self.encoder else []
        return Prepared(sentences.offsets, np.arange(sentences.offsets[-1]), tokens, edges, sentences.vectors, words)

    def _fit(self, prepared: Prepared, targets: Targets, weights: np.ndarray, warm: bool) -> None:
        problem = self._problem(prepared, targets, weights)
        if not len(problem.rows):
            raise InputError("There is nothing to learn from: every sentence is empty or has the weight 0.")
        tables, attributes = self._starting_tables(len(targets.tags), warm), _attributes(problem.prepared, targets.tags)
        keys = [some.keys for some in attributes]
        learned = Weights(*map(WeightTable.weights_of, tables, keys))
        squares = Weights(*map(WeightTable.squares_of, tables, keys))
        self.encoder_ = prepared.encoder
        self.history_ = self._solve(problem, learned, squares)
        self._tables = [WeightTable.updated(*parts) for parts in zip(tables, attributes, learned, squares, strict=True)]
        self.recipe_: dict[str, Any] = prepared.recipe()

    def _problem(self, prepared: Prepared, targets: Targets, weights: np.ndarray) -> Problem:
        if self.soft_tags == "evidence":
            targets = targets._replace(known=targets.known & (targets.values.max(axis=1) == 1))
        prepared = self._for_training(prepared, targets)
        return Problem(prepared, targets, weights, type(self)._loss, float(self.l1), float(self.l2))

    def _starting_tables(self, tags: int, warm: bool) -> list[WeightTable]:
        if not warm:
            return [WeightTable.empty(width) for width in (tags, tags, tags * tags)]
        shapes = [((len(self.tags_),) * axes, (tags,) * axes) for axes in (1, 1, 2)]
        return [table.widened(*pair) for table, pair in zip(self._tables, shapes, strict=True)]

    def _solve(self, problem: Problem, weights: Weights, squares: Weights) -> list[float]:
        if self.solver == "adagrad":
            passes = self.max_iterations or usual_passes(len(problem.rows))
            return descend(problem, weights, squares, passes, self.seed, adaptive=True)
        if not weights.dense.any() and not weights.tokens.any():
            descend(problem, weights, squares, _HEAD_START, self.seed, adaptive=True)
        return minimise(problem, weights, self.max_iterations or _LBFGS_ROUNDS, self.tolerance, cores(self.n_jobs))

    def _for_training(self, prepared: Prepared, targets: Targets) -> Prepared:
        """A subclass may add dimensions to the vectors that depend on the tags."""
        return prepared

    def _weights(self, prepared: Prepared, more_dimensions: int = 0) -> Weights:
        attributes = _attributes(prepared, self.tags_, more_dimensions)
        return Weights(*(table.weights_of(some.keys) for table, some in zip(self._tables, attributes, strict=True)))

    def _scorer(self, prepared: Prepared) -> Scorer:
        return scorer_of(self._weights(prepared), prepared)

    def _cells_per_token(self) -> int:
        return len(self.tags_) ** (2 if self.transition_features else 1) + self.recipe_["width"]

    def _state(self) -> dict[str, Any]:
        state = super()._state()
        return {**state, "tables": [table.to_arrays() for table in self._tables]} if state else state

    def _restore(self, state: dict[str, Any]) -> None:
        if state:
            self._tables = [WeightTable.from_arrays(arrays) for arrays in state.pop("tables")]
        super()._restore(state)


def usual_passes(sentences: int) -> int:
    return int(np.clip(_LEAST_SENTENCE_VISITS // sentences, _PASSES, _MOST_PASSES))


def _checked_gazetteers(gazetteers: Any) -> Mapping[str, Iterable[Any]]:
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


def _dense_attributes(tags: list[Any], width: int) -> Attributes:
    names = ["start", "stop", *(f"after {n}" for n in range(len(tags))), *(f"vectors[{n}]" for n in range(width))]
    return Attributes.named(packed(names))


def _attributes(prepared: Prepared, tags: list[Any], more_dimensions: int = 0) -> list[Attributes]:
    dense = _dense_attributes(tags, prepared.vectors.shape[1] + more_dimensions)
    return [dense, prepared.tokens.attributes, prepared.edges.attributes]
