"""A config from its TOML file and the keys set over it, and back to TOML."""

import copy
import os
import tomllib
from collections.abc import Callable, Iterable, Mapping
from pathlib import Path
from typing import Any, TypeVar

import tomli_w
from pydantic import ValidationError

from labeling_functions._runtime.errors import InputError, naming, suggestion
from labeling_functions.text.files import read_text
from labeling_functions.text.files.snapshots import Snapshots
from pipeline.config.mistakes import describe
from pipeline.config.sections import Config, Section
from pipeline.config.split_files import SPLITS

S = TypeVar("S", bound=Section)
ConfigSource = str | os.PathLike[str] | Mapping[str, Any]
Overrides = Mapping[str, Any] | Iterable[str]


def read_config(source: ConfigSource, overrides: Overrides, schema_of: Callable[[object], type[Config]]) -> Config:
    """Read a config, and check it against the schema of its task. `overrides` set dotted keys over it."""
    snapshots = Snapshots()
    if isinstance(source, Mapping):
        name, folder, given = "The config", Path(), copy.deepcopy(dict(source))
    else:
        name, folder, given = str(source), Path(source).parent, _read_toml(Path(source), snapshots)
    _override(given, overrides)
    with naming(name):
        schema = schema_of(given.get("task"))
    return checked(schema, given, (), name, folder=folder, snapshots=snapshots)


def checked(schema: type[S], given: dict[str, Any], overrides: Overrides, name: str, **context: object) -> S:
    """`given` as an instance of `schema`, or an error that lists every mistake in it."""
    _override(given, overrides)
    try:
        return schema.model_validate(given, context=context)
    except ValidationError as error:
        lines = describe(error, schema, given)
        heading = f"{name}: " if len(lines) == 1 else f"{name} has {len(lines)} mistakes:\n  "
        raise InputError(heading + "\n  ".join(lines)) from None


def config_text(config: Config, folder: Path) -> str:
    """The config as TOML, for a file in `folder`."""
    return tomli_w.dumps(config.model_dump(mode="json", exclude_none=True, context={"folder": folder}))


def _read_toml(path: Path, snapshots: Snapshots) -> dict[str, Any]:
    if path.is_dir():
        raise InputError(f"{path} is a folder. Name the config file, as in {path / 'config.toml'}.")
    text = read_text(snapshots.of(path))
    try:
        return tomllib.loads(text)
    except (tomllib.TOMLDecodeError, RecursionError) as error:
        advice = ""
        if "\\" in str(error) or "hex value" in str(error):
            advice = " Put a pattern or a Windows path in single quotes, where a backslash stays as it is."
        elif set(text) & set("\u201c\u201d\u2018\u2019"):
            advice = " The file has curly quotes; TOML needs straight ones."
        raise InputError(f"{path} is not valid TOML: {error}.{advice}") from None


def _override(given: dict[str, Any], overrides: Overrides) -> None:
    if isinstance(overrides, str):
        overrides = [overrides]
    for key, value in overrides.items() if isinstance(overrides, Mapping) else map(_parse_override, overrides):
        _set(given, key, value)


def _parse_override(assignment: str) -> tuple[str, Any]:
    key, equals, text = assignment.partition("=")
    if not equals or not key.strip():
        raise InputError(f"--set takes KEY=VALUE, as in model.kind=memm; got {assignment!r}.")
    try:
        return key.strip(), tomllib.loads(f"value = {text}")["value"]
    except tomllib.TOMLDecodeError:
        return key.strip(), text.strip()


def _set(config: dict[str, Any], dotted_key: str, value: Any) -> None:
    *path, last = dotted_key.split(".")
    section: Any = config
    for step in path:
        if path[:-1] == ["data"] and step in SPLITS and isinstance(section.get(step), str | list | Path):
            section[step] = {"path": section[step]}
        section = _lf_called(step, section, dotted_key) if isinstance(section, list) else section.setdefault(step, {})
        if not isinstance(section, dict | list):
            raise InputError(f"Cannot set {dotted_key}: {step} is a value, not a section.")
    if isinstance(section, list):
        raise InputError(f"Cannot set {dotted_key}: name the LF too, as in lf.prize.{last} or lf.1.{last}.")
    if value == "" or value is None:
        section.pop(last, None)
    else:
        section[last] = value


def _lf_called(name: str, lfs: list[Any], dotted_key: str) -> Any:
    known = {str(number): lf for number, lf in enumerate(lfs, 1)}
    known |= {str(lf["name"]): lf for lf in lfs if isinstance(lf, dict) and "name" in lf}
    if name not in known:
        raise InputError(f"Cannot set {dotted_key}: there is no LF {name!r}. {suggestion(name, known)}")
    return known[name]
