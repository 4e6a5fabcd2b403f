"""A pretrained encoder's vectors for the two mentions of each candidate."""

import numpy as np
import pandas as pd
from scipy import sparse

from labeling_functions.pretrained.checkpoints import ModelName
from taggers.encoders.encoder import Encoder

# A mention's vector gives its name away. With longer ones, a model of few known pairs learns those and not the wording.
_VECTOR_LENGTH = 0.5


def fitted_encoder(model: ModelName, candidates: pd.DataFrame) -> Encoder:
    texts, spans, _ = _mentions(candidates)
    (encoder := Encoder(model, _VECTOR_LENGTH)).fit_transform(texts, spans)
    return encoder


def mention_vectors(encoder: Encoder, candidates: pd.DataFrame) -> np.ndarray:
    """For each candidate, the vector of its head and then that of its tail."""
    texts, spans, places = _mentions(candidates)
    return encoder.transform(texts, spans)[places].reshape(len(candidates), 2 * encoder.width)


def with_vectors(features: sparse.csr_array, vectors: np.ndarray) -> sparse.csr_array:
    return sparse.csr_array(sparse.hstack([features, sparse.csr_array(vectors)], format="csr"))


def _mentions(candidates: pd.DataFrame) -> tuple[list[str], list[np.ndarray], np.ndarray]:
    """The distinct texts, the distinct spans of each, and where each candidate's head and tail are among those."""
    numbers, texts = pd.factorize(candidates["text"].to_numpy(object))
    bounds = candidates[["head_start", "head_end", "tail_start", "tail_end"]].to_numpy(np.int64).reshape(-1, 2)
    mentions, places = np.unique(np.column_stack([np.repeat(numbers, 2), bounds]), axis=0, return_inverse=True)
    ends = np.cumsum(np.bincount(mentions[:, 0], minlength=len(texts)))
    return texts.tolist(), np.split(mentions[:, 1:], ends)[:-1], places.ravel()
