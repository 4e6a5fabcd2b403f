"""The figures behind each plot."""

import math
from collections import Counter, defaultdict
from collections.abc import Mapping, Sequence
from itertools import chain, zip_longest
from typing import Literal

import numpy as np

from pipeline.metrics import Metrics
from pipeline.report.contents import SYSTEMS, Axis, Chart, Grid, Series
from pipeline.report.galleries import labels_of
from pipeline.tasks.agreement import LFPairs
from pipeline.tasks.excerpts import Annotation

QUARTERS = [0, 0.25, 0.5, 0.75, 1]
_MAX_LFS = 14
_MAX_CLASSES = 10
_MAX_CURVES = 4
_MAX_POINTS = 80
_BINS = 10
_MIN_IN_A_BIN = 5

# The annotations on each of some rows.
Annotations = Sequence[list[Annotation]]


def lf_grids(pairs: LFPairs, names: list[str], places_are: str) -> list[Grid]:
    """Overlap and conflict among the LFs that have most of them."""
    own = pairs.shared.diagonal()
    met, clashed = pairs.shared.sum(axis=1) - own, pairs.conflicts.sum(axis=1)
    if not met.any():
        return []
    chosen = np.sort(np.lexsort((-own, -met, -clashed))[: min(_MAX_LFS, np.count_nonzero(own))])
    some = f" The {len(chosen)} LFs with most conflicts are shown." if np.count_nonzero(own) > len(chosen) else ""

    def grid(kind: Literal["overlap", "conflict"], counts: np.ndarray, verb: str) -> Grid:
        shares = counts / own[chosen, None] * (1 - np.eye(len(chosen)))
        caption = f"Of the {places_are} that the LF on the left votes on, the percent where the LF above {verb}."
        shown = [names[lf] for lf in chosen]
        return Grid(kind.title(), caption + some, kind, shown, (100 * shares).tolist(), shares.tolist())

    shared, conflicts = (counts[chosen][:, chosen].toarray() for counts in pairs)
    return [grid("overlap", shared, "votes too"), grid("conflict", conflicts, "contradicts it")]


def confidence(systems: Mapping[str, Annotations], labels_are: str) -> Chart | None:
    series = []
    for name, rows in systems.items():
        if sure := [given.confidence for given in chain.from_iterable(rows) if given.confidence is not None]:
            shares = np.bincount(_bins(np.array(sure)), minlength=_BINS) / len(sure)
            series.append(Series(SYSTEMS[name], [(at / _BINS, share) for at, share in enumerate(shares.tolist())]))
    if not series:
        return None
    y = Axis(f"Share of {labels_are}", _ticks(max(share for one in series for _, share in one.points)))
    caption = f"How sure the {labels_are} of the training rows are."
    return Chart("Confidence", caption, "bars", Axis("Confidence", [0, 0.2, 0.4, 0.6, 0.8, 1]), y, series)


def training_curve(history: Sequence[float], loss_is: str) -> Chart | None:
    losses = np.asarray(history, float)
    if len(losses) < 2 or not np.isfinite(losses).all() or not np.ptp(losses) > 1e-9:
        return None
    points = [(at + 1.0, float(losses[at])) for at in _evenly(len(losses))]
    x = Axis("Round", [tick for tick in _ticks(len(losses)) if tick.is_integer()], percent=False)
    # A fit that starts from an earlier one moves little, so the axis does not start at zero.
    y = Axis("Loss", _ticks(max(losses.max(), losses.min() * 1.001), losses.min()), percent=False)
    caption = "The loss after each round of training. It should level off."
    return Chart("Training curve", caption, "lines", x, y, [Series(loss_is, points)])


def confusion(gold: Annotations, found: Annotations, about: str) -> Grid | None:
    counts = Counter(pair for row in zip(gold, found, strict=True) for pair in _paired(*row))
    sizes = Counter[str]()
    for pair, count in counts.items():
        sizes.update({label: count for label in pair if label is not None})
    if not (names := sorted(name for name, _ in sizes.most_common(_MAX_CLASSES))):
        return None
    position: dict[str | None, int] = {name: at for at, name in enumerate(names)}
    other = len(names)
    names += ["(other)"] * (len(sizes) > len(names)) + ["(none)"] * any(None in pair for pair in counts)
    position[None] = len(names) - 1
    table = np.zeros((len(names), len(names)))
    for (true, given), count in counts.items():
        table[position.get(true, other), position.get(given, other)] += count
    shades = table / np.maximum(1, table.sum(axis=1, keepdims=True))
    caption = f"The gold is on the left, and across the top is {about}."
    return Grid("Confusion", caption, "confusion", names, table.tolist(), shades.tolist())


def _paired(gold: list[Annotation], found: list[Annotation]) -> list[tuple[str | None, str | None]]:
    """Each gold label with the label that was given in its place; None stands for a missing partner."""
    true, given = labels_of(gold), labels_of(found)
    unmatched: dict[tuple[int, int], tuple[list[str], list[str]]] = defaultdict(lambda: ([], []))
    for side, labels in enumerate((true - given, given - true)):
        for start, end, label in sorted(labels):
            unmatched[start, end][side].append(label)
    right = [label for *_, label in true & given]
    return [pair for sides in [(right, right), *unmatched.values()] for pair in zip_longest(*sides)]


def largest_classes(gold: Annotations) -> list[str]:
    support = Counter(annotation.label for annotations in gold for annotation in annotations)
    return sorted(label for label, _ in support.most_common(_MAX_CURVES))


def precision_recall(gold: Annotations, guesses: Annotations, about: str) -> Chart | None:
    support = Counter(annotation.label for annotations in gold for annotation in annotations)
    series = []
    for label in largest_classes(gold):
        sure, right = _judged(gold, [[guess for guess in row if guess.label == label] for row in guesses])
        if len(sure):
            order = np.argsort(-sure, kind="stable")
            # No threshold can part guesses that are equally sure.
            ends = np.flatnonzero(np.append(np.diff(sure[order]) != 0, True))
            ends = ends[_evenly(len(ends))]
            hits = np.cumsum(right[order])[ends]
            points = list(zip((hits / support[label]).tolist(), (hits / (ends + 1)).tolist(), strict=True))
            series.append(Series(label, [(0.0, points[0][1]), *points]))
    some = f" The {_MAX_CURVES} largest classes are shown." if len(support) > _MAX_CURVES else ""
    caption = f"What each threshold of confidence would give, for {about}.{some}"
    axes = Axis("Recall", QUARTERS), Axis("Precision", QUARTERS)
    return Chart("Precision and recall", caption, "lines", *axes, series) if series else None


def held_out_facts(held_out: Metrics | None) -> Chart | None:
    if not held_out:
        return None
    points = list(zip(held_out["curve"]["recall"], held_out["curve"]["precision"], strict=True))
    caption = (
        f"How well the knowledge base's {held_out['facts']:,} facts are found by models that never saw their pair. "
        "A true fact that it lacks counts as wrong."
    )
    axes = Axis("Recall", QUARTERS), Axis("Precision", QUARTERS)
    return Chart("Held-out facts", caption, "lines", *axes, [Series("All relations", points)])


def calibration(gold: Annotations, systems: Mapping[str, Annotations], labels_are: str) -> Chart | None:
    series = []
    for name, annotations in systems.items():
        sure, right = _judged(gold, annotations)
        bins = _bins(sure)
        filled = [bins == at for at in range(_BINS) if np.count_nonzero(bins == at) >= _MIN_IN_A_BIN]
        if points := [(float(sure[one].mean()), float(right[one].mean())) for one in filled]:
            series.append(Series(SYSTEMS[name], points))
    caption = f"How often {labels_are} of each confidence are right. Below the diagonal is too sure."
    axes = Axis("Confidence", QUARTERS), Axis("Right", QUARTERS)
    return Chart("Calibration", caption, "calibration", *axes, series) if series else None


def _judged(gold: Annotations, found: Annotations) -> tuple[np.ndarray, np.ndarray]:
    """The confidence of each annotation that has one, and whether the gold bears it out."""
    judged = [
        (annotation.confidence, (annotation.start, annotation.end, annotation.label) in true)
        for true, annotations in zip(map(labels_of, gold), found, strict=True)
        for annotation in annotations
        if annotation.confidence is not None
    ]
    sure, right = np.array(judged, float).reshape(-1, 2).T
    return sure, right


def _bins(confidences: np.ndarray) -> np.ndarray:
    return np.minimum((confidences * _BINS).astype(int), _BINS - 1)


def _evenly(count: int) -> list[int]:
    return np.linspace(0, count - 1, min(count, _MAX_POINTS)).round().astype(int).tolist()


def _ticks(top: float, bottom: float = 0) -> list[float]:
    """Round numbers that reach from `bottom` to `top`.

    >>> _ticks(37), _ticks(3.3, 3.14)
    ([0.0, 10.0, 20.0, 30.0, 40.0], [3.1, 3.15, 3.2, 3.25, 3.3])
    """
    power = 10.0 ** math.floor(math.log10((top - bottom) / 5))
    step = next(power * factor for factor in (1, 2, 5, 10) if power * factor * 5.001 >= top - bottom)
    return [round(step * at, 12) for at in range(math.floor(bottom / step), math.ceil(top / step - 1e-9) + 1)]
