"""The key `tokenizer`: a spaCy pipeline, a function in a file, or one that was given in Python."""

import re
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from functools import cached_property, lru_cache, partial
from pathlib import Path
from types import FunctionType
from typing import Any, Self

from labeling_functions._runtime.errors import InputError, suggestion
from labeling_functions.text.files.snapshots import Snapshots, saved_meanwhile
from labeling_functions.text.tokenizer import NamedTokenizer, SpacyTokenizer, Tokenizer, as_tokenizer
from pipeline.config.python_files import run_python_file

_IN_A_FILE = re.compile(r"(.+\.py)(?:::?(\w+))?", re.DOTALL)
_SPACY_NAME = re.compile(r"(?:spacy:)?((?:blank:)?[\w-]+)")
_FROM_PYTHON = "given in Python: "
_FORMS = 'a spaCy pipeline or language, as in "ja"; or a function in a file, as in "words.py:split"'
_TABLE_KEYS = ("path", "file", "spacy", "pipeline", "model", "language", "lang", "name", "function")


@dataclass
class TokenizerChoice:
    """Nothing is run until it is `loaded`."""

    # An installed pipeline or a language; a pipeline's folder or a Python file; or None, if it came from Python.
    source: str | Path | None
    function: str | None = None
    given: Tokenizer | None = field(default=None, compare=False)
    snapshots: Snapshots = field(default_factory=Snapshots, repr=False)
    # The files beside a Python file that it has read.
    _companions: list[Path] = field(default_factory=list, compare=False, repr=False)

    @classmethod
    def of(cls, value: Any, locate: Callable[[str], Path], snapshots: Snapshots) -> Self:
        if callable(value):
            return cls(None, (given := as_tokenizer(value)).name, given)
        text = _in_one_string(value) if isinstance(value, Mapping) else str(value) if isinstance(value, Path) else value
        if not isinstance(text, str) or not text.strip():
            raise InputError(f"must be {_FORMS}; got {value!r:.60}")
        if text.startswith(_FROM_PYTHON):
            return cls(None, text.removeprefix(_FROM_PYTHON))
        if found := _IN_A_FILE.fullmatch(text):
            return cls(locate(found[1]), found[2], snapshots=snapshots)
        if (found := _SPACY_NAME.fullmatch(text)) and not (locate(text) / "config.cfg").is_file():
            return cls(found[1])
        if ":" in Path(text).name:
            raise InputError(f"must be {_FORMS}; got {text!r:.60}")
        return cls(locate(text.removeprefix("spacy:")), snapshots=snapshots)

    def written(self, path_text: Callable[[Path], str]) -> str:
        if isinstance(self.source, Path):
            return path_text(self.source) + f":{self.function}" * bool(self.function)
        return self.source or f"{_FROM_PYTHON}{self.function}"

    @property
    def _is_python(self) -> bool:
        return isinstance(self.source, Path) and self.source.suffix == ".py"

    @cached_property
    def loaded(self) -> Tokenizer:
        if self.source is None:
            if self.given is None:
                raise InputError(f"The tokenizer, {self.function}, was given in Python. Give it again as tokenizer=.")
            return self.given
        if isinstance(self.source, Path) and self._is_python:
            names, self._companions = run_python_file(self.source, self.snapshots)
            digest = self.snapshots.of(self.source).digest
            return _function_in(names, self.source, self.function, digest)
        if isinstance(self.source, Path) and not self._files():
            raise InputError(f"tokenizer: there is no spaCy pipeline in {self.source}. It must be {_FORMS}.")
        return SpacyTokenizer(self.source)

    def _files(self) -> list[Path]:
        """A pipeline is loaded from its folder, so its files cannot be held, and must not change until copied."""
        if not isinstance(self.source, Path):
            return []
        if self._is_python:
            return [self.source, *self._companions]
        files = sorted(self.source.rglob("*")) if (self.source / "config.cfg").is_file() else []
        return [path for path in files if self.snapshots.of(path, held=False).exists]

    def copied_into(self, folder: Path) -> "TokenizerChoice":
        if not isinstance(self.source, Path):
            return self
        for path in self._files():
            self.snapshots.of(path).copy_to(folder / path.relative_to(self.source.parent))
        return TokenizerChoice(folder / self.source.name, self.function)


def _in_one_string(table: Mapping[str, object]) -> str:
    """A table such as { path = "words.py", function = "split" }, or { spacy = "ja" }."""
    for key in (key for key in table if key not in (*_TABLE_KEYS, "kind")):
        raise InputError(f"has no key {key!r}. It must be {_FORMS}")
    return ":".join(str(table[key]) for key in _TABLE_KEYS if key in table)


def _function_in(names: dict[str, Any], path: Path, name: str | None, digest: str) -> Tokenizer:
    callables = [key for key, value in names.items() if callable(value) and not key.startswith("_")]
    if name is None:
        own = [key for key in callables if type(names[key]) is FunctionType and names[key].__globals__ is names]
        choices = [key for key in own if key in ("tokenize", "tokenizer")] or own or callables
        if len(choices) != 1:
            example = f"{path.name}:{choices[-1] if choices else 'NAME'}"
            raise InputError(f'tokenizer: say which function of {path} it is, as in "{example}".')
        [name] = choices
    if not callable(names.get(name)):
        raise InputError(f"tokenizer: {path} has no function {name!r}. {suggestion(name, callables)}")
    tokenizer = as_tokenizer(names[name])
    if isinstance(tokenizer, NamedTokenizer):
        tokenizer.made_again = partial(_loaded_again, path, name, digest)
    return tokenizer


@lru_cache(maxsize=1)
def _loaded_again(path: Path, name: str, digest: str) -> Tokenizer:
    """In a worker, for a function that cannot be sent there."""
    choice = TokenizerChoice(path, name)
    if (snapshot := choice.snapshots.of(path)).exists and snapshot.digest != digest:
        raise saved_meanwhile(path)
    return choice.loaded
