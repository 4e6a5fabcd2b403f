"""Applying 40 LFs to 100,000 messages beside Snorkel's pandas applier; and a rerun after one rule is edited."""

import os
import re
import subprocess
import sys
import tempfile
from collections import Counter
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import tomli_w

from benchmarks.evaluation_sets import corpus
from benchmarks.measuring import print_table, timed
from labeling_functions import apply, gazetteer, keywords, labeling_function

ROWS, LFS, CLASSES = 100_000, 40, ["ham", "spam"]


def messages() -> tuple[pd.DataFrame, list[list[str]]]:
    """SMS messages, each made distinct by a number, and lists of five fairly common words."""
    texts = [line.partition("\t")[2] for line in corpus("sms/SMSSpamCollection").read_text("utf-8").splitlines()]
    whole = " ".join(texts).lower()
    # To a pattern "don" ends in "don't", and to a keyword it does not.
    joined = {word for found in re.findall(r"\w+(?:['\u2018\u2019]\w+)+", whole) for word in re.findall(r"\w+", found)}
    common = [word for word, _ in Counter(re.findall(r"[a-z]{3,}", whole)).most_common()[40:] if word not in joined]
    frame = pd.DataFrame({"text": [f"{texts[row % len(texts)]} {row}" for row in range(ROWS)]})
    return frame, [common[number : 5 * LFS : LFS] for number in range(LFS)]


def searches(row: Any, pattern: re.Pattern[str], label: int) -> int:
    return label if pattern.search(row.text) else -1


def contains(row: Any, word: str, label: int) -> int:
    return label if word in row.text.lower() else -1


def beside_snorkel(frame: pd.DataFrame, lists: list[list[str]]) -> None:
    from snorkel.labeling import LabelingFunction, PandasLFApplier

    patterns = [
        {"pattern": re.compile(rf"(?i)\b({'|'.join(words)})\b"), "label": n % 2} for n, words in enumerate(lists)
    ]
    singles = [{"word": words[0], "label": n % 2} for n, words in enumerate(lists)]
    plain = [labeling_function(name=str(n), resources=given)(contains) for n, given in enumerate(singles)]
    cases = {
        "keyword LFs": ([keywords(str(n), words, n % 2) for n, words in enumerate(lists)], searches, patterns),
        "plain Python LFs": (plain, contains, singles),
    }
    lines = []
    for name, (ours, function, resources) in cases.items():
        applier = PandasLFApplier([LabelingFunction(str(n), function, given) for n, given in enumerate(resources)])
        expected, theirs = timed(lambda applier=applier: applier.apply(frame, progress_bar=False))
        matrix, seconds = timed(lambda ours=ours: apply(ours, frame, CLASSES), repeats=3)
        if not np.array_equal(matrix.to_numpy(), expected):
            sys.exit(f"The votes of the {name} differ from Snorkel's.")
        lines.append([name, theirs, seconds, round(theirs / seconds)])
    print_table(["", "Snorkel, seconds", "weakly, seconds", "Times as fast"], lines, digits=2)


def reruns(frame: pd.DataFrame, lists: list[list[str]]) -> None:
    with tempfile.TemporaryDirectory() as folder:
        frame.to_csv(Path(folder, "messages.csv"), index=False)

        def label(edit: str) -> float:
            lfs = [
                {"kind": "keywords", "name": str(n), "words": words, "label": CLASSES[n % 2]}
                for n, words in enumerate(lists)
            ]
            lfs[0]["words"] = [*lists[0], edit]
            config = {"task": "classify", "labels": CLASSES, "data": {"train": "messages.csv"}, "lf": lfs}
            Path(folder, "config.toml").write_text(tomli_w.dumps(config), "utf-8")
            command = [Path(sys.executable).with_name("weakly"), "label", "config.toml"]
            settings = os.environ | {"WEAKLY_CACHE": str(Path(folder, "cache"))}
            settings.pop("PYTHONDONTWRITEBYTECODE", None)  # An installed package is not compiled on every run.
            return timed(lambda: subprocess.run(command, cwd=folder, env=settings, capture_output=True, check=True))[1]

        first, *later = map(label, ["first", "second", "third", "fourth"])
    print_table(
        ["`weakly label`, whole process", "Seconds"], [["first run", first], ["one rule edited", min(later)]], digits=2
    )


def long_lists(frame: pd.DataFrame, lists: list[list[str]]) -> None:
    words, lines = [word for listed in lists for word in listed], []
    for size in (1000, 10**6):
        entries = [f"{words[n % len(words)].title()} Name{n}" for n in range(size)] + words
        lf, loading = timed(lambda entries=entries: gazetteer("names", entries, "ham"))
        lines.append([f"{size:,}", loading, timed(lambda lf=lf: apply([lf], frame[:20_000], CLASSES), repeats=3)[1]])
    print_table(["Gazetteer entries", "Loading, seconds", "Matching 20,000 messages, seconds"], lines, digits=2)


if __name__ == "__main__":
    for part in sys.argv[1:] or ("beside_snorkel", "reruns", "long_lists"):
        globals()[part](*messages())
