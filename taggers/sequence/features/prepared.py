"""Sentences with their features worked out, ready to be trained on or tagged any number of times."""

from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import pyarrow as pa

from labeling_functions.errors import InputError
from labeling_functions.spans.tag_probabilities import positions_of
from taggers.sequence.features.attributes import Attributes, Rows
from taggers.sequence.features.dicts import read_dicts
from taggers.sequence.features.sentences import TOKENS, Sentences
from taggers.sequence.features.templates import DEFAULT, apply_templates, default_templates
from taggers.sequence.features.views import Views

FeatureFunction = Callable[[Any, int], Any]
Features = Sequence[str | FeatureFunction] | FeatureFunction | None
Gazetteers = Mapping[str, Iterable[Any]] | None

GIVEN = "(the tokens' own dicts)"


class Featured(NamedTuple):
    """A row for each token, whose columns are `attributes`. `recipe` says how they were made."""

    rows: Rows
    attributes: Attributes
    recipe: list[str]


@dataclass(frozen=True, repr=False)
class Prepared:
    """What `prepare` gives. Index it with a slice, a mask or positions for some of the sentences, at no cost."""

    offsets: np.ndarray
    positions: np.ndarray  # Each token's row in the three below, which all subsets share.
    tokens: Featured
    edges: Featured  # The features of the step into each token.
    vectors: np.ndarray

    def __len__(self) -> int:
        return len(self.offsets) - 1

    def __getitem__(self, rows: slice | np.ndarray | Sequence[int]) -> "Prepared":
        positions, offsets = positions_of(self.offsets, np.atleast_1d(np.arange(len(self))[rows]))
        return replace(self, offsets=offsets, positions=self.positions[positions])

    def __repr__(self) -> str:
        return f"<Prepared: {len(self):,} sentences, {len(self.positions):,} tokens>"

    def recipe(self) -> dict[str, Any]:
        return {"features": self.tokens.recipe, "transitions": self.edges.recipe, "width": self.vectors.shape[1]}


def featurise(
    sentences: Sentences, views: Views, features: Features, buckets: int | None, recipe: list[str] | None
) -> Featured:
    """Apply `features`. The templates of an earlier `recipe`, if there is one, stand in for the defaults."""
    listed = _listed(features)
    functions = [feature for feature in listed if callable(feature)]
    templates = _templates(sentences, views, [feature for feature in listed if isinstance(feature, str)], recipe)
    parts = [apply_templates([template for template in templates if template != GIVEN], views)]
    if GIVEN in templates:
        parts.append(read_dicts(sentences.columns[TOKENS], sentences.offsets))
    if functions:
        parts.append(read_dicts(_called(functions, sentences), sentences.offsets))
    rows, names = _side_by_side([part for part in parts if len(part[1])] or parts)
    attributes = Attributes.named(names)
    if buckets or len(parts) > 1:
        rows, attributes = _merged(rows, attributes, buckets)
    return Featured(rows, attributes, templates + ["(a function)"] * bool(functions))


def _listed(features: Features) -> list[Any]:
    listed = [DEFAULT] if features is None else [features] if callable(features) else features
    if not isinstance(listed, list | tuple) or not all(isinstance(item, str) or callable(item) for item in listed):
        raise InputError(
            f"Features are a list of templates, like ['lower', 'shape[-1]'], or a function; got {listed!r}."
        )
    return list(listed)


def _templates(sentences: Sentences, views: Views, asked: list[str], recipe: list[str] | None) -> list[str]:
    if recipe is not None and (not sentences.offsets[-1] or (GIVEN in recipe) == sentences.are_dicts):
        return [template for template in recipe if template != "(a function)"]
    columns = [name for name in sentences.columns if name != TOKENS]
    defaults = [GIVEN] if sentences.are_dicts else default_templates(columns, views.gazetteers)
    expanded = (template for item in asked for template in (defaults if item == DEFAULT else [item]))
    return list(dict.fromkeys(" ".join(template.split()) for template in expanded))


def _called(functions: list[FeatureFunction], sentences: Sentences) -> Iterator[Any]:
    for row, (sentence, length) in enumerate(zip(sentences.given, np.diff(sentences.offsets).tolist(), strict=True)):
        for position in range(length):
            try:
                found = [function(sentence, position) for function in functions]
            except Exception as error:
                raise InputError(f"Sentence {row}, token {position}: the feature function raised {error!r}.") from error
            yield found[0] if len(found) == 1 else dict(enumerate(found))


def _side_by_side(parts: list[tuple[Rows, pa.Array]]) -> tuple[Rows, pa.Array]:
    if len(parts) == 1:
        return parts[0]
    firsts = np.cumsum([0, *(len(names) for _, names in parts)]).tolist()
    tokens = np.concatenate([np.repeat(np.arange(len(rows.starts) - 1), np.diff(rows.starts)) for rows, _ in parts])
    order = np.argsort(tokens, kind="stable")
    columns = np.concatenate([rows.columns + first for (rows, _), first in zip(parts, firsts, strict=False)])
    values = [rows.values if len(rows.values) else np.ones(len(rows.columns), np.float32) for rows, _ in parts]
    starts = np.sum([rows.starts for rows, _ in parts], axis=0)
    return Rows(starts, columns[order], np.concatenate(values)[order]), pa.concat_arrays([n for _, n in parts])


def _merged(rows: Rows, attributes: Attributes, buckets: int | None) -> tuple[Rows, Attributes]:
    """One attribute for each key, or for each of so many buckets, under the first name that fell into it."""
    codes, keys = pd.factorize(attributes.keys % np.uint64(buckets) if buckets else attributes.keys)
    names = attributes.names.take(np.unique(codes, return_index=True)[1])
    return rows._replace(columns=codes.astype(np.int32)[rows.columns]), Attributes(names, keys)
