"""A pretrained encoder's vectors for the tokens of prepared sentences."""

from dataclasses import replace
from itertools import pairwise

import numpy as np

from labeling_functions._runtime.errors import InputError
from labeling_functions.pretrained.checkpoints import ModelName
from labeling_functions.pretrained.windows import spelt_out
from taggers.encoders.encoder import Encoder
from taggers.sequence.features.prepared import Prepared

_VECTOR_LENGTH = 3.0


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
