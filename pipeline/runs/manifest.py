"""manifest.json: the format of a run folder, what made it, and from what."""

import json
import os
import platform
from collections.abc import Mapping
from importlib.metadata import version
from pathlib import Path
from typing import Any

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


def write_json(path: Path, value: object) -> None:
    path.write_text(json.dumps(value, indent=2, allow_nan=False) + "\n", encoding="utf-8")


def write_manifest(folder: Path, inputs: Mapping[Path, str], entries: Mapping[str, object]) -> None:
    """`inputs` has the hash of each file that was read."""
    manifest = {
        "format": FORMAT_VERSION,
        "versions": {"python": platform.python_version(), **{name: version(name) for name in _PACKAGES}},
        "inputs": {_shown_from(folder, path): digest for path, digest in inputs.items()},
        **entries,
    }
    write_json(folder / MANIFEST, manifest)


def _shown_from(folder: Path, path: Path) -> str:
    return Path(os.path.relpath(path, folder)).as_posix() if path.drive == folder.drive else str(path)


def read_manifest(folder: Path) -> dict[str, Any]:
    if not (folder / MANIFEST).is_file():
        problem = f"has no {MANIFEST}" if folder.is_dir() else "is a file" if folder.exists() else "does not exist"
        raise InputError(f"{folder} is not a run folder: it {problem}. `weakly run` makes one.")
    try:
        manifest = json.loads((folder / MANIFEST).read_bytes())
        newer = manifest["format"] > FORMAT_VERSION
        if not newer and not _is_well_formed(manifest):
            raise ValueError
    except (ValueError, LookupError, TypeError, AttributeError, RecursionError):
        raise InputError(f"{folder / MANIFEST} is damaged, or was not written by weakly.") from None
    if newer:
        raise InputError(
            f"{folder} has run format {manifest['format']}, and this release reads up to {FORMAT_VERSION}. "
            "Upgrade weakly."
        )
    return manifest


def _is_well_formed(manifest: dict[str, Any]) -> bool:
    files, sums = manifest["files"], manifest.get("checksums")
    if sums is not None:
        forms = {(type(one["bytes"]), type(one["sha256"])) for one in sums.values()}
        if forms != {(int, str)} or sorted(sums) != files or not isinstance(manifest["config_keys"], dict):
            return False
    are_names = isinstance(files, list) and all(isinstance(name, str) for name in files)
    return are_names and "weakly" in manifest["versions"] and isinstance(manifest["inputs"], dict)


def own_files(folder: Path) -> set[str] | None:
    """The files that weakly wrote into a run folder; None if it is not one that this release can read."""
    try:
        return {MANIFEST, *read_manifest(folder)["files"]}
    except InputError:
        return None
