"""The one scorer. A task counts what each row adds; scores and their intervals follow from sums of those counts.

scikit-learn's metrics cannot serve: they need all the labels at once, take no share of a tied pick, and know no spans.
"""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from operator import eq
from typing import Any, NamedTuple, Self, TypeVar

import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse

from labeling_functions._runtime.any_frame import as_list
from labeling_functions._runtime.errors import InputError
from labeling_functions.text.schemes import marks_spans, tags_to_spans

K = TypeVar("K")
# Plain values by name, as metrics.json holds them.
Metrics = dict[str, Any]
# The spans or facts of a row, each a tuple that ends in its label.
Labelled = Iterable[tuple[Any, ...]]

DRAWS = 2000
_TAILS = (0.025, 0.975)
_DRAWS_AT_ONCE = 200


class Interval(NamedTuple):
    """A score or a difference of scores, and its 95% interval."""

    value: float
    low: float
    high: float

    @property
    def beyond_noise(self) -> bool:
        """Of a difference: whether the interval leaves out zero."""
        return self.low > 0 or self.high < 0


@dataclass(frozen=True)
class Counts:
    """A line for each row: every class's correct, predicted and true counts, then accuracy's right and all."""

    table: sparse.csr_array
    # How many rows each line stands for.
    weights: np.ndarray
    classes: list[str]
    has_accuracy: bool
    # Whether precision, recall and F1 are the last class's alone, and not those of all classes together.
    of_last_class: bool = False
    # How tags were read, if these are tags.
    scoring: str | None = None

    @classmethod
    def of_marks(cls, truth: np.ndarray, picks: np.ndarray, right: np.ndarray, classes: list[str]) -> Self:
        """From a column for each class. A pick may be shared among classes, and so may be partly `right`."""
        blocks = [picks * truth, picks, truth, np.column_stack([right, np.ones(len(right))])]
        return cls(_side_by_side(blocks), np.ones(len(truth), int), classes, has_accuracy=True, of_last_class=True)

    @classmethod
    def of_sets(
        cls,
        gold: Iterable[Labelled],
        predicted: Iterable[Labelled],
        accuracy: ArrayLike | None = None,
        scoring: str | None = None,
    ) -> Self:
        """From each row's spans or facts. `accuracy` has right and all for each row."""
        wanted, given = list(map(set, gold)), list(map(set, predicted))
        right = [true & found for true, found in zip(wanted, given, strict=True)]
        classes = sorted({item[-1] for row in wanted + given for item in row})
        judged = np.zeros((len(wanted), 2)) if accuracy is None else np.reshape(accuracy, (-1, 2))
        table = _side_by_side([*(_by_label(rows, classes) for rows in (right, given, wanted)), judged])
        return cls(table, np.ones(len(wanted), int), classes, accuracy is not None, scoring=scoring)

    def scores(self) -> Metrics:
        """From 0 to 1. `macro_f1` is the mean over the classes that the gold has."""
        sums = (self.weights @ self.table)[None]
        by_class = sums[0, :-2].reshape(3, -1)
        return {
            **({"accuracy": float(self._of_sums(sums, "accuracy")[0, 0])} if self.has_accuracy else {}),
            **_precision_recall_f1(*(by_class[:, -1] if self.of_last_class else by_class.sum(axis=1))),
            "macro_f1": float(self._of_sums(sums, "macro_f1")[0, 0]),
            "classes": {
                name: _precision_recall_f1(*three) | {"support": round(three[2])}
                for name, three in zip(self.classes, by_class.T.tolist(), strict=True)
            },
            **({"scoring": self.scoring} if self.scoring else {}),
        }

    def _of_sums(self, sums: np.ndarray, metric: str) -> np.ndarray:
        """For each line of column sums: `metric`, then the F1 of each class."""
        correct, predicted, true = np.split(sums[:, :-2], 3, axis=1)
        by_class = _ratio(2 * correct, predicted + true)
        if metric == "accuracy":
            overall = _ratio(sums[:, -2], sums[:, -1])
        elif metric == "macro_f1":
            overall = _ratio(by_class.sum(axis=1), (true > 0).sum(axis=1))
        else:
            overall = by_class[:, -1] if self.of_last_class else _ratio(2 * correct.sum(1), (predicted + true).sum(1))
        return np.column_stack([overall, by_class])

    def _widened(self, classes: list[str]) -> sparse.csr_array:
        own, width = np.array([classes.index(name) for name in self.classes], int), len(classes)
        columns = np.r_[own, own + width, own + 2 * width, 3 * width, 3 * width + 1]
        parts = self.table.data, columns[self.table.indices], self.table.indptr
        return sparse.csr_array(parts, (len(self.weights), 3 * width + 2))


def stacked(pieces: Sequence[Counts]) -> Counts:
    """The rows of several partitions, each of which may have met only some of the classes."""
    first = pieces[0]
    if len(pieces) == 1:
        return first
    classes = first.classes if first.of_last_class else sorted({name for piece in pieces for name in piece.classes})
    table = sparse.vstack([piece._widened(classes) for piece in pieces], format="csr")
    return replace(first, table=table, weights=np.concatenate([piece.weights for piece in pieces]), classes=classes)


def condensed(systems: Mapping[K, Counts]) -> dict[K, Counts]:
    """Counts of the same rows, with one line for the rows that all systems count alike. A million rows make few."""
    table = sparse.hstack([counts.table for counts in systems.values()], format="csr").sorted_indices()
    keys = table @ np.random.default_rng(0).random(table.shape[1])
    _, firsts, kinds = np.unique(keys, return_index=True, return_inverse=True)
    weights = np.bincount(kinds, next(iter(systems.values())).weights).astype(int)
    return {name: replace(counts, table=counts.table[firsts], weights=weights) for name, counts in systems.items()}


def interval(counts: Counts, metric: str) -> Interval:
    """How far `metric` would move on other rows like these: a seeded bootstrap over rows."""
    [scores] = _resampled([counts], metric)
    return _summarised(scores[None])


def differences(before: Counts, after: Counts, metric: str) -> dict[str | None, Interval]:
    """The gain in `metric` under None, and that in each class's F1. Both have the same draws, so luck cancels."""
    if len(before.weights) != len(after.weights):
        raise InputError(f"Scores on {len(before.weights):,} and on {len(after.weights):,} rows cannot be paired.")
    old, new = _resampled([before, after], metric)
    return {name: _summarised(np.subtract(new.get(name, 0), old.get(name, 0))) for name in new | old}


def _resampled(systems: list[Counts], metric: str) -> list[dict[str | None, np.ndarray]]:
    """Each system's scores: first on the rows as they are, then on each draw."""
    systems, generator = list(condensed(dict(enumerate(systems))).values()), np.random.default_rng(0)
    sizes, table = systems[0].weights, sparse.hstack([counts.table for counts in systems], format="csr")
    n_rows = sizes.sum()
    draws = (generator.multinomial(n_rows, sizes / n_rows, _DRAWS_AT_ONCE) for _ in range(DRAWS // _DRAWS_AT_ONCE))
    sums = np.vstack([sizes @ table, *(weights @ table for weights in draws)])
    by_system = np.split(sums, np.cumsum([counts.table.shape[1] for counts in systems])[:-1], axis=1)
    return [
        dict(zip([None, *counts.classes], counts._of_sums(own, metric).T, strict=True))
        for counts, own in zip(systems, by_system, strict=True)
    ]


def _summarised(scores: np.ndarray) -> Interval:
    return Interval(float(scores[0]), *np.quantile(scores[1:], _TAILS).round(12).tolist())


def tag_scores(gold: Sequence[Sequence[str]], predicted: Sequence[Sequence[str]], *, strict: bool = False) -> Metrics:
    """Span precision, recall and F1 as conlleval has them, and token accuracy.

    Plain tags, such as parts of speech, count one by one. The result's `scoring` says how the tags were read.

    Args:
        gold: The true tags of each sentence.
        predicted: The tags to score.
        strict: Whether an I- that follows no B- marks nothing.

    >>> from weakly import tag_scores
    >>> [tag_scores([["B-X", "I-X"]], [["I-X", "I-X"]], strict=strict)["f1"] for strict in (False, True)]
    [1.0, 0.0]
    """
    gold, predicted = as_list(gold), as_list(predicted)
    is_plain = not marks_spans({tag for tags in (*gold, *predicted) for tag in tags})
    return tag_counts(gold, predicted, "plain tags" if is_plain else "strict" if strict else "conlleval").scores()


def tag_counts(gold: Sequence[Sequence[str]], predicted: Sequence[Sequence[str]], scoring: str) -> Counts:
    def spans(tags: Sequence[str]) -> Labelled:
        return enumerate(tags) if scoring == "plain tags" else tags_to_spans(tags, strict=scoring == "strict")

    return Counts.of_sets(map(spans, gold), map(spans, predicted), right_tags(gold, predicted), scoring)


def right_tags(gold: Sequence[Sequence[str]], predicted: Sequence[Sequence[str]]) -> list[tuple[int, int]]:
    """For each sentence, its right tags and all its tags."""
    for row, (true, found) in enumerate(zip(gold, predicted, strict=True)):
        if len(true) != len(found):
            raise InputError(f"Row {row} has {len(true)} gold tags and {len(found)} predicted ones.")
    return [(sum(map(eq, true, found)), len(true)) for true, found in zip(gold, predicted, strict=True)]


def indicators(labels: Sequence[str | list[str] | None], classes: Sequence[str]) -> np.ndarray:
    """A row for each label or list of labels, with 1 under its classes."""
    positions = {name: position for position, name in enumerate(classes)}
    marks = np.zeros((len(labels), len(classes)))
    for row, label in enumerate(labels):
        for name in label if isinstance(label, list) else () if label is None else (label,):
            marks[row, positions[name]] = 1
    return marks


def _precision_recall_f1(correct: float, predicted: float, true: float) -> dict[str, float]:
    return {
        "precision": float(correct / predicted) if predicted else 0.0,
        "recall": float(correct / true) if true else 0.0,
        "f1": float(2 * correct / (predicted + true)) if predicted + true else 0.0,
    }


def _side_by_side(blocks: Iterable[np.ndarray | sparse.coo_array]) -> sparse.csr_array:
    return sparse.hstack([sparse.csr_array(block, dtype=float) for block in blocks], format="csr")


def _by_label(rows: list[set[tuple[Any, ...]]], classes: list[str]) -> sparse.coo_array:
    positions = {name: position for position, name in enumerate(classes)}
    cells = np.array([(row, positions[item[-1]]) for row, items in enumerate(rows) for item in items], int)
    return sparse.coo_array((np.ones(len(cells)), tuple(cells.reshape(-1, 2).T)), (len(rows), len(classes)))


def _ratio(part: np.ndarray, whole: np.ndarray) -> np.ndarray:
    return part / np.where(whole > 0, whole, 1)
