"""The base of every model: scikit-learn's contract, and one safetensors file that holds no code."""

import importlib
import json
import os
import zlib
from collections.abc import Callable
from itertools import pairwise
from operator import attrgetter
from pathlib import Path
from typing import TYPE_CHECKING, Any, ClassVar, Self

import numpy as np
import safetensors.numpy
from safetensors import SafetensorError, safe_open

from generative.estimator import Estimator
from labeling_functions._runtime.atomic import replacing
from labeling_functions._runtime.errors import InputError

if TYPE_CHECKING:
    from sklearn.utils import Tags

# Format 2 has new names for some learned attributes. `_formerly` migrates those of format 1.
FORMAT_VERSION = 3

_PACKAGES_WITH_MODELS = ("generative", "taggers")
_COLLECTIONS: dict[str, type] = {"list": list, "tuple": tuple, "set": set, "frozenset": frozenset}
# Longer lists of strings go into a tensor, because safetensors caps the size of its header.
_MAX_STRINGS_IN_HEADER = 200


class Model(Estimator):
    """An estimator that saves its parameters and its learned attributes (those that end in `_`).

    These may hold numbers, strings, arrays, other models, and lists, tuples, sets and dicts of them.
    A subclass that keeps anything else overrides `_state` and `_restore`.

    One that renames a learned attribute declares `_formerly = {"old_": "new_"}`. Files that hold the old name then
    load, and the old name stays as an alias.
    """

    _formerly: ClassVar[dict[str, str]] = {}
    _by_name: ClassVar[dict[str, type["Model"]]] = {}

    def __init_subclass__(cls, **options: Any) -> None:
        super().__init_subclass__(**options)
        Model._by_name[_saved_name(cls)] = cls
        for old, new in vars(cls).get("_formerly", {}).items():
            setattr(cls, old, _alias(new))
        cls._formerly = {old: new for base in cls.__mro__[::-1] for old, new in vars(base).get("_formerly", {}).items()}

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write the model to one file. A function among its parameters is left out: give it to `load` again.

        Args:
            path: The file, which is replaced whole or not at all.
        """
        writer = _Writer()
        description = json.dumps(writer.encode(self))
        checksum = _checksum(description, writer.tensors)
        metadata = {"format": str(FORMAT_VERSION), "model": description, "checksum": checksum}
        with replacing(path) as scratch:
            scratch.write_bytes(safetensors.numpy.save(writer.tensors, metadata))

    @classmethod
    def load(cls, path: str | os.PathLike[str], **functions: Callable[..., Any]) -> Self:
        """Read what `save` wrote, in this release or an earlier one.

        Args:
            path: The file.
            **functions: The functions that were among the parameters, by their own name or the parameter's.
        """
        description, tensors = _read(Path(path))
        try:
            model = _Reader(path, tensors, functions).decode(json.loads(description))
        except InputError:
            raise
        except (AttributeError, LookupError, RecursionError, TypeError, ValueError) as error:
            raise InputError(f"{path} is not a model that this release can read ({error!r:.200}).") from error
        if not isinstance(model, cls):
            raise InputError(f"{path} holds a {type(model).__name__}, not a {cls.__name__}.")
        return model

    def __sklearn_tags__(self) -> "Tags":
        """Unless it classifies rows, a model reads sequences or candidates, and no matrix of rows by features."""
        tags = super().__sklearn_tags__()
        tags.input_tags.two_d_array = False
        return tags

    def _state(self) -> dict[str, Any]:
        return {name: value for name, value in vars(self).items() if name.endswith("_") and not name.startswith("_")}

    def _restore(self, state: dict[str, Any]) -> None:
        for name, value in state.items():
            setattr(self, name, value)


def _alias(name: str) -> property:
    return property(attrgetter(name), lambda model, value: setattr(model, name, value), doc=f"Now `{name}`.")


def _saved_name(kind: type) -> str:
    """Package and class alone, so that moving a class between modules breaks no saved file."""
    return f"{kind.__module__.partition('.')[0]}.{kind.__name__}"


def _checksum(description: str, tensors: dict[str, np.ndarray]) -> str:
    checksum = zlib.crc32(description.encode())
    for name in sorted(tensors):
        checksum = zlib.crc32(tensors[name].reshape(-1).view(np.uint8).data, checksum)
    return str(checksum)


def _read(path: Path) -> tuple[str, dict[str, np.ndarray]]:
    if not path.is_file():
        raise InputError(f"There is no model file at {path}.")
    try:
        with safe_open(path, framework="numpy") as file:
            metadata = file.metadata() or {}
            tensors = {name: file.get_tensor(name) for name in file.keys()}  # noqa: SIM118 (not a dict)
    except (SafetensorError, TypeError) as error:
        raise InputError(f"{path} is cut off, damaged or not a model ({error}).") from error
    if not metadata.get("format", "").isdecimal() or "model" not in metadata:
        raise InputError(f"{path} was not saved by weakly.")
    if int(metadata["format"]) > FORMAT_VERSION:
        raise InputError(
            f"{path} has model format {metadata['format']}, and this release reads up to {FORMAT_VERSION}. "
            "Upgrade weakly."
        )
    if metadata.get("checksum") != _checksum(metadata["model"], tensors):
        raise InputError(f"{path} is damaged: its contents do not match its checksum.")
    return metadata["model"], tensors


class _Writer:
    """Turns a value into JSON, as a scalar or as [kind, contents], and collects its arrays."""

    def __init__(self) -> None:
        self.tensors: dict[str, np.ndarray] = {}

    def encode(self, value: Any) -> Any:
        match value:
            case np.generic():
                return value.item()
            case None | bool() | int() | float() | str():
                return value
            case Model():
                parameters, state = value.get_params(deep=False), value._state()
                return ["model", [_saved_name(type(value)), self.encode(parameters), self.encode(state)]]
            case np.ndarray() if value.dtype.kind in "biuf":
                return ["array", self._keep(value)]
            case np.ndarray():
                return ["objects", [value.dtype.str, value.shape, self.encode(value.ravel().tolist())]]
            case dict():
                return ["dict", [self.encode(list(value)), self.encode(list(value.values()))]]
            case list() if len(value) > _MAX_STRINGS_IN_HEADER and all(isinstance(item, str) for item in value):
                text = np.frombuffer("".join(value).encode(errors="surrogatepass"), np.uint8)
                return ["strings", [self._keep(text), self._keep(np.cumsum([0, *map(len, value)]))]]
            case os.PathLike():
                return os.fspath(value)
            case range():
                return self.encode(list(value))
            case list() | tuple() | set() | frozenset():
                kind = next(name for name, collection in _COLLECTIONS.items() if isinstance(value, collection))
                return [kind, [self.encode(item) for item in value]]
            case _ if callable(value):
                return ["function", getattr(value, "__name__", type(value).__name__)]
        raise InputError(f"A {type(value).__name__} cannot be saved in a model; give a list, a dict or an array.")

    def _keep(self, array: np.ndarray) -> str:
        name = str(len(self.tensors))
        self.tensors[name] = np.asarray(array, order="C")
        return name


class _Reader:
    """The inverse of `_Writer`. It builds plain values and models, and imports nothing but weakly's own packages."""

    def __init__(self, path: object, tensors: dict[str, np.ndarray], functions: dict[str, Callable[..., Any]]) -> None:
        self.path, self.tensors, self.functions = path, tensors, functions

    def decode(self, saved: Any, parameter: str = "") -> Any:
        match saved:
            case ["model", [name, parameters, state]]:
                model = self._model_class(name)(**self.decode(parameters))
                model._restore({model._formerly.get(key, key): value for key, value in self.decode(state).items()})
                return model
            case ["array", name]:
                return self.tensors[name]
            case ["objects", [dtype, shape, items]]:
                return np.fromiter(self.decode(items), dtype=dtype).reshape(shape)
            case ["dict", [keys, ["list", values]]]:
                return {key: self.decode(value, key) for key, value in zip(self.decode(keys), values, strict=True)}
            case ["dict", [keys, values]]:
                return dict(zip(self.decode(keys), self.decode(values), strict=True))
            case ["strings", [text, bounds]]:
                joined = self.tensors[text].tobytes().decode(errors="surrogatepass")
                return [joined[start:end] for start, end in pairwise(self.tensors[bounds].tolist())]
            case ["function", name]:
                return self._function(name, parameter)
            case [kind, items]:
                return _COLLECTIONS[kind](self.decode(item, parameter) for item in items)
        return saved

    def _function(self, name: str, parameter: str) -> Callable[..., Any]:
        if function := self.functions.get(name) or self.functions.get(parameter):
            return function
        raise InputError(
            f"{self.path} was saved with the function {name!r}, and a model file holds no code. "
            f"Pass it again: load(path, {parameter}={name})."
        )

    def _model_class(self, name: str) -> type[Model]:
        package, _, short_name = name.partition(".")
        if name not in Model._by_name and package in _PACKAGES_WITH_MODELS:
            getattr(importlib.import_module(package), short_name, None)  # The lazy import registers the class.
        if name not in Model._by_name:
            raise InputError(f"{self.path} holds a {name}. Import that class before loading, or upgrade weakly.")
        return Model._by_name[name]
