"""A pretrained encoder as part of a model, and its files as arrays, which a saved model can hold."""

import os
import re
from collections.abc import Sequence
from copy import copy
from functools import cache, lru_cache
from pathlib import Path
from tempfile import TemporaryDirectory, mkdtemp
from typing import Self

import numpy as np

from generative.base import Model
from labeling_functions._runtime.errors import InputError, require_extra
from labeling_functions.pretrained.checkpoints import Checkpoint, ModelName, find_checkpoint
from labeling_functions.pretrained.pooling import pooling_in_format_1, trained_pooling
from labeling_functions.pretrained.vectors import sentence_vectors, span_vectors

Spans = Sequence[np.ndarray] | None
# What stands for all of an encoder's dimensions in an explanation. One of them alone means nothing to a reader.
ENCODER_FEATURE = "<encoder>"

# A dimension that hardly varies in the training rows is not blown up: it gets this share of the mean variance.
_MIN_VARIANCE = 0.05
_FILE_NAME = re.compile(r"(1_Pooling/)?[^/\\:]+\.(jinja|json|txt|model|safetensors)")

_folders: dict[str, Checkpoint] = {}


class Encoder(Model):
    """Vectors for texts, or for the `spans` in them. Their dimensions are standardised, to a typical `length`.

    Weights are only right for the very encoder that they were learned with. So one from the hub is kept by its commit,
    and one from a folder, which may change or stay behind, by a copy of its `files_`. So is its `pooling_`.
    """

    def __init__(self, model: ModelName, length: float) -> None:
        self.model = model
        self.length = length

    def fit_transform(self, texts: Sequence[str], spans: Spans = None) -> np.ndarray:
        checkpoint = find_checkpoint(self.model)
        self.pooling_ = trained_pooling(checkpoint) if spans is None else None
        vectors = self._use(checkpoint)._raw(texts, spans)
        self.means_ = vectors.sum(axis=0, dtype=np.float64).astype(np.float32) / max(len(vectors), 1)
        vectors -= self.means_
        variances = np.einsum("ij,ij->j", vectors, vectors) / max(len(vectors), 1)
        floored = variances + (_MIN_VARIANCE * variances.mean() if variances.mean() > 1e-10 else 1)
        self.scales_ = (self.length / np.sqrt(floored * len(floored))).astype(np.float32)
        vectors *= self.scales_
        return vectors

    def transform(self, texts: Sequence[str], spans: Spans = None) -> np.ndarray:
        vectors = self._raw(texts, spans)
        vectors -= self.means_
        vectors *= self.scales_
        return vectors

    @property
    def width(self) -> int:
        return len(self.means_)

    def with_checkpoint(self, checkpoint: Checkpoint) -> Self:
        """An encoder that standardises as this one does, and takes its vectors from `checkpoint`."""
        return copy(self)._use(checkpoint)

    def gives_same_vectors(self, other: "Encoder | None") -> bool:
        if other is None or other.identity_ != self.identity_:
            return False
        return np.array_equal(other.means_, self.means_) and np.array_equal(other.scales_, self.scales_)

    def checkpoint(self) -> Checkpoint:
        if self.files_:
            return _unpacked(self.name_, self.identity_, self.files_)
        return find_checkpoint(f"{self.name_}@{self.identity_}")

    def __sklearn_clone__(self) -> Self:
        """Models that are given one fitted encoder, as those of several shards are, share it."""
        return self

    def _use(self, checkpoint: Checkpoint) -> Self:
        self.name_, self.identity_ = checkpoint.name, checkpoint.identity
        self.files_ = {} if checkpoint.is_from_hub else _packed(checkpoint)
        return self

    def _raw(self, texts: Sequence[str], spans: Spans) -> np.ndarray:
        checkpoint = self.checkpoint()
        if spans is not None:
            return span_vectors(checkpoint, texts, spans)
        return sentence_vectors(checkpoint, texts, getattr(self, "pooling_", None) or pooling_in_format_1(checkpoint))


def check_encoder(encoder: object) -> None:
    if not isinstance(encoder, str | os.PathLike | Encoder | None):
        raise InputError(f"encoder must be the hub name or the folder of a pretrained model; got {encoder!r:.60}.")


@cache
def _scratch() -> TemporaryDirectory[str]:
    return TemporaryDirectory(prefix="weakly-", ignore_cleanup_errors=True)


def scratch_folder() -> Path:
    """A new folder that lasts as long as this process."""
    return Path(mkdtemp(dir=_scratch().name))


@lru_cache(maxsize=1)
def _packed(checkpoint: Checkpoint) -> dict[str, np.ndarray]:
    return {path.relative_to(checkpoint.folder).as_posix(): np.fromfile(path, np.uint8) for path in checkpoint.files()}


def _unpacked(name: str, identity: str, files: dict[str, np.ndarray]) -> Checkpoint:
    if identity not in _folders:
        require_extra(("torch", "transformers"), "neural", f"The pretrained model {name!r}")
        folder = scratch_folder()
        for file, contents in files.items():
            if not _FILE_NAME.fullmatch(file):
                raise InputError(f"The saved encoder is damaged: {file!r:.80} is no file of a pretrained model.")
            (folder / file).parent.mkdir(exist_ok=True)
            contents.tofile(folder / file)
        _folders[identity] = Checkpoint(name, folder, identity)
    return _folders[identity]
