"""The files of a split, which may come with reading keys of their own."""

from pathlib import Path
from typing import Any

from pydantic import SerializerFunctionWrapHandler, ValidatorFunctionWrapHandler

from labeling_functions._runtime.errors import suggestion
from pipeline.io.reading.options import ReadOptions

SPLITS = ("train", "dev", "test", "labelled")
_EXAMPLE = '{ path = "rows.jsonl", format = "jsonl" }'


class FilesWithKeys(list[Path]):
    """Paths, and the keys of `ReadOptions` that were set for them alone."""

    def __init__(self, paths: list[Path], options: dict[str, Any]) -> None:
        super().__init__(paths)
        self.options = options


def own_options(source: object) -> dict[str, Any]:
    return source.options if isinstance(source, FilesWithKeys) else {}


def validated(given: Any, as_paths: ValidatorFunctionWrapHandler) -> list[Path]:
    if isinstance(given, list) and any(isinstance(each, dict) for each in given):
        if len(given) > 1:
            raise ValueError('takes one set of reading keys, as in { path = ["a.txt", "b.txt"], format = "conll" }')
        [given] = given
    if not isinstance(given, dict):
        return as_paths(given)
    for key in sorted(given.keys() - {"path", *ReadOptions.model_fields}):
        choices = suggestion(key, ["path", *ReadOptions.model_fields])
        raise ValueError(f"{key!r} is not a key of how to read a file. {choices}")
    if "path" not in given:
        raise ValueError(f"needs a path, as in {_EXAMPLE}")
    options = ReadOptions.model_validate({key: value for key, value in given.items() if key != "path"})
    return FilesWithKeys(as_paths(given["path"]), options.model_dump(exclude_none=True))


def serialized(files: list[Path], as_paths: SerializerFunctionWrapHandler) -> object:
    return {"path": as_paths(files), **options} if (options := own_options(files)) else as_paths(files)


def require_keys_in_splits(keys: Any) -> Any:
    """Other ways in which a key for one split might be written get the way that works."""
    for key, value in keys.items() if isinstance(keys, dict) else ():
        for split in SPLITS:
            name = str(key).removeprefix(f"{split}_").removesuffix(f"_{split}")
            if name in ReadOptions.model_fields and (name != key or (isinstance(value, dict) and split in value)):
                raise ValueError(f'give {name} with its file, as in {split} = {{ path = "...", {name} = ... }}')
    return keys
