"""What all taggers share. A tagger only learns and gives scores; every question about tags goes to the chain."""

from collections.abc import Callable, Iterable
from itertools import pairwise
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike
from sklearn.base import clone
from sklearn.exceptions import NotFittedError

from generative.base import Model
from generative.chain import Chain
from generative.chain.distribution import NoPathError, batch_bounds
from generative.chain.targets import Tags, Targets, read_targets, read_weights
from generative.partition import Partition
from labeling_functions._runtime.errors import InputError
from labeling_functions._runtime.partitions import Partitions
from labeling_functions.matrices.spans.span_votes import SpanVote
from labeling_functions.matrices.spans.tag_probabilities import TagProbabilities
from labeling_functions.text.schemes import convert_tags
from taggers.sequence.grammar import Grammar, as_bio, spans_of, with_either_opening

# Gives the model's own chain for a range of the prepared sentences.
Scorer = Callable[[int, int], Chain]

_BATCH_CELLS = 1 << 21


class Tagger(Model):
    """A sentence is a list of tokens, a list of feature dicts, or a dict of columns with "tokens" among them.

    Every question takes `pinned`, tags in any form that `fit` takes with None for a free token, and `extra_scores`,
    log scores to add, with a row for each token of all the sentences and a column for each of `tags_`.
    """

    tags_: list[Any]
    iob1_: bool

    def prepare(self, sentences: Iterable[Any]) -> Any:
        """Work out the features once. This tagger and its clones take the result, or `result[rows]`, as sentences."""
        return self._prepare(sentences, fitted=hasattr(self, "tags_"), for_training=True)

    def fit(self, sentences: Iterable[Any], tags: Tags, sample_weight: ArrayLike | None = None) -> Self:
        """Learn from a TagProbabilities, or from each token's tag, None, set of tags or dict of probabilities."""
        self._check_parameters()
        warm = getattr(self, "warm_start", False) and hasattr(self, "tags_")
        prepared = self._prepare(sentences, fitted=warm, for_training=True)
        weights = read_weights(sample_weight, len(prepared))
        targets = read_targets(tags, prepared.offsets, self.tags_ if warm else ())
        if not targets.values.size:
            raise InputError("There is nothing to learn from: no token has a tag.")
        targets, iob1 = as_bio(targets, prepared.offsets)
        self._fit(prepared, targets, weights, warm)
        self.tags_, self.iob1_ = targets.tags, self.iob1_ if warm else iob1
        return self

    def predict(
        self, sentences: Iterable[Any], *, pinned: Tags | None = None, extra_scores: ArrayLike | None = None
    ) -> list[list[Any]]:
        """The best legal tags of each sentence, in the scheme that `fit` was given."""
        prepared, added = self._question(sentences, pinned, extra_scores)
        tags = np.array(self.tags_, object)[self._best_path(prepared, added)].tolist()
        rows = [tags[start:end] for start, end in pairwise(prepared.offsets.tolist())]
        return list(map(self._in_given_scheme, rows)) if self.iob1_ else rows

    def predict_proba(
        self, sentences: Iterable[Any], *, pinned: Tags | None = None, extra_scores: ArrayLike | None = None
    ) -> TagProbabilities:
        """The probability of each of `tags_` on each token."""
        prepared, added = self._question(sentences, pinned, extra_scores)
        parts = self._each(lambda chain, _: [chain.marginals()], prepared, added)
        return TagProbabilities(self.tags_, np.concatenate([np.empty((0, len(self.tags_))), *parts]), prepared.offsets)

    def predict_spans(
        self, sentences: Iterable[Any], *, pinned: Tags | None = None, extra_scores: ArrayLike | None = None
    ) -> list[list[SpanVote]]:
        """The spans of the best tags, each with the probability of exactly that span as its confidence."""
        prepared, added = self._question(sentences, pinned, extra_scores)
        if not (grammar := Grammar(self.tags_)).marks_spans:
            raise InputError(f"The tags ({', '.join(map(str, self.tags_[:5]))}) do not mark spans. Use predict.")
        path = self._best_path(prepared, added)
        return self._each(lambda chain, tokens: spans_of(path[tokens], chain, grammar), prepared, added)

    def predict_best(
        self, sentences: Iterable[Any], k: int, *, pinned: Tags | None = None, extra_scores: ArrayLike | None = None
    ) -> list[list[tuple[list[Any], float]]]:
        """For each sentence its k best tag sequences, best first, each with its probability."""
        return [
            [(self._in_given_scheme([self.tags_[tag] for tag in path]), float(np.exp(score))) for path, score in paths]
            for paths in self._each(
                lambda chain, _: chain.best_paths(k), *self._question(sentences, pinned, extra_scores)
            )
        ]

    def log_probability(self, sentences: Iterable[Any], tags: Tags) -> np.ndarray:
        """For each sentence, the log probability of its `tags`. A token with None or a set is summed over."""
        prepared, pins = self._question(sentences, tags, None)
        pinned, free = (self._each(lambda chain, _: chain.log_partition(), prepared, added) for added in (pins, None))
        return np.array(pinned) - free

    def chain(
        self, sentences: Iterable[Any], *, pinned: Tags | None = None, extra_scores: ArrayLike | None = None
    ) -> Chain:
        """The distribution over the legal tags of all the sentences: for pair marginals, samples and the like."""
        prepared, added = self._question(sentences, pinned, extra_scores)
        return _constrained(self._scorer(prepared)(0, len(prepared)), Grammar(self.tags_), added)

    def _fit_parts(self, parts: Partitions[Partition]) -> Self:
        """Learn from the gold of rows that lie in parts."""
        from taggers.sequence.training.in_parts import fit_on_gold

        fit_on_gold(self, parts)
        return self

    def _check_parameters(self) -> None:
        """Raise InputError for a bad parameter, before any work is done."""

    def _quick_copy(self) -> Self:
        """An unfitted copy for a trial run, without any step that takes far longer than the rest."""
        return clone(self)

    def _prepare(self, sentences: Any, fitted: bool, for_training: bool) -> Any:
        """Something with `offsets`, a length and subsets. With `fitted`, it must suit what was learned."""
        raise NotImplementedError

    def _fit(self, prepared: Any, targets: Targets, weights: np.ndarray, warm: bool) -> None:
        raise NotImplementedError

    def _scorer(self, prepared: Any) -> Scorer:
        raise NotImplementedError

    def _cells_per_token(self) -> int:
        return len(self.tags_)

    def _best_path(self, prepared: Any, added: np.ndarray | None) -> np.ndarray:
        return np.concatenate([np.empty(0, int), *self._each(lambda chain, _: [chain.best_path()], prepared, added)])

    def _require_fitted(self) -> None:
        if not hasattr(self, "tags_"):
            raise NotFittedError(f"This {type(self).__name__} is not fitted yet. Call fit or load first.")

    def _question(self, sentences: Any, pinned: Any, extra: Any) -> tuple[Any, np.ndarray | None]:
        """The prepared sentences, and the log scores that the pins and extra scores add to their tokens."""
        self._require_fitted()
        prepared = self._prepare(sentences, fitted=True, for_training=False)
        if extra is not None:
            extra, shape = np.asarray(extra, np.float64), (int(prepared.offsets[-1]), len(self.tags_))
            if extra.shape != shape:
                raise InputError(f"extra_scores must have the shape (tokens, tags_), {shape}; got {extra.shape}.")
            if not (extra < np.inf).all():
                raise InputError("extra_scores holds NaN or +inf. A log score is a finite number, or -inf to forbid.")
        if pinned is None:
            return prepared, extra
        pins = read_targets(pinned, prepared.offsets, self.tags_, grow=False)
        if self.iob1_:
            pins = with_either_opening(pins, prepared.offsets)
        return prepared, pins.log_values() + (0 if extra is None else extra)

    def _each(self, ask: Callable[[Chain, slice], Iterable[Any]], prepared: Any, added: np.ndarray | None) -> list[Any]:
        """The answers for one batch of sentences after another. `ask` gets its chain and its range of tokens."""
        scorer, grammar, answers = self._scorer(prepared), Grammar(self.tags_), list[Any]()
        for low, high in batch_bounds(prepared.offsets, max(_BATCH_CELLS // self._cells_per_token(), 1)):
            tokens = slice(prepared.offsets[low], prepared.offsets[high])
            try:
                answers.extend(
                    ask(_constrained(scorer(low, high), grammar, None if added is None else added[tokens]), tokens)
                )
            except NoPathError as error:
                raise NoPathError(low + error.row) from None
        return answers

    def _in_given_scheme(self, tags: list[Any]) -> list[Any]:
        return convert_tags(tags, "IOB1") if self.iob1_ else tags


def _constrained(own: Chain, grammar: Grammar, added: np.ndarray | None) -> Chain:
    start, step, stop = grammar.forbidding()
    scores = own.scores if added is None else own.scores + (added if own.scores.ndim == 2 else added[:, None])
    return Chain(scores, own.offsets, own.transition + step, own.start + start, own.stop + stop, order=own.order)
