"""The tokenizer of a finished run, which is that of its training, and is never run from its folder unasked."""

import os
import shlex
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from labeling_functions._runtime.errors import InputError, naming
from labeling_functions.text.files.snapshots import Snapshots
from labeling_functions.text.tokenizer import LEGACY, Tokenizer, TokenizerLike, as_in_training
from pipeline.config.sections import Config
from pipeline.config.tokenizers import TokenizerChoice


class WithheldTokenizer(Tokenizer):
    """Stands for a run's own until the user allows that. Whatever needs no new tokens works without it."""

    is_named = True

    def __init__(self, name: str, cure: str) -> None:
        self.name, self._cure = name, cure

    def __call__(self, text: str) -> list[str]:
        raise InputError(f"The run's tokens come from {self.name}, {self._cure}")


def choice_from_python(tokenizer: TokenizerLike, snapshots: Snapshots) -> TokenizerChoice:
    with naming("tokenizer"):
        return TokenizerChoice.of(tokenizer, lambda path: Path(path).expanduser().resolve(), snapshots)


def with_tokenizer_of_run(
    config: Config, manifest: Mapping[str, Any], given: TokenizerLike = None, *, runs_code: bool = False
) -> Config:
    """With the tokenizer that the user has `given`, or else the run's own as far as that may be used."""
    trained_with, own = str(manifest.get("tokenizer", LEGACY.name)), config.tokenizer
    if given is not None:
        tokenizer = choice_from_python(given, Snapshots()).loaded
    elif own is None or isinstance(own.source, str) or (runs_code and own.source):
        tokenizer = config.with_tokenizer(None).tokens_by
    elif own.source is None:
        cure = (
            "which was given in Python. Give it again: weakly.load(folder, tokenizer=...), or --tokenizer FILE.py:NAME."
        )
        tokenizer = WithheldTokenizer(trained_with, cure)
    else:
        path = own.written(lambda path: os.path.relpath(path) if path.is_relative_to(Path.cwd()) else str(path))
        cure = f"and no code in a run folder is run unasked. If you trust it, add --tokenizer {shlex.quote(path)}"
        tokenizer = WithheldTokenizer(trained_with, f"{cure} (in Python, give that to weakly.load as tokenizer=).")
    return config.with_tokenizer(as_in_training(tokenizer, trained_with))
