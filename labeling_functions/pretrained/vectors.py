"""An encoder's vectors for whole texts, and for spans in their context."""

from collections.abc import Sequence
from functools import partial

import numpy as np

from labeling_functions import pretrained
from labeling_functions.pretrained.checkpoints import Checkpoint
from labeling_functions.pretrained.outputs import outputs
from labeling_functions.pretrained.pooling import trained_pooling


def sentence_vectors(checkpoint: Checkpoint, texts: Sequence[str], pooling: str | None = None) -> np.ndarray:
    """A vector of length one for each text, by default pooled as the model was trained."""
    mode = pooling or trained_pooling(checkpoint)
    question = ["sentence vectors", mode]
    found = outputs(checkpoint, question, texts or [""], lambda: partial(pretrained.encode_texts, pooling=mode))
    return np.array(found, np.float32)[: len(texts)]


def span_vectors(checkpoint: Checkpoint, texts: Sequence[str], spans: Sequence[np.ndarray]) -> np.ndarray:
    """A row for each span of each text in turn: the mean of its word pieces' vectors, or zeros if it has none."""
    marked = [(text, np.asarray(some, np.int64).tobytes()) for text, some in zip(texts, spans, strict=True)]
    found = outputs(checkpoint, "span vectors", marked or [("", b"")], lambda: pretrained.encode_spans)
    return np.concatenate(found, dtype=np.float32)
