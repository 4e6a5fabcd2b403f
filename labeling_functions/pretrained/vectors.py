"""An encoder's vectors for whole texts, and for spans in their context."""

from collections.abc import Sequence
from functools import partial

import numpy as np

from labeling_functions._runtime.progress import Advance
from labeling_functions.pretrained.checkpoints import Checkpoint
from labeling_functions.pretrained.outputs import outputs

# A text, and the (start, end) in characters of each span as the bytes of an int64 array, which can be a key.
_Marked = tuple[str, bytes]


def sentence_vectors(checkpoint: Checkpoint, texts: Sequence[str]) -> np.ndarray:
    """A vector of length one for each text."""
    found = outputs(checkpoint, "sentence vectors", texts or [""], partial(_of_texts, checkpoint))
    return np.array(found, np.float32)[: len(texts)]


def span_vectors(checkpoint: Checkpoint, texts: Sequence[str], spans: Sequence[np.ndarray]) -> np.ndarray:
    """A row for each span of each text in turn: the mean of its word pieces' vectors, or zeros if it has none."""
    marked = [(text, np.asarray(some, np.int64).tobytes()) for text, some in zip(texts, spans, strict=True)]
    found = outputs(checkpoint, "span vectors", marked or [("", b"")], partial(_of_spans, checkpoint))
    return np.concatenate(found, dtype=np.float32)


def _of_texts(checkpoint: Checkpoint, texts: list[str], advance: Advance) -> list[np.ndarray]:
    from labeling_functions.pretrained.encoding import Encoding

    return [vector.astype(np.float16) for vector in Encoding.frozen(checkpoint).of_texts(texts, advance)]


def _of_spans(checkpoint: Checkpoint, marked: list[_Marked], advance: Advance) -> list[np.ndarray]:
    from labeling_functions.pretrained.encoding import Encoding

    texts, spans = [text for text, _ in marked], [np.frombuffer(some, np.int64).reshape(-1, 2) for _, some in marked]
    return [vectors.astype(np.float16) for vectors in Encoding.frozen(checkpoint).of_spans(texts, spans, advance)]
