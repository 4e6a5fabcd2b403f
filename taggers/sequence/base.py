"""What all taggers share. A tagger only learns and gives scores; every question about tags goes to the chain."""

from collections.abc import Callable, Iterable, Iterator
from itertools import pairwise
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike
from sklearn.exceptions import NotFittedError

from generative.chain import Chain
from generative.chain.distribution import NoPathError, batch_bounds
from generative.chain.targets import Tags, Targets, read_targets, read_weights
from generative.saving import Model
from labeling_functions.errors import InputError
from labeling_functions.spans.schemes import convert_tags, tags_to_spans
from labeling_functions.spans.span_votes import SpanVote
from labeling_functions.spans.tag_probabilities import TagProbabilities
from taggers.sequence.grammar import Grammar, as_bio, with_either_opening

# Gives the model's own chain for a range of the prepared sentences.
Scorer = Callable[[int, int], Chain]

_BATCH_CELLS = 1 << 22


class Tagger(Model):
    """A sentence is a list of tokens, a list of feature dicts, or a dict of columns with "tokens" among them.

    Every question takes `pinned`, tags in any form that `fit` takes with None for a free token, and `extra_scores`,
    log scores to add, with a row for each token of all the sentences and a column for each of `tags_`.
    """

    tags_: list[Any]
    iob1_: bool

    def prepare(self, sentences: Iterable[Any]) -> Any:
        """Work out the features once. This tagger and its clones take the result, or `result[rows]`, as sentences."""
        return self._prepare(sentences, fitted=hasattr(self, "tags_"))

    def fit(self, sentences: Iterable[Any], tags: Tags, sample_weight: ArrayLike | None = None) -> Self:
        """Learn from a TagProbabilities, or from each token's tag, None, set of tags or dict of probabilities."""
        self._check_parameters()
        warm = getattr(self, "warm_start", False) and hasattr(self, "tags_")
        prepared = self._prepare(sentences, fitted=warm)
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
        rows = self._each(lambda chain: self._named(self._decode(chain), chain), sentences, pinned, extra_scores)
        return [self._in_given_scheme(tags) for tags in rows]

    def predict_proba(
        self, sentences: Iterable[Any], *, pinned: Tags | None = None, extra_scores: ArrayLike | None = None
    ) -> TagProbabilities:
        """The probability of each of `tags_` on each token."""
        prepared = self._for_prediction(sentences)
        parts = self._each(lambda chain: [chain.marginals()], prepared, pinned, extra_scores)
        return TagProbabilities(self.tags_, np.concatenate([np.empty((0, len(self.tags_))), *parts]), prepared.offsets)

    def predict_spans(
        self, sentences: Iterable[Any], *, pinned: Tags | None = None, extra_scores: ArrayLike | None = None
    ) -> list[list[SpanVote]]:
        """The spans of the best tags, each with the probability of exactly that span as its confidence."""
        prepared = self._for_prediction(sentences)
        if not Grammar(self.tags_).marks_spans:
            raise InputError(f"The tags ({', '.join(map(str, self.tags_[:5]))}) do not mark spans. Use predict.")
        return self._each(self._spans, prepared, pinned, extra_scores)

    def predict_best(
        self, sentences: Iterable[Any], k: int, *, pinned: Tags | None = None, extra_scores: ArrayLike | None = None
    ) -> list[list[tuple[list[Any], float]]]:
        """For each sentence its k best tag sequences, best first, each with its probability."""
        return [
            [(self._in_given_scheme([self.tags_[tag] for tag in path]), float(np.exp(score))) for path, score in paths]
            for paths in self._each(lambda chain: chain.best_paths(k), sentences, pinned, extra_scores)
        ]

    def log_probability(self, sentences: Iterable[Any], tags: Tags) -> np.ndarray:
        """For each sentence, the log probability of its `tags`. A token with None or a set is summed over."""
        prepared = self._for_prediction(sentences)
        free = self._each(Chain.log_partition, prepared, None, None)
        return np.array(self._each(Chain.log_partition, prepared, tags, None)) - free

    def chain(
        self, sentences: Iterable[Any], *, pinned: Tags | None = None, extra_scores: ArrayLike | None = None
    ) -> Chain:
        """The distribution over the legal tags of all the sentences: for pair marginals, samples and the like."""
        prepared = self._for_prediction(sentences)
        return next(self._chains(prepared, [(0, len(prepared))], pinned, extra_scores))

    def _check_parameters(self) -> None:
        """Raise InputError for a bad parameter, before any work is done."""

    def _prepare(self, sentences: Any, fitted: bool) -> Any:
        """Something with `offsets`, a length and subsets. With `fitted`, it must suit what was learned."""
        raise NotImplementedError

    def _fit(self, prepared: Any, targets: Targets, weights: np.ndarray, warm: bool) -> None:
        raise NotImplementedError

    def _scorer(self, prepared: Any) -> Scorer:
        raise NotImplementedError

    def _cells_per_token(self) -> int:
        return len(self.tags_)

    def _decode(self, chain: Chain) -> np.ndarray:
        return chain.best_path()

    def _require_fitted(self) -> None:
        if not hasattr(self, "tags_"):
            raise NotFittedError(f"This {type(self).__name__} is not fitted yet. Call fit or load first.")

    def _for_prediction(self, sentences: Any) -> Any:
        self._require_fitted()
        return self._prepare(sentences, fitted=True)

    def _each(self, ask: Callable[[Chain], Iterable[Any]], sentences: Any, pinned: Any, extra: Any) -> list[Any]:
        """The answers for one batch of sentences after another."""
        prepared, answers = self._for_prediction(sentences), list[Any]()
        bounds = batch_bounds(prepared.offsets, max(_BATCH_CELLS // self._cells_per_token(), 1))
        for (low, _), chain in zip(bounds, self._chains(prepared, bounds, pinned, extra), strict=True):
            try:
                answers.extend(ask(chain))
            except NoPathError as error:
                raise InputError(
                    f"Sentence {low + error.row} has no legal tag sequence that agrees with its pinned tags and scores."
                ) from error
        return answers

    def _chains(self, prepared: Any, bounds: list[tuple[int, int]], pinned: Any, extra: Any) -> Iterator[Chain]:
        offsets, scorer = prepared.offsets, self._scorer(prepared)
        start, step, stop = Grammar(self.tags_).forbidding()
        added = self._added_scores(offsets, pinned, extra)
        for low, high in bounds:
            own = scorer(low, high)
            scores = own.scores
            if added is not None:
                scores = scores + np.expand_dims(added[offsets[low] : offsets[high]], (1,) * (scores.ndim - 2))
            yield Chain(scores, own.offsets, own.transition + step, own.start + start, own.stop + stop, order=own.order)

    def _added_scores(self, offsets: np.ndarray, pinned: Any, extra: Any) -> np.ndarray | None:
        if extra is not None and np.shape(extra := np.asarray(extra, np.float64)) != (offsets[-1], len(self.tags_)):
            wanted = f"{offsets[-1]} rows (tokens) and {len(self.tags_)} columns (tags_)"
            raise InputError(f"extra_scores needs {wanted}; got the shape {np.shape(extra)}.")
        if pinned is None:
            return extra
        targets = read_targets(pinned, offsets, self.tags_, grow=False)
        if self.iob1_:
            targets = with_either_opening(targets, offsets)
        return targets.log_values() + (0 if extra is None else extra)

    def _named(self, path: np.ndarray, chain: Chain) -> list[list[Any]]:
        tags = np.array(self.tags_, object)[path].tolist()
        return [tags[start:end] for start, end in pairwise(chain.offsets.tolist())]

    def _in_given_scheme(self, tags: list[Any]) -> list[Any]:
        return convert_tags(tags, "IOB1") if self.iob1_ else tags

    def _spans(self, chain: Chain) -> list[list[SpanVote]]:
        grammar, path = Grammar(self.tags_), self._decode(chain)
        rows = [tags_to_spans(tags) for tags in self._named(path, chain)]
        places = [
            (at + start, at + end) for at, spans in zip(chain.offsets, rows, strict=False) for start, end, _ in spans
        ]
        starts, ends = np.array(places, np.int64).reshape(-1, 2).T
        first, last = path[starts], path[ends - 1]
        inside = np.array([grammar.position("I", label) for label in grammar.labels])[first]
        closed = (inside < 0) | np.isin(grammar.prefixes[last], ["E", "S"])
        found = np.empty(len(starts))
        if (n := np.flatnonzero(closed)).size:
            found[n] = chain.span_probabilities(starts[n], ends[n], first[n], inside[n].clip(0), last[n])
        if (n := np.flatnonzero(~closed)).size:
            found[n] = chain.span_probabilities(starts[n], ends[n], first[n], inside[n])
        confidences = iter(found.tolist())
        return [[SpanVote(*span, next(confidences)) for span in spans] for spans in rows]
