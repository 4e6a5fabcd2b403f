"""What all taggers share. A tagger only learns and gives scores; all inference is the chain's."""

from collections.abc import Callable, Iterable, Iterator
from itertools import pairwise
from typing import Any, Generic, Protocol, Self, TypeVar

import numpy as np
from numpy.typing import ArrayLike
from sklearn.base import clone

from generative.base import Model
from generative.chain import Chain
from generative.chain.distribution import NoPathError, batch_bounds
from generative.chain.targets import Tags, read_targets
from generative.partition import Partition, sharded, zipped
from labeling_functions._runtime.errors import InputError
from labeling_functions._runtime.partitions import Partitions
from labeling_functions.matrices.span_votes import SpanVote
from labeling_functions.matrices.spans.tag_probabilities import TagProbabilities
from labeling_functions.text.schemes import convert_tags
from taggers.sequence.features.sentences import Sentence
from taggers.sequence.grammar import Grammar, Tag, spans_of, with_either_opening
from taggers.sequence.shards import ShardLabels, as_shards, read_labels, tag_set

_BATCH_CELLS = 1 << 21


class PreparedSentences(Protocol):
    """What `prepare` gives: sentences with their features worked out, of which any can be picked."""

    @property
    def offsets(self) -> np.ndarray: ...

    def __len__(self) -> int: ...

    def __getitem__(self, rows: slice | np.ndarray) -> Self: ...


Input = Iterable[Sentence] | PreparedSentences
Bounds = Iterable[tuple[int, int]]
P = TypeVar("P", bound=PreparedSentences)
T = TypeVar("T")


class Tagger(Model, Generic[P]):
    """A subclass gives `_prepare`, `_fit` and `_chains`. `P` is its kind of prepared sentences."""

    tags_: list[Tag]
    iob1_: bool

    def prepare(self, sentences: Input) -> P:
        """Work out the features once. This tagger and its clones take the result, or `result[rows]`, as sentences.

        Args:
            sentences: As for `fit`.
        """
        return self._prepare(sentences, fitted=hasattr(self, "tags_"), for_training=True)

    def fit(
        self,
        sentences: Input | Partitions[list[Sentence]],
        tags: Tags | Partitions[Tags],
        sample_weight: ArrayLike | Partitions[ArrayLike] | None = None,
    ) -> Self:
        """Learn from hard, partial or soft tags. BIO, IO, IOB1 and BIOES tags mark spans; any others are plain.

        Args:
            sentences: Each a list of tokens, a list of feature dicts as for sklearn-crfsuite, or a dict of columns
                with "tokens" among them. A column "vectors" holds a row of numbers for each token.
            tags: A TagProbabilities, or for each token a tag, a dict of probabilities, or None or a set of tags,
                which are summed over.
            sample_weight: A weight for each sentence.
        """
        self._check_parameters()
        warm = getattr(self, "warm_start", False) and hasattr(self, "tags_")
        shards = self._shards(zipped(sentences, tags, sample_weight), isinstance(sentences, Partitions))
        known, extractor = tag_set(shards, self.tags_ if warm else []), self if warm else self._extractor(shards)
        return self._fit_shards(shards.showing("Extracting features").map(_read, extractor, known, warm), warm)

    def predict(
        self, sentences: Input, *, pinned: Tags | None = None, extra_scores: ArrayLike | None = None
    ) -> list[list[Tag]]:
        """The best legal tags of each sentence, in the scheme that `fit` was given.

        Args:
            sentences: As for `fit`. Give many in one call, since each call has a fixed cost.
            pinned: Tags to keep, in any form that `fit` takes, with None for a free token.
            extra_scores: Log scores to add: a row for each token of all the sentences, a column for each of `tags_`.
        """
        prepared, added = self._query(sentences, pinned, extra_scores)
        tags = np.array(self.tags_, object)[self._best_path(prepared, added)].tolist()
        rows = [tags[start:end] for start, end in pairwise(prepared.offsets.tolist())]
        return list(map(self._in_given_scheme, rows)) if self.iob1_ else rows

    def predict_proba(
        self, sentences: Input, *, pinned: Tags | None = None, extra_scores: ArrayLike | None = None
    ) -> TagProbabilities:
        """The probability of each of `tags_` on each token.

        Args:
            sentences: As for `fit`.
            pinned: As for `predict`.
            extra_scores: As for `predict`.
        """
        prepared, added = self._query(sentences, pinned, extra_scores)
        found = self._each(lambda chain, _: [chain.marginals()], prepared, added)
        tags: list[Any] = self.tags_  # Plain tags may be integers.
        return TagProbabilities(tags, np.concatenate([np.empty((0, len(tags))), *found]), prepared.offsets)

    def predict_spans(
        self, sentences: Input, *, pinned: Tags | None = None, extra_scores: ArrayLike | None = None
    ) -> list[list[SpanVote]]:
        """The spans of the best tags, each with the probability of exactly that span as its confidence.

        Args:
            sentences: As for `fit`.
            pinned: As for `predict`.
            extra_scores: As for `predict`.
        """
        prepared, added = self._query(sentences, pinned, extra_scores)
        if not (grammar := Grammar(self.tags_)).marks_spans:
            raise InputError(f"The tags ({', '.join(map(str, self.tags_[:5]))}) do not mark spans. Use predict.")
        path = self._best_path(prepared, added)
        return self._each(lambda chain, tokens: spans_of(path[tokens], chain, grammar), prepared, added)

    def predict_best(
        self, sentences: Input, k: int, *, pinned: Tags | None = None, extra_scores: ArrayLike | None = None
    ) -> list[list[tuple[list[Tag], float]]]:
        """For each sentence its best tag sequences, best first, each with its probability.

        Args:
            sentences: As for `fit`.
            k: How many sequences, at most.
            pinned: As for `predict`.
            extra_scores: As for `predict`.
        """
        return [
            [(self._in_given_scheme([self.tags_[tag] for tag in path]), float(np.exp(score))) for path, score in paths]
            for paths in self._each(lambda chain, _: chain.best_paths(k), *self._query(sentences, pinned, extra_scores))
        ]

    def log_probability(self, sentences: Input, tags: Tags) -> np.ndarray:
        """For each sentence, the log probability of its tags.

        Args:
            sentences: As for `fit`.
            tags: As for `fit`.
        """
        prepared, pins = self._query(sentences, tags, None)
        pinned, free = (self._each(lambda chain, _: chain.log_partition(), prepared, added) for added in (pins, None))
        return np.array(pinned) - free

    def chain(self, sentences: Input, *, pinned: Tags | None = None, extra_scores: ArrayLike | None = None) -> Chain:
        """The distribution over the legal tags of all the sentences: for pair marginals, samples and the like.

        Args:
            sentences: As for `fit`.
            pinned: As for `predict`.
            extra_scores: As for `predict`.
        """
        prepared, added = self._query(sentences, pinned, extra_scores)
        return _constrained(next(self._chains(prepared, [(0, len(prepared))])), Grammar(self.tags_), added)

    def _check_parameters(self) -> None:
        """Raise InputError for a bad parameter, before any work is done."""

    def _quick_copy(self) -> Self:
        """An unfitted copy for held-out predictions, without any step that takes far longer than the rest."""
        return clone(self)

    def _needs_all_rows(self) -> bool:
        return False

    def _shards(self, partitions: Partitions[Partition], is_partitioned: bool) -> Partitions[Partition]:
        """Data that is in memory already stays one shard."""
        return as_shards(partitions) if is_partitioned and not self._needs_all_rows() else sharded(partitions, 1)

    def _extractor(self, shards: Partitions[Partition]) -> Self:
        """A tagger that prepares all the shards alike."""
        return self

    def _fit_shards(self, shards: Partitions[tuple[P, ShardLabels]], warm: bool = False) -> Self:
        named, sizes, are_iob1 = zip(*shards.results(_outline), strict=True)
        tags = list(dict.fromkeys(tag for some in named for tag in some))
        if not (tags and any(sizes)):
            raise InputError("There is nothing to learn from: no token has a tag.")
        self._fit(shards, tags, warm)
        self.tags_, self.iob1_ = tags, self.iob1_ if warm else bool(np.average(are_iob1, weights=sizes) > 0.5)
        return self

    def _prepare(self, sentences: Input, fitted: bool, for_training: bool) -> P:
        """With `fitted`, the result must suit what was learned."""
        raise NotImplementedError

    def _fit(self, shards: Partitions[tuple[P, ShardLabels]], tags: list[Tag], warm: bool) -> None:
        raise NotImplementedError

    def _chains(self, prepared: P, bounds: Bounds) -> Iterator[Chain]:
        """The model's own chain for each range of the sentences."""
        raise NotImplementedError

    def _cells_per_token(self) -> int:
        return len(self.tags_)

    def _best_path(self, prepared: P, added: np.ndarray | None) -> np.ndarray:
        return np.concatenate([np.empty(0, int), *self._each(lambda chain, _: [chain.best_path()], prepared, added)])

    def _query(self, sentences: Input, pinned: Tags | None, extra: ArrayLike | None) -> tuple[P, np.ndarray | None]:
        """The prepared sentences, and the log scores that the pins and extra scores add to their tokens."""
        self._require_fitted("tags_")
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

    def _each(self, ask: Callable[[Chain, slice], Iterable[T]], prepared: P, added: np.ndarray | None) -> list[T]:
        """The answers for one batch of sentences after another. `ask` gets its chain and its range of tokens."""
        grammar, answers = Grammar(self.tags_), list[T]()
        bounds = batch_bounds(prepared.offsets, max(_BATCH_CELLS // self._cells_per_token(), 1))
        for (low, high), own in zip(bounds, self._chains(prepared, bounds), strict=True):
            tokens = slice(prepared.offsets[low], prepared.offsets[high])
            try:
                answers.extend(ask(_constrained(own, grammar, None if added is None else added[tokens]), tokens))
            except NoPathError as error:
                raise NoPathError(low + error.row) from None
        return answers

    def _in_given_scheme(self, tags: list[Tag]) -> list[Tag]:
        return [*convert_tags(list(map(str, tags)), "IOB1")] if self.iob1_ else tags


def _read(shard: Partition, tagger: Tagger[P], known: list[Tag], warm: bool) -> tuple[P, ShardLabels]:
    """`fit` has zipped the tags in as the votes, and the weights as the gold."""
    prepared = tagger._prepare(shard.rows, fitted=warm, for_training=True)
    return prepared, read_labels(shard.votes, prepared.offsets, shard.gold, known)


def _outline(shard: tuple[PreparedSentences, ShardLabels]) -> tuple[list[Tag], int, bool]:
    targets, _, iob1 = shard[1]
    return targets.tags, len(targets.known), iob1


def _constrained(own: Chain, grammar: Grammar, added: np.ndarray | None) -> Chain:
    start, step, stop = grammar.forbidding()
    scores = own.scores if added is None else own.scores + (added if own.scores.ndim == 2 else added[:, None])
    return Chain(scores, own.offsets, own.transition + step, own.start + start, own.stop + stop, order=own.order)
