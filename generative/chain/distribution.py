"""Scores in, a distribution over tag sequences out."""

from collections.abc import Iterator
from itertools import pairwise
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from generative.chain.lattice import Steps, new_lattice
from generative.chain.many_tags import decode_pruned, has_many_tags, infer_together, predecessors
from generative.chain.posteriors import infer_sequences, run_probabilities, sample_paths
from generative.chain.viterbi import decode_sequences, ranked_paths
from generative.parameters import require_count
from labeling_functions._runtime.errors import InputError, require_one_of

# Sequences go to the kernels in blocks of about this many (token, state) cells: little memory, and Ctrl-C works.
_BLOCK_CELLS = 1 << 21


class Expectations(NamedTuple):
    log_partition: np.ndarray
    marginals: np.ndarray
    transition_counts: np.ndarray


class _Block(NamedTuple):
    rows: slice
    tokens: slice
    offsets: np.ndarray
    steps: Steps


class Chain:
    """The distribution in which a path's probability is proportional to exp(the sum of its scores).

    Tokens are flat and tags are positions. Scores are logs of any size, and -inf forbids.

    Args:
        scores: [tokens, tags]. With `order=2` they may be [tokens, h, tags], by the tag h before.
        offsets: Where each sequence starts among the tokens, and where the last one ends.
        transition: [i, j] scores tag j after tag i. With a first axis of tokens, each has a table for the step into it.
        start: The score of each tag on a sequence's first token.
        stop: The score of each tag on its last token.
        order: With 2, `transition[h, i, j]` and `stop[h, i]` see the tag h before i; one more h stands for the start.

    >>> import numpy as np
    >>> from weakly import Chain
    >>> chain = Chain(np.log([[0.9, 0.1], [0.4, 0.6]]), [0, 2], transition=[[0, -np.inf], [0, 0]])
    >>> chain.best_path().tolist()
    [0, 0]
    >>> chain.marginals().round(2).tolist()
    [[0.78, 0.22], [0.87, 0.13]]
    """

    def __init__(
        self,
        scores: ArrayLike,
        offsets: ArrayLike,
        transition: ArrayLike,
        start: ArrayLike | None = None,
        stop: ArrayLike | None = None,
        *,
        order: int = 1,
    ) -> None:
        require_one_of("order", order, (1, 2))
        if np.ndim(scores) < 2 or not np.shape(scores)[-1]:
            raise InputError(f"scores needs a row for each token and a column for each tag; got {np.shape(scores)}.")
        tokens, *_, tags = np.shape(scores)
        self._state_shape = state = (tags,) if order == 1 else (tags + 1, tags)
        self.scores, self.order = _log_scores("scores", scores, (tokens, tags), (tokens, *state)), order
        self._scores = self.scores[:, None] if self.scores.ndim == 2 else self.scores
        self.offsets = np.array(offsets, np.int64, ndmin=1)
        if self.offsets[:1].tolist() != [0] or self.offsets[-1] != tokens or (np.diff(self.offsets) < 0).any():
            raise InputError(f"offsets must rise from 0 to the number of tokens, {tokens}.")
        self.transition = _log_scores("transition", transition, (*state, tags), (tokens, *state, tags))
        self.start = _log_scores("start", np.zeros(tags) if start is None else start, (tags,))
        self.stop = _log_scores("stop", np.zeros(state) if stop is None else stop, state)
        stops = self.stop.reshape(-1, tags)
        self._steps = Steps(self.start, self.transition.reshape(-1, *stops.shape, tags), stops)

    def __len__(self) -> int:
        return len(self.offsets) - 1

    def with_scores(self, scores: ArrayLike) -> "Chain":
        """The same steps under other token scores: these plus evidence, say, or with -inf around pinned tags.

        Args:
            scores: As for the constructor.
        """
        return Chain(scores, self.offsets, self.transition, self.start, self.stop, order=self.order)

    def log_partition(self) -> np.ndarray:
        """For each sequence, the log of the summed exp(score) of its paths: -inf if all are forbidden."""
        return self._infer(tables=0).log_partition

    def marginals(self) -> np.ndarray:
        """The probability of each tag on each token: [tokens, tags]."""
        return self._possible(self._infer(tables=0)).marginals

    def transition_counts(self, weights: ArrayLike | None = None) -> np.ndarray:
        """How often each step is expected, summed over the sequences, each times its weight.

        Args:
            weights: One for each sequence; by default 1.
        """
        return self.expectations(weights).transition_counts

    def expectations(self, weights: ArrayLike | None = None, *, per_token: bool = False) -> Expectations:
        """`log_partition()`, `marginals()` and `transition_counts(weights)`, from one pass.

        Args:
            weights: As for `transition_counts`.
            per_token: Whether to count the step into each token apart, and not their sum.
        """
        log_z, marginals, counts = self._possible(self._infer(len(self.scores) if per_token else 1, weights))
        return Expectations(log_z, marginals, counts if per_token else counts[0])

    def pair_marginals(self) -> np.ndarray:
        """[t, i, j] is the probability of tag i on token t - 1 and j on t. A sequence's first token has zeros."""
        return self.expectations(per_token=True).transition_counts

    def best_path(self) -> np.ndarray:
        """The position of each token's tag on its sequence's best path."""
        path, best = np.zeros(len(self.scores), np.int64), np.zeros(len(self))
        for rows, tokens, offsets, steps in self._blocks():
            chart = np.empty((np.diff(offsets).max(), *steps.stop.shape))
            decode = decode_pruned if has_many_tags(steps) else decode_sequences
            decode(self._scores[tokens], offsets, steps, chart, path[tokens], best[rows])
        _require_paths(best)
        return path

    def best_paths(self, k: int) -> list[list[tuple[np.ndarray, float]]]:
        """For each sequence its k best paths (or all that it has), best first, each with its log probability.

        Args:
            k: The most paths for a sequence.
        """
        require_count("k", k)
        ranked = []
        for row, log_z in enumerate(self._possible(self._infer(tables=0)).log_partition.tolist()):
            _, tokens, _, steps = self._block(row, row + 1)
            scores = self._scores[tokens]
            paths = ranked_paths(scores, steps, k) if len(scores) else [(np.zeros(0, np.int64), 0.0)]
            ranked.append([(path, score - log_z) for path, score in paths])
        return ranked

    def path_scores(self, path: ArrayLike) -> np.ndarray:
        """Each sequence's score for a path. Less `log_partition()`, a log probability.

        Args:
            path: The position of each token's tag.
        """
        path = self._tag_positions("path", path, len(self.scores))
        start, transition, stop = self._steps
        tokens, lengths = np.arange(len(path)), np.diff(self.offsets)
        firsts, lasts = self.offsets[:-1][lengths > 0], self.offsets[1:][lengths > 0] - 1
        history = np.roll(path, 1) if self.order == 2 else np.zeros_like(path)
        history[firsts] = len(stop) - 1
        moves = transition[tokens if len(transition) > 1 else 0, np.roll(history, 1), np.roll(path, 1), path]
        moves[firsts] = start[path[firsts]]
        moves[lasts] += stop[history[lasts], path[lasts]]
        moves += self._scores[tokens, history if self.scores.ndim == 3 else 0, path]
        return np.bincount(np.repeat(np.arange(len(self)), lengths), moves, len(self))

    def span_probabilities(
        self, starts: ArrayLike, ends: ArrayLike, first: ArrayLike, inside: ArrayLike, last: ArrayLike | None = None
    ) -> np.ndarray:
        """The probability that the flat tokens starts[n]:ends[n] are exactly one span.

        Args:
            starts: The first token of each span.
            ends: The token after its last.
            first: The tag of its first token. If that is `inside` too, the token before may not have it (IO).
            inside: The tag of its other tokens. Without `last`, the next token may not have it (BIO).
            last: The tag of its last token, if the scheme has one (BIOES).
        """
        starts, ends = np.asarray(starts, np.int64), np.asarray(ends, np.int64)
        rows = np.searchsorted(self.offsets, starts, side="right") - 1
        if ((starts < 0) | (ends <= starts) | (ends > self.offsets[np.minimum(rows + 1, len(self))])).any():
            raise InputError("Each span must hold at least one token and lie within one sequence.")
        first = self._tag_positions("first", first, len(starts))
        inside = self._tag_positions("inside", inside, len(starts))
        closing = inside if last is None else self._tag_positions("last", last, len(starts))
        goes_on = (ends < self.offsets[rows + 1]) & (last is None)
        went_before = (starts > self.offsets[rows]) & (first == inside) & (last is None)
        # Inclusion and exclusion: take away the runs that go on to the right or to the left.
        terms = [(0, 0, np.ones_like(goes_on)), (0, 1, goes_on), (1, 0, went_before), (1, 1, goes_on & went_before)]
        probabilities = np.zeros(len(starts))
        for (_, tokens, _, steps), charts in self._charts():
            ranges = predecessors(steps)
            for left, right, applies in terms:
                n = np.flatnonzero(applies & (starts >= tokens.start) & (starts < tokens.stop))
                runs = np.column_stack([ends[n] - starts[n] + left + right, first[n], inside[n], closing[n]])
                found = np.zeros(len(n))
                run_probabilities(charts, steps, ranges, starts[n] - left - tokens.start, runs, found)
                probabilities[n] += (-1) ** (left + right) * found
        return probabilities.clip(0, 1)

    def sample(self, random_state: int | np.random.Generator | None = None) -> np.ndarray:
        """One path for each sequence, drawn from the distribution, as flat tag positions.

        Args:
            random_state: A seed or a generator.
        """
        uniform = np.random.default_rng(random_state).random(len(self.scores))
        path = np.zeros(len(self.scores), np.int64)
        for (_, tokens, offsets, steps), charts in self._charts():
            sample_paths(charts, offsets, steps, uniform[tokens], path[tokens])
        return path

    def _infer(self, tables: int, weights: ArrayLike | None = None) -> Expectations:
        weights = np.ones(len(self)) if weights is None else np.array(weights, np.float64)
        if weights.shape != (len(self),):
            raise InputError(f"There are {len(self)} sequences, and weights has the shape {weights.shape}.")
        log_z, marginals = np.zeros(len(self)), np.empty((len(self.scores), len(self.start)))
        counts, no_charts = np.zeros((tables, *self._steps.transition.shape[1:])), np.empty((2, 0, 0, 0))
        for rows, tokens, offsets, steps in self._blocks():
            outputs = log_z[rows], marginals[tokens], counts[tokens] if tables > 1 else counts, no_charts
            _infer_block(self._scores[tokens], offsets, steps, weights[rows], *outputs)
        return Expectations(log_z, marginals, counts.reshape(tables, *self._state_shape, len(self.start)))

    def _charts(self) -> Iterator[tuple[_Block, np.ndarray]]:
        """Each block with its log alpha and gamma."""
        for block in self._blocks():
            rows, tokens, offsets, steps = block
            scores, log_z = self._scores[tokens], np.zeros(len(offsets) - 1)
            charts = np.empty((2, len(scores), *steps.stop.shape))
            outputs = log_z, np.empty(scores.shape[::2]), np.empty((0, 0, 0, 0)), charts
            _infer_block(scores, offsets, steps, np.ones_like(log_z), *outputs)
            _require_paths(log_z, rows.start)
            yield block, charts

    def _blocks(self) -> Iterator[_Block]:
        cells = self._steps.stop.size * (len(self.start) if len(self._steps.transition) > 1 else 1)
        for low, high in batch_bounds(self.offsets, max(_BLOCK_CELLS // cells, 1)):
            yield self._block(low, high)

    def _block(self, low: int, high: int) -> _Block:
        tokens, steps = slice(self.offsets[low], self.offsets[high]), self._steps
        if len(steps.transition) > 1:
            steps = steps._replace(transition=steps.transition[tokens])
        return _Block(slice(low, high), tokens, self.offsets[low : high + 1] - tokens.start, steps)

    def _possible(self, found: Expectations) -> Expectations:
        _require_paths(found.log_partition)
        return found

    def _tag_positions(self, name: str, given: ArrayLike, count: int) -> np.ndarray:
        positions, tags = np.asarray(given, np.int64), len(self.start)
        if positions.shape not in ((), (count,)) or ((positions < 0) | (positions >= tags)).any():
            raise InputError(f"{name} must hold {count} tag positions, each from 0 to {tags - 1}.")
        return np.broadcast_to(positions, count)


def batch_bounds(offsets: np.ndarray, tokens: int) -> list[tuple[int, int]]:
    """Ranges of whole sequences that hold about `tokens` tokens each."""
    if 0 < offsets[-1] <= tokens:
        return [(0, len(offsets) - 1)]
    cuts = np.searchsorted(offsets, np.arange(tokens, offsets[-1], tokens))
    return list(pairwise(sorted({0, *cuts.tolist(), len(offsets) - 1})))


def _infer_block(
    scores: np.ndarray, offsets: np.ndarray, steps: Steps, weights: np.ndarray, *outputs: np.ndarray
) -> None:
    """The `outputs` are those of `infer_sequences`."""
    together = has_many_tags(steps) and len(outputs[2]) <= 1
    if not (together and infer_together(scores, offsets, steps, weights, *outputs)):
        lattice = new_lattice(np.diff(offsets).max(), *steps.transition.shape[:3])
        infer_sequences(scores, offsets, steps, lattice, weights, *outputs)


def _log_scores(name: str, given: ArrayLike, *shapes: tuple[int, ...]) -> np.ndarray:
    scores = np.ascontiguousarray(given, np.float64)
    if not scores.flags.writeable:  # numba would compile everything again for a read-only array.
        scores = scores.copy()
    if scores.shape not in shapes:
        raise InputError(
            f"{name} must have the shape {' or '.join(map(str, dict.fromkeys(shapes)))}; got {scores.shape}."
        )
    if not scores.max(initial=0) < np.inf:
        raise InputError(f"{name} holds NaN or +inf. A log score is a finite number, or -inf to forbid.")
    return scores


def _require_paths(best: np.ndarray, first_row: int = 0) -> None:
    if len(blocked := np.flatnonzero(best == -np.inf)):
        raise NoPathError(first_row + int(blocked[0]))


class NoPathError(InputError):
    """Every path of the sequence `row` is forbidden."""

    def __init__(self, row: int) -> None:
        super().__init__(row)
        self.row = row

    def __str__(self) -> str:
        return f"Sequence {self.row} has no possible path: its fixed tags and the forbidden steps rule out every one."
