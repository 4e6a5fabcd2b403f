"""A pretrained model's files as arrays, which a saved model can hold, and back again."""

import re
from functools import cache, lru_cache
from pathlib import Path
from tempfile import TemporaryDirectory, mkdtemp

import numpy as np

from labeling_functions._runtime.errors import InputError, require_extra
from labeling_functions.pretrained.checkpoints import Checkpoint

_FILE_NAME = re.compile(r"(1_Pooling/)?[^/\\:]+\.(jinja|json|txt|model|safetensors)")

_unpacked: dict[str, Checkpoint] = {}


@cache
def _scratch() -> TemporaryDirectory[str]:
    return TemporaryDirectory(prefix="weakly-", ignore_cleanup_errors=True)


def scratch_folder() -> Path:
    """A new folder that lasts as long as this process."""
    return Path(mkdtemp(dir=_scratch().name))


@lru_cache(maxsize=1)
def packed(checkpoint: Checkpoint) -> dict[str, np.ndarray]:
    return {path.relative_to(checkpoint.folder).as_posix(): np.fromfile(path, np.uint8) for path in checkpoint.files()}


def unpacked(name: str, identity: str, files: dict[str, np.ndarray]) -> Checkpoint:
    if identity not in _unpacked:
        require_extra(("torch", "transformers"), "neural", f"The pretrained model {name!r}")
        folder = scratch_folder()
        for file, contents in files.items():
            if not _FILE_NAME.fullmatch(file):
                raise InputError(f"The saved encoder is damaged: {file!r:.80} is no file of a pretrained model.")
            (folder / file).parent.mkdir(exist_ok=True)
            contents.tofile(folder / file)
        _unpacked[identity] = Checkpoint(name, folder, identity)
    return _unpacked[identity]
