"""Tags as users give them (hard, partial or soft), as flat arrays."""

from collections.abc import Iterable, Mapping, Sequence, Set
from numbers import Integral, Real
from typing import Any, NamedTuple

import numpy as np

from labeling_functions._runtime.any_frame import as_list, as_pandas
from labeling_functions._runtime.errors import InputError, suggestion
from labeling_functions.matrices.spans.tag_probabilities import TagProbabilities
from labeling_functions.text.schemes import OUTSIDE, require_few_tags

# For each sentence None, or for each token a tag, None, a set of tags or a dict of probabilities.
Tags = TagProbabilities | Iterable[Any]

_SUM_TOLERANCE = 0.02  # Probabilities rounded to two digits still pass.


class Targets(NamedTuple):
    """A row of `values` for each token: its probabilities where it is `known`, else 1 for each tag that it may have."""

    tags: list[Any]
    values: np.ndarray
    known: np.ndarray

    def log_values(self) -> np.ndarray:
        with np.errstate(divide="ignore"):
            return np.log(self.values, dtype=np.float64)


def read_targets(given: Tags, offsets: np.ndarray, tags: Sequence[Any] = (), *, grow: bool = True) -> Targets:
    """Read the tags of the sentences at `offsets`. The columns are `tags`, then any new ones if `grow` allows."""
    if isinstance(given, Targets):
        return given
    if isinstance(given, TagProbabilities):
        return _read_probabilities(given, offsets, tags, grow)
    cells = _flatten(given, offsets)
    try:
        named = dict.fromkeys(cells)
    except TypeError:
        named = {}
    if named and all(tag is None or isinstance(tag, str | Integral) for tag in named):
        return _read_hard(cells, tag_columns(tags, named.keys() - {None}, grow))
    masses = [_masses(cell, offsets, position) for position, cell in enumerate(cells)]
    columns = tag_columns(tags, {tag: None for mass, _ in masses for tag in mass}, grow)
    values = np.zeros((len(cells), len(columns)), np.float32)
    for position, (mass, _) in enumerate(masses):
        if not mass:
            values[position] = 1
        for tag, share in mass.items():
            values[position, columns[tag]] = share
    return _normalised(list(columns), values, np.array([known for _, known in masses], bool), offsets)


def where(offsets: np.ndarray, position: int) -> str:
    row = int(np.searchsorted(offsets, position, side="right")) - 1
    return f"Sentence {row}, token {position - offsets[row]}"


def _flatten(given: Iterable[Any], offsets: np.ndarray) -> list[Any]:
    if not isinstance(given := as_pandas(given), Iterable) or isinstance(given, str | Mapping):
        raise InputError(f"Give a list of tags for each sentence, not {given!r:.60}.")
    rows, cells = as_list(given), []
    _require_count(len(rows), offsets)
    for row, (tags, length) in enumerate(zip(rows, np.diff(offsets).tolist(), strict=True)):
        if tags is None:
            tags = [None] * length
        elif type(tags) is not list and (isinstance(tags, str | Mapping | Set) or not hasattr(tags, "__len__")):
            raise InputError(f"Sentence {row} needs a list with a tag for each token; got {tags!r:.60}.")
        if len(tags) != length:
            raise InputError(f"Sentence {row} has {length} tokens and {len(tags)} tags.")
        cells.extend(tags)
    return cells


def _require_count(rows: int, offsets: np.ndarray) -> None:
    if rows != len(offsets) - 1:
        raise InputError(f"There are {len(offsets) - 1} sentences, and tags for {rows}.")


def tag_columns(tags: Sequence[Any], named: Iterable[Any], grow: bool, sort: bool = True) -> dict[Any, int]:
    """The column of each tag: `tags` first, then the new ones among `named`, which only `grow` allows."""
    old = set(tags)
    new = [tag.item() if isinstance(tag, np.generic) else tag for tag in named if tag not in old]
    if new and not grow:
        raise InputError(f"The model has no tag {new[0]!r}. {suggestion(new[0], tags)}")
    require_few_tags(len(old) + len(new))
    if "" in new:
        raise InputError("A tag is the empty string. Give None for a token whose tag is unknown.")
    if sort:
        new.sort(key=lambda tag: (tag != OUTSIDE, isinstance(tag, str), tag))
    return {tag: column for column, tag in enumerate([*tags, *new])}


def _read_hard(cells: list[Any], columns: dict[Any, int]) -> Targets:
    """The quick way, for tokens that each have one tag or None."""
    path = np.fromiter(map({**columns, None: -1}.__getitem__, cells), np.int64, len(cells))
    rows = np.vstack([np.eye(len(columns)), np.ones(len(columns))], dtype=np.float32)
    return Targets(list(columns), rows.take(path, axis=0), path >= 0)


def _masses(cell: Any, offsets: np.ndarray, position: int) -> tuple[Mapping[Any, float], bool]:
    """The mass of each tag that one token names, and whether those are its probabilities."""
    if isinstance(cell, str | Integral):
        return {cell: 1.0}, True
    if cell is None or (isinstance(cell, Real) and cell != cell):
        return {}, False
    if isinstance(cell, Mapping | Set) and cell and all(isinstance(tag, str | Integral) for tag in cell):
        if isinstance(cell, Set):
            return dict.fromkeys(cell, 1.0), len(cell) == 1
        if all(isinstance(share, Real) for share in cell.values()):
            return cell, True
    raise InputError(
        f"{where(offsets, position)}: {cell!r:.60} is not a tag, None, a set of tags or a dict of their probabilities."
    )


def _read_probabilities(given: TagProbabilities, offsets: np.ndarray, tags: Sequence[Any], grow: bool) -> Targets:
    _require_count(len(given), offsets)
    if len(uneven := np.flatnonzero(np.diff(given.offsets) != np.diff(offsets))):
        row = int(uneven[0])
        raise InputError(f"Sentence {row} has {offsets[row + 1] - offsets[row]} tokens and {len(given[row])} tags.")
    if np.shape(given.values) != (offsets[-1], len(set(given.tags))):
        raise InputError("The probabilities need a row for each token and a column for each of their distinct tags.")
    columns = tag_columns(tags, given.tags, grow, sort=False)
    values = np.zeros((offsets[-1], len(columns)), np.float32)
    values[:, [columns[tag] for tag in given.tags]] = given.values
    return _normalised(list(columns), values, np.ones(len(values), bool), offsets)


def _normalised(tags: list[Any], values: np.ndarray, known: np.ndarray, offsets: np.ndarray) -> Targets:
    sums = np.where(known, values.sum(axis=1), np.float32(1))
    if len(bad := np.flatnonzero(~(np.abs(sums - 1) <= _SUM_TOLERANCE) | (values < 0).any(axis=1))):
        shown = {tag: round(share, 4) for tag, share in zip(tags, values[bad[0]].tolist(), strict=True) if share}
        raise InputError(f"{where(offsets, bad[0])}: probabilities must be at least 0 and sum to 1; got {shown}.")
    values /= sums[:, None]
    values[values < 1e-20] = 0  # Products of such dust are subnormal, and slow.
    return Targets(tags, values, known)


def read_weights(sample_weight: Any, sentences: int) -> np.ndarray:
    try:
        weights = np.ones(sentences) if sample_weight is None else np.array(sample_weight, np.float64)
    except (TypeError, ValueError) as error:
        raise InputError(f"sample_weight must hold a number for each sentence ({error}).") from error
    if weights.shape != (sentences,):
        raise InputError(f"There are {sentences} sentences, and sample_weight has the shape {weights.shape}.")
    if not (np.isfinite(weights) & (weights >= 0)).all() or (sentences and not weights.any()):
        raise InputError("sample_weight must be finite and at least 0, and not 0 everywhere.")
    return weights
