"""Feature templates, such as `shape[-1] lower`: views of nearby tokens, combined as integers."""

import re
from collections.abc import Iterable, Sequence

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from labeling_functions.errors import InputError
from taggers.sequence.features.attributes import Rows, encoded
from taggers.sequence.features.views import Views

BIAS, DEFAULT = "bias", "default"
SEPARATOR = "\x1f"  # Between the values in a name. Unlike a space, no token holds it.

_ATOM = re.compile(r"([^\s\[\]]+)(?:\[([+-]?[0-9]{1,3})\])?")
_WORD_TEMPLATES = (
    *(BIAS, "word", "lower", "lower[-1]", "lower[1]", "lower[-2]", "lower[2]", "lower[-1] lower", "lower lower[1]"),
    *("prefix1", "prefix2", "prefix3", "prefix4", "prefix5", "suffix1", "suffix2", "suffix3", "suffix4", "suffix5"),
    *("shape", "shape[-1]", "shape[1]", "lower[-1] shape", "shape lower[1]"),
    *("shape[-2] shape[-1] shape", "shape[-1] shape shape[1]", "shape shape[1] shape[2]"),
)
_COLUMN_TEMPLATES = (
    *("{0}", "{0}[-1]", "{0}[1]", "{0}[-2]", "{0}[2]", "{0}[-1] {0}", "{0} {0}[1]", "{0}[-1] lower", "lower {0}[1]"),
    *("{0}[-2] {0}[-1] {0}", "{0}[-1] {0} {0}[1]", "{0} {0}[1] {0}[2]"),
)
_GAZETTEER_TEMPLATES = ("{0}", "{0}[-1]", "{0}[1]", "{0} shape")


def default_templates(columns: Iterable[str], gazetteers: Iterable[str]) -> list[str]:
    named = [(name, _COLUMN_TEMPLATES) for name in columns] + [(name, _GAZETTEER_TEMPLATES) for name in gazetteers]
    for name, _ in named:
        if not isinstance(name, str) or not re.fullmatch(r"[^\s\[\]]+", name):
            raise InputError(f"The name of a column or gazetteer may hold no space or bracket; got {name!r}.")
    return [*_WORD_TEMPLATES, *(template.format(name) for name, templates in named for template in templates)]


def readable(name: str) -> str:
    return name.replace(f"{SEPARATOR}<start>", "<start>").replace(f"{SEPARATOR}<end>", "<end>").replace(SEPARATOR, " ")


def _atoms(template: str) -> list[tuple[str, int]]:
    matches = [_ATOM.fullmatch(atom) for atom in template.split()]
    if not matches or not all(matches):
        raise InputError(f"{template!r} is not a feature template. Write one like 'suffix3' or 'shape[-1] lower'.")
    return [(match[1], int(match[2] or 0)) for match in matches if match]


class _Windows:
    """The views of each token's neighbours, with values of their own before and after the sentence."""

    def __init__(self, views: Views) -> None:
        self.views, offsets = views, views.sentences.offsets
        self.firsts, self.ends = offsets[:-1], offsets[1:]
        self._names: dict[str, pa.Array] = {}

    def names(self, view: str) -> pa.Array:
        if view not in self._names:
            self._names[view] = encoded([*self.views[view].values, f"{SEPARATOR}<start>", f"{SEPARATOR}<end>"])
        return self._names[view]

    def codes(self, view: str, shift: int) -> np.ndarray:
        values, codes = self.views[view]
        shifted = np.roll(codes, -shift) if shift else codes
        for distance in range(abs(shift)):
            long_enough = self.ends - self.firsts > distance
            edge = self.firsts + distance if shift < 0 else self.ends - 1 - distance
            shifted[edge[long_enough]] = len(values) + (shift > 0)
        return shifted


def _apply(template: str, windows: _Windows, tokens: int) -> tuple[np.ndarray, pa.Array]:
    """Each token's attribute under one template, and the names of those attributes."""
    if template == BIAS:
        return np.zeros(tokens, np.int32), encoded([BIAS])
    first, *others = _atoms(template)
    codes, names = windows.codes(*first), _join(f"{template}=", windows.names(first[0]), "")
    for view, shift in others:
        values = windows.names(view)
        codes, pairs = pd.factorize(codes.astype(np.int64) * len(values) + windows.codes(view, shift))
        names = _join(names.take(pairs // len(values)), values.take(pairs % len(values)), SEPARATOR)
    return codes, names


def _join(left: pa.Array | str, right: pa.Array, between: str) -> pa.Array:
    left = encoded([left])[0] if isinstance(left, str) else left
    return pc.binary_join_element_wise(left, right, encoded([between])[0])


def apply_templates(templates: Sequence[str], views: Views) -> tuple[Rows, pa.Array]:
    """A row for each token with one attribute for each template, and the names of the attributes."""
    windows, tokens = _Windows(views), int(views.sentences.offsets[-1])
    columns, names, count = np.empty((len(templates), tokens), np.int32), [encoded([])], 0
    for template, column in zip(templates, columns, strict=True):
        codes, found = _apply(template, windows, tokens)
        np.add(codes, count, out=column, casting="unsafe")
        names.append(found)
        count += len(found)
    starts = np.arange(tokens + 1) * len(templates)
    return Rows(starts, columns.T.ravel(), np.empty(0, np.float32)), pa.concat_arrays(names)
