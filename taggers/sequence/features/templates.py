"""Feature templates, such as `shape[-1] lower`: views of nearby tokens, combined as integers."""

import re
from collections.abc import Iterable, Sequence
from functools import cache

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from labeling_functions._runtime.errors import InputError
from taggers.sequence.features.attributes import Attributes, SparseRows
from taggers.sequence.features.keys import KeyIndex, combined, packed
from taggers.sequence.features.views import View, Views

BIAS, DEFAULT = "bias", "default"
_OUTSIDE_KEY = np.uint64(0x6A09E667F3BCC908)

_ATOM = re.compile(r"([^\s\[\]()]+)(?:\[([+-]?[0-9]{1,3})\])?")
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
        if not isinstance(name, str) or not re.fullmatch(r"[^\s\[\]()]+", name):
            raise InputError(f"The name of a column or gazetteer may hold no space or bracket; got {name!r}.")
    return [*_WORD_TEMPLATES, *(template.format(name) for name, templates in named for template in templates)]


def _atoms(template: str) -> list[tuple[str, int]]:
    matches = [_ATOM.fullmatch(atom) for atom in template.split()]
    if not matches or not all(matches):
        raise InputError(f"{template!r} is not a feature template. Write one like 'suffix3' or 'shape[-1] lower'.")
    return [(match[1], int(match[2] or 0)) for match in matches if match]


def _shifted(view: View, shift: int, offsets: np.ndarray) -> View:
    """The view of the token `shift` places on, with one more value for where that is outside the sentence."""
    if not shift:
        return view
    codes, lengths = np.roll(view.codes, -shift), np.diff(offsets)
    for distance in range(abs(shift)):
        edge = offsets[:-1] + distance if shift < 0 else offsets[1:] - 1 - distance
        codes[edge[lengths > distance]] = len(view.keys)
    strings = pa.concat_arrays([view.strings, packed(["<start>" if shift < 0 else "<end>"])])
    return View(strings, np.append(view.keys, _OUTSIDE_KEY), codes)


def _apply(template: str, key: np.ndarray, atoms: list[View], with_names: bool) -> tuple[np.ndarray, Attributes]:
    """Each token's attribute under one template, and those attributes."""
    codes, keys, strings = atoms[0].codes, combined(key, atoms[0].keys), [atoms[0].strings]
    if len(atoms) > 1:
        keys = keys.take(codes)
        for atom in atoms[1:]:
            keys = combined(keys, atom.keys.take(atom.codes))
        distinct = KeyIndex(keys)
        codes, keys = distinct.codes, keys.take(distinct.firsts)
        strings = [atom.strings.take(atom.codes.take(distinct.firsts)) for atom in atoms if with_names]
    if not with_names:
        return codes, Attributes(None, keys)
    label, space, nothing = packed([f"{template}=", " ", ""])
    values = pc.binary_join_element_wise(*strings, space)
    return codes, Attributes(pc.binary_join_element_wise(label, values, nothing), keys)


def apply_templates(templates: Sequence[str], views: Views, with_names: bool) -> tuple[SparseRows, Attributes]:
    """A row for each token with one attribute for each template, and the attributes."""
    offsets, labels = views.sentences.offsets, Attributes.named(packed(templates))
    shifted = cache(lambda name, shift: _shifted(views[name], shift, offsets))
    columns, found, count = np.empty((len(templates), offsets[-1]), np.int32), [], 0
    for n, template in enumerate(templates):
        if template == BIAS:
            codes, attributes = np.zeros(1, np.int32), labels.taken(np.array([n]))
        else:
            atoms = [shifted(*atom) for atom in _atoms(template)]
            codes, attributes = _apply(template, labels.keys[n : n + 1], atoms, with_names)
        np.add(codes, count, out=columns[n])
        found.append(attributes)
        count += len(attributes.keys)
    starts = np.arange(offsets[-1] + 1) * len(templates)
    return SparseRows(starts, columns.T.ravel(), np.empty(0, np.float32)), Attributes.joined(found or [labels])
