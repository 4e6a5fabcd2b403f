"""The public data that the benchmarks read. None of it is in the repository: see docs/benchmarks.md."""

import gzip
import json
import os
import sys
from pathlib import Path
from typing import Any


def _folder_in(variable: str) -> Path:
    if not Path(os.environ.get(variable) or os.devnull).is_dir():
        sys.exit(f"Set {variable} to the folder that docs/benchmarks.md describes.")
    return Path(os.environ[variable]).resolve()


def corpus(name: str) -> Path:
    """A file of a corpus in its publisher's format, such as "conll2003/eng.train"."""
    return _folder_in("WEAKLY_DATA") / name


class EvaluationSet:
    """A folder with a meta.json, and a gzipped JSON Lines file for each split."""

    def __init__(self, name: str) -> None:
        self.name, self.folder = name, _folder_in("WEAKLY_EVALUATION") / name
        self.meta: dict[str, Any] = json.loads((self.folder / "meta.json").read_bytes())

    def rows(self, split: str) -> list[dict[str, Any]]:
        with gzip.open(self.folder / f"{split}.jsonl.gz") as lines:
            return list(map(json.loads, lines))


def evaluation_sets(suite: str) -> list[EvaluationSet]:
    """The sets of one suite: rules, crowd, classify, tag or relate."""
    found = (EvaluationSet(meta.parent.name) for meta in sorted(_folder_in("WEAKLY_EVALUATION").glob("*/meta.json")))
    return [data for data in found if suite in data.meta["suites"]]
