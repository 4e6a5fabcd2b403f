"""Whether a run folder's files are still the ones that the run wrote."""

import hashlib
import json
import tomllib
import warnings
from collections.abc import Iterator, Mapping
from contextlib import suppress
from functools import partial
from pathlib import Path
from typing import Any, NoReturn

from labeling_functions._runtime.engines import Engine
from labeling_functions._runtime.errors import InputError, WeaklyWarning
from labeling_functions.text.files.byte_file import BLOCK_BYTES
from labeling_functions.text.files.snapshots import state_of
from pipeline.config.split_files import SPLITS
from pipeline.io.reading.options import ReadOptions
from pipeline.runs import manifest as names

Checksum = dict[str, Any]

# About 30 ms of hashing. Of files beyond this, opening checks the size, and whatever reads them checks the rest.
_BYTES_HASHED_ON_OPENING = 16_000_000
_BINARY = (".parquet", ".safetensors")
_ESSENTIAL = (names.CONFIG, names.METRICS, names.LABEL_MODEL, names.MODEL)
_OTHER_VOTES = ", so its LFs may not vote as they did when the models were trained"
# These say where rows are and how work is done. The other keys say what the votes and the models mean.
_FREE_KEYS = {"engine", "metric"} | {
    f"data.{key}" for key in (*ReadOptions.model_fields, *SPLITS, "id", "text", "gold", "gold_labels")
}


def checksums(folder: Path, engine: Engine) -> dict[str, object]:
    """The manifest's entries on the files that are now in `folder`."""
    files = {path.relative_to(folder).as_posix(): path for path in sorted(folder.rglob("*")) if path.is_file()}
    sums = engine.run_bundled([partial(_checksum, path.absolute()) for path in files.values()])
    return {
        "files": sorted(files),
        "checksums": dict(zip(files, sums, strict=True)),
        "config_keys": _keys_of(folder / names.CONFIG),
    }


def _checksum(path: Path) -> Checksum:
    """With `sha256_lf` for a text that has CR LF: its hash with line feeds alone, which git may turn them into."""
    whole, plain, size = hashlib.sha256(), None, 0
    for block in _blocks(path):
        if plain is None and path.suffix not in _BINARY and b"\r" in block:
            plain = whole.copy()
        if plain:
            plain.update(block.replace(b"\r\n", b"\n"))
        whole.update(block)
        size += len(block)
    return {"bytes": size, "sha256": whole.hexdigest()} | ({"sha256_lf": plain.hexdigest()} if plain else {})


def _blocks(path: Path) -> Iterator[bytes]:
    with path.open("rb") as file:
        while block := file.read(BLOCK_BYTES):
            yield block + file.read(1) if block.endswith(b"\r") else block


def _plain_hash(checksum: Checksum) -> str:
    return str(checksum.get("sha256_lf", checksum["sha256"]))


def _keys_of(config: Path) -> dict[str, str]:
    """A short hash of each key that may not be edited."""
    keys = tomllib.loads(config.read_text("utf-8-sig"))
    keys |= {f"data.{key}": value for key, value in dict(keys.pop("data", {})).items()}
    texts = {key: json.dumps(value, sort_keys=True, default=str) for key, value in keys.items()}
    return {key: hashlib.sha256(text.encode()).hexdigest()[:16] for key, text in texts.items() if key not in _FREE_KEYS}


class RunFiles:
    """Made when a run is opened. A run from before there were checksums has only its lists of files and inputs."""

    def __init__(self, folder: Path, manifest: Mapping[str, Any]) -> None:
        self._folder, self._manifest = folder, manifest
        self._sums: dict[str, Checksum] = manifest.get("checksums", {})
        # The state in which each file was last found whole.
        self._checked: dict[str, object] = {}

    def check_all(self) -> None:
        """Quickly, whatever their size. Files that a prediction does not need may have been left out on purpose."""
        states = {name: state_of(self._folder / name) for name in self._manifest["files"]}
        sizes = {name: state[0] for name, state in states.items() if state and name in self._sums}
        budget = _BYTES_HASHED_ON_OPENING
        for name in sorted(sizes, key=sizes.__getitem__):
            budget -= sizes[name]
            longer_by = sizes[name] - self._sums[name]["bytes"]
            # Line ends may account for the size of a text.
            if budget >= 0 or (longer_by and (longer_by < 0 or name.endswith(_BINARY))):
                self._check_on_opening(name)
        if self._sums and (missing := [name for name, state in states.items() if not state]):
            for name in sorted(set(missing).intersection(_ESSENTIAL)):
                self.checked(name)
            more = f" and {len(missing) - 1:,} more of its files" if missing[1:] else ""
            _warn(f"{self._folder} is missing {missing[0]}{more}. Whatever needs that will stop.")

    def _check_on_opening(self, name: str) -> None:
        try:
            self.checked(name)
        except InputError:
            if not _is_rule(name):
                raise
            _warn(f"{self._folder / name} has changed since the run. Whatever needs that will stop.")

    def check_rules(self, within: str = "") -> None:
        """Before the LFs are built from their copies."""
        for name in (name for name in self._manifest["files"] if name.startswith(f"{names.RULES}/{within}")):
            if self._sums:
                self.checked(name)
            elif (path := self._folder / name).is_file() and not self._is_among_inputs(path):
                _warn(f"{path} has changed since the run{_OTHER_VOTES}.")

    def _is_among_inputs(self, path: Path) -> bool:
        hashes = {_plain_hash(found := _checksum(path)), found["sha256"]}
        return not hashes.isdisjoint(self._manifest["inputs"].values())

    def checked(self, name: str) -> Path:
        """The path of a file that is about to be read."""
        if (state := state_of(path := self._folder / name)) is None:
            self._refuse(name, "it is missing")
        if (written := self._sums.get(name)) is None or self._checked.get(name) == state:
            return path
        is_cut = state[0] < written["bytes"] and "sha256_lf" not in written
        if is_cut or _plain_hash(_checksum(path)) != _plain_hash(written):
            self._require_same_run()
            sizes = f"it is cut off or edited, with {state[0]:,} of its {written['bytes']:,} bytes"
            self._differs(name, sizes if is_cut else "its checksum shows that it was edited or replaced")
        self._checked[name] = state
        return path

    def _require_same_run(self) -> None:
        with suppress(OSError, ValueError):
            if json.loads((self._folder / names.MANIFEST).read_bytes()) == self._manifest:
                return
        raise InputError(f"Another run has replaced {self._folder} since it was opened. Open it again.")

    def _differs(self, name: str, how: str) -> None:
        if name == names.CONFIG:
            with suppress(ValueError, TypeError, RecursionError):
                then, now = self._manifest["config_keys"], _keys_of(self._folder / name)
                edited = [key for key in then | now if then.get(key) != now.get(key) and key not in _FREE_KEYS]
                how = f"its key {edited[0]!r} is not what the run was made with" if edited else ""
        elif name in (names.LABEL_MODEL, names.MODEL):
            from generative.base import Model

            Model.load(self._folder / name)  # It can tell a newer format from damage.
        # Code may need mending on another machine, and fails loudly if it is cut.
        is_code = _is_rule(name) and name.endswith(".py")
        if how and name != names.REPORT and not is_code:
            self._refuse(name, how)
        _warn(f"{self._folder / name} has changed since the run{_OTHER_VOTES * is_code}.")

    def _refuse(self, name: str, how: str) -> NoReturn:
        cure = "Copy the folder again, or run again."
        if (name == names.CONFIG or _is_rule(name)) and (self._folder / name).exists():
            cure = f"Restore it, or train on the edit with: weakly run {self._folder / names.CONFIG} --out NEW"
        raise InputError(f"{self._folder / name} is damaged: {how}. {cure}")


def _is_rule(name: str) -> bool:
    return name.startswith(f"{names.RULES}/")


def _warn(message: str) -> None:
    warnings.warn(message, WeaklyWarning, stacklevel=4)
