"""Sentences with their features worked out, ready to be trained on or tagged any number of times."""

from collections.abc import Callable, Collection, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from itertools import pairwise
from typing import Any, NamedTuple, TypedDict

import numpy as np
from scipy import sparse

from labeling_functions._runtime.errors import InputError
from labeling_functions.matrices.spans.tag_probabilities import positions_of
from labeling_functions.pretrained.checkpoints import ModelName
from labeling_functions.pretrained.windows import spelt_out
from taggers.encoders.encoder import Encoder
from taggers.sequence.features.attributes import Attributes, SparseRows
from taggers.sequence.features.dicts import read_dicts
from taggers.sequence.features.keys import KeyIndex
from taggers.sequence.features.sentences import TOKENS, Sentences
from taggers.sequence.features.templates import DEFAULT, apply_templates, default_templates
from taggers.sequence.features.views import Views

# Takes a sentence as it was given and a position, and returns a dict or list of features.
FeatureFunction = Callable[[Any, int], object]
Features = Sequence[str | FeatureFunction] | FeatureFunction | None
Gazetteers = Mapping[str, Collection[str]] | None

_GIVEN, _FUNCTION = "(the tokens' own dicts)", "(a function)"
_VECTOR_LENGTH = 3.0


class Featured(NamedTuple):
    """A row for each token, whose columns are `attributes`. `recipe` says how they were made."""

    rows: SparseRows
    attributes: Attributes
    recipe: list[str]


class Recipe(TypedDict):
    """How the features of the tokens and of the steps were made, and the width of the vectors."""

    features: list[str]
    transitions: list[str]
    width: int


@dataclass(frozen=True, repr=False)
class Prepared:
    """What `prepare` gives. Index it with a slice, a mask or positions for some of the sentences, at no cost."""

    offsets: np.ndarray
    positions: np.ndarray  # Each token's row in those below, which all subsets share.
    tokens: Featured
    edges: Featured  # The features of the step into each token.
    vectors: np.ndarray
    # For a tagger with an encoder: the tokens, and the encoder that gave the first dimensions of the vectors.
    words: list[str] = field(default_factory=list)
    encoder: Encoder | None = None

    def __len__(self) -> int:
        return len(self.offsets) - 1

    def __getitem__(self, rows: slice | np.ndarray | Sequence[int]) -> "Prepared":
        positions, offsets = positions_of(self.offsets, np.atleast_1d(np.arange(len(self))[rows]))
        return replace(self, offsets=offsets, positions=self.positions[positions])

    def __repr__(self) -> str:
        return f"<Prepared: {len(self):,} sentences, {len(self.positions):,} tokens>"

    def recipe(self) -> Recipe:
        return {"features": self.tokens.recipe, "transitions": self.edges.recipe, "width": self.vectors.shape[1]}


def spelt_sentences(words: list[str], positions: np.ndarray, offsets: np.ndarray) -> tuple[list[str], list[np.ndarray]]:
    """The text of each sentence, and where its tokens are in that."""
    tokens = [words[position] for position in positions.tolist()]
    spelt = [spelt_out(tokens[start:end]) for start, end in pairwise(offsets.tolist())]
    return [text for text, _ in spelt], [spans for _, spans in spelt]


def encoded(prepared: Prepared, encoder: ModelName | Encoder) -> Prepared:
    """With the vectors of `encoder` before any that the user gave. One that is only named is fitted to these."""
    if isinstance(encoder, Encoder) and encoder.gives_same_vectors(prepared.encoder):
        return prepared
    if len(prepared.words) != len(prepared.vectors):
        raise InputError("These sentences were prepared by a tagger with no encoder. Prepare them with this one.")
    if not all(isinstance(word, str) for word in prepared.words):
        raise InputError("An encoder reads words, so give each sentence as a list of strings, not of feature dicts.")
    texts, spans = spelt_sentences(prepared.words, prepared.positions, prepared.offsets)
    if isinstance(encoder, Encoder):
        found = encoder.transform(texts, spans)
    else:
        found = (encoder := Encoder(encoder, _VECTOR_LENGTH)).fit_transform(texts, spans)
    given = prepared.vectors[:, 0 if prepared.encoder is None else prepared.encoder.width :]
    vectors = np.zeros((len(given), encoder.width + given.shape[1]), np.float32)
    vectors[prepared.positions, : encoder.width], vectors[:, encoder.width :] = found, given
    return replace(prepared, vectors=vectors, encoder=encoder)


def featurise(
    views: Views, features: Features, buckets: int | None, recipe: list[str] | None, with_names: bool
) -> Featured:
    """Apply `features`. The templates of an earlier `recipe`, if there is one, stand in for the defaults."""
    listed, sentences = _listed(features), views.sentences
    functions = [feature for feature in listed if callable(feature)]
    templates = _templates(sentences, views, [feature for feature in listed if isinstance(feature, str)], recipe)
    blocks = [apply_templates([template for template in templates if template != _GIVEN], views, with_names)]
    if _GIVEN in templates:
        blocks.append(read_dicts(sentences.columns[TOKENS], sentences.offsets))
    if functions:
        blocks.append(read_dicts(_called(functions, sentences), sentences.offsets))
    blocks = [block for block in blocks if len(block[1].keys)] or blocks[:1]
    rows, attributes = _side_by_side(blocks)
    if buckets or len(blocks) > 1:  # A function may give an attribute that a template gives too, such as "bias".
        rows, attributes = _merged(rows, attributes, buckets)
    others = [_FUNCTION] * bool(functions) + [f"({buckets} buckets)"] * bool(buckets)
    return Featured(rows, attributes, templates + others)


def _listed(features: Features) -> list[str | FeatureFunction]:
    listed = [DEFAULT] if features is None else [features] if callable(features) else features
    if not isinstance(listed, list | tuple) or not all(isinstance(item, str) or callable(item) for item in listed):
        raise InputError(
            f"Features are a list of templates, like ['lower', 'shape[-1]'], or a function; got {listed!r}."
        )
    return list(listed)


def _templates(sentences: Sentences, views: Views, asked: list[str], recipe: list[str] | None) -> list[str]:
    if recipe is not None and (not sentences.offsets[-1] or (_GIVEN in recipe) == sentences.are_dicts):
        return [template for template in recipe if template == _GIVEN or not template.startswith("(")]
    columns = [name for name in sentences.columns if name != TOKENS]
    defaults = [_GIVEN] if sentences.are_dicts else default_templates(columns, views.gazetteers)
    expanded = (template for item in asked for template in (defaults if item == DEFAULT else [item]))
    return list(dict.fromkeys(" ".join(template.split()) for template in expanded))


def _called(functions: list[FeatureFunction], sentences: Sentences) -> Iterator[object]:
    for row, (sentence, length) in enumerate(zip(sentences.given, np.diff(sentences.offsets).tolist(), strict=True)):
        for position in range(length):
            try:
                found = [function(sentence, position) for function in functions]
            except Exception as error:
                raise InputError(f"Sentence {row}, token {position}: the feature function raised {error!r}.") from error
            yield found[0] if len(found) == 1 else dict(enumerate(found))


def _side_by_side(blocks: list[tuple[SparseRows, Attributes]]) -> tuple[SparseRows, Attributes]:
    if len(blocks) == 1:
        return blocks[0]
    joined = sparse.hstack([rows.matrix(len(some.keys)) for rows, some in blocks], "csr")
    rows = SparseRows(joined.indptr.astype(np.int64), joined.indices.astype(np.int32, copy=False), joined.data)
    return rows, Attributes.joined([some for _, some in blocks])


def _merged(rows: SparseRows, attributes: Attributes, buckets: int | None) -> tuple[SparseRows, Attributes]:
    """One attribute for each key, or for each of so many buckets, under the first name that fell into it."""
    if buckets:
        attributes = attributes._replace(keys=attributes.keys % np.uint64(buckets))
    distinct = KeyIndex(attributes.keys)
    return rows._replace(columns=distinct.codes.take(rows.columns)), attributes.taken(distinct.firsts)
