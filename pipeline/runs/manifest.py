"""manifest.json: the format of a run folder, what made it, and from what."""

import hashlib
import json
import os
import platform
from collections.abc import Iterable, Mapping
from functools import partial
from importlib.metadata import version
from pathlib import Path
from typing import Any

from labeling_functions._runtime.engines import Engine
from labeling_functions._runtime.errors import InputError

FORMAT_VERSION = 1

MANIFEST = "manifest.json"
CONFIG = "config.toml"
VOTES = "votes.parquet"
LABELS = "labels.jsonl"
# In the place of LABELS when the input is very large, or partitions were asked for. This and VOTES are then folders.
LABEL_PARTITIONS = "labels.parquet"
METRICS = "metrics.json"
REPORT = "report.html"
LABEL_MODEL = "label_model.safetensors"
MODEL = "model.safetensors"
RULES = "rules"

_PACKAGES = ("weakly", "numpy", "scipy", "pandas", "pyarrow", "numba", "scikit-learn")


def sha256(path: Path) -> str:
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()


def digests(files: Iterable[Path], engine: Engine) -> dict[Path, str]:
    paths = [path for path in files if path.is_file()]
    return dict(zip(paths, engine.run_bundled([partial(sha256, path.absolute()) for path in paths]), strict=True))


def write_json(path: Path, value: object) -> None:
    path.write_text(json.dumps(value, indent=2, allow_nan=False) + "\n", encoding="utf-8")


def write_manifest(folder: Path, inputs: Iterable[Path], guesses: list[str], hashed: Mapping[Path, str]) -> None:
    """Describe the files now in `folder`, so this comes last. `hashed` has the digests that are known already."""
    manifest = {
        "format": FORMAT_VERSION,
        "versions": {"python": platform.python_version(), **{name: version(name) for name in _PACKAGES}},
        "inputs": {_shown_from(folder, path): hashed.get(path) or sha256(path) for path in inputs if path.is_file()},
        "guesses": guesses,
        "files": sorted(path.relative_to(folder).as_posix() for path in folder.rglob("*") if path.is_file()),
    }
    write_json(folder / MANIFEST, manifest)


def _shown_from(folder: Path, path: Path) -> str:
    return Path(os.path.relpath(path.resolve(), folder)).as_posix() if path.drive == folder.drive else str(path)


def read_manifest(folder: Path) -> dict[str, Any]:
    if not (folder / MANIFEST).is_file():
        problem = f"has no {MANIFEST}" if folder.is_dir() else "is a file" if folder.exists() else "does not exist"
        raise InputError(f"{folder} is not a run folder: it {problem}. `weakly run` makes one.")
    try:
        manifest = json.loads((folder / MANIFEST).read_bytes())
        newer = manifest["format"] > FORMAT_VERSION
        if not newer and not ("weakly" in manifest["versions"] and isinstance(manifest["files"], list)):
            raise KeyError("weakly")
    except (ValueError, LookupError, TypeError, RecursionError):
        raise InputError(f"{folder / MANIFEST} is damaged, or was not written by weakly.") from None
    if newer:
        raise InputError(
            f"{folder} has run format {manifest['format']}, and this release reads up to {FORMAT_VERSION}. "
            "Upgrade weakly."
        )
    return manifest


def own_files(folder: Path) -> set[str] | None:
    """The files that weakly wrote into a run folder; None if it is not one that this release can read."""
    try:
        return {MANIFEST, *read_manifest(folder)["files"]}
    except InputError:
        return None
