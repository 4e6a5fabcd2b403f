"""An encoder's vectors for whole texts, and for spans in their context."""

from collections.abc import Sequence

import numpy as np

from labeling_functions import pretrained
from labeling_functions.pretrained.checkpoints import Checkpoint
from labeling_functions.pretrained.outputs import outputs


def sentence_vectors(checkpoint: Checkpoint, texts: Sequence[str]) -> np.ndarray:
    """A vector of length one for each text."""
    found = outputs(checkpoint, "sentence vectors", texts or [""], lambda: pretrained.encode_texts)
    return np.array(found, np.float32)[: len(texts)]


def span_vectors(checkpoint: Checkpoint, texts: Sequence[str], spans: Sequence[np.ndarray]) -> np.ndarray:
    """A row for each span of each text in turn: the mean of its word pieces' vectors, or zeros if it has none."""
    marked = [(text, np.asarray(some, np.int64).tobytes()) for text, some in zip(texts, spans, strict=True)]
    found = outputs(checkpoint, "span vectors", marked or [("", b"")], lambda: pretrained.encode_spans)
    return np.concatenate(found, dtype=np.float32)
