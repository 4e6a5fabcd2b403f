"""Runs on more rows than a run in memory could take, on generated data: time, peak memory, and the overhead of Dask.

python -m benchmarks.scale [--share 0.1] [--only classify tag predict dask]
"""

import argparse
import json
import shutil
import tempfile
import warnings
from collections.abc import Iterator
from importlib.util import find_spec
from pathlib import Path
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from benchmarks.measuring import Measured, in_new_process, print_table

ROWS, TOKENS = 10_000_000, 20_000_000
# The first of each lies just below the size at which files are partitioned.
SHARES = {"classify": (0.035, 0.1, 1), "tag": (0.045, 0.1, 1)}
CLASSES, TYPES = ["ham", "spam"], ["PER", "LOC", "ORG"]
VOCABULARY, CUES, NAMES = 50_000, 200, 2000
WORDS_IN_A_ROW, TOKENS_IN_A_SENTENCE, ROWS_AT_ONCE = 10, 20, 200_000
PYTHON_LF = """
def short(row):
    return "ham" if len(row.text) < 45 and "ham" in row.text else None

lfs = [short]
"""


def spelled(number: int) -> str:
    return "".join("bdfklmnprstv"[digit % 12] + "aeiou"[digit // 12] for digit in np.unravel_index(number, [60] * 3))


def common(generator: np.random.Generator, count: int, shape: Any) -> np.ndarray:
    """Numbers below `count`, the small ones as much more often as common words are."""
    return (count ** generator.random(shape)).astype(int) - 1


def joined(words: list[str], numbers: np.ndarray) -> list[str]:
    offsets = np.arange(0, numbers.size + 1, numbers.shape[1], dtype=np.int32)
    return pc.binary_join(pa.ListArray.from_arrays(offsets, pa.array(words).take(numbers.ravel())), " ").to_pylist()


def write_messages(path: Path, rows: int, seed: int, with_gold: bool) -> None:
    """Each message has two cues, mostly of its own class. The LFs know a quarter of the cues."""
    generator = np.random.default_rng(seed)
    words = [*map(spelled, range(VOCABULARY)), *(f"{label}{cue}" for label in CLASSES for cue in range(CUES))]
    with path.open("w") as file:
        file.write("text,truth\n" if with_gold else "text\n")
        for start in range(0, rows, ROWS_AT_ONCE):
            size = min(ROWS_AT_ONCE, rows - start)
            labels, numbers = generator.integers(2, size=size), common(generator, VOCABULARY, (size, WORDS_IN_A_ROW))
            for place in (2, 7):
                sides = labels ^ (generator.random(size) < 0.1)
                numbers[:, place] = VOCABULARY + CUES * sides + generator.integers(CUES, size=size)
            texts = joined(words, numbers)
            lines = map(",".join, zip(texts, np.take(CLASSES, labels), strict=True)) if with_gold else texts
            file.write("\n".join(lines) + "\n")


def names_of(kind: int) -> list[str]:
    return [spelled(VOCABULARY + 3 * number + kind).title() for number in range(NAMES)]


def write_sentences(path: Path, tokens: int, seed: int, with_gold: bool) -> None:
    """Each sentence has two names, mostly after a word that tells their type. The lists know half of the names."""
    generator = np.random.default_rng(seed)
    words = [*map(spelled, range(VOCABULARY)), "mr", "near", "shares", *(n for k in range(3) for n in names_of(k))]
    rows = tokens // TOKENS_IN_A_SENTENCE
    with path.open("w") as file:
        for start in range(0, rows, ROWS_AT_ONCE):
            size = min(ROWS_AT_ONCE, rows - start)
            numbers, every = common(generator, VOCABULARY, (size, TOKENS_IN_A_SENTENCE)), np.arange(size)
            tags = np.zeros_like(numbers)
            for places in (generator.integers(1, 9, size), generator.integers(11, 19, size)):
                kinds, cued = generator.integers(3, size=size), generator.random(size) < 0.7
                numbers[every, places] = VOCABULARY + 3 + NAMES * kinds + generator.integers(NAMES, size=size)
                numbers[every[cued], places[cued] - 1] = VOCABULARY + kinds[cued]
                tags[every, places] = 1 + kinds
            columns = {"text": joined(words, numbers)}
            if with_gold:
                columns["truth"] = joined(["O", *(f"B-{kind}" for kind in TYPES)], tags)
            cells = zip(*columns.values(), strict=True)
            file.writelines(json.dumps(dict(zip(columns, row, strict=True))) + "\n" for row in cells)


def project(task: str, size: int, folder: Path) -> dict[str, Any]:
    """Write the files of a project with `size` rows or tokens, and return its config."""
    write, ending = (write_messages, "csv") if task == "classify" else (write_sentences, "jsonl")
    train, test = folder / f"{task}-{size}.{ending}", folder / f"{task}-test.{ending}"
    if not train.exists():
        write(train, size, 0, False)
        write(test, 20_000, 1, True)
    data = {"train": str(train), "test": str(test), "text": "text", "gold": "truth"}
    if task == "tag":
        lists = [(kind, names_of(k)[start::4]) for k, kind in enumerate(TYPES) for start in (0, 1)]
        lfs = [{"kind": "gazetteer", "name": f"list{n}", "label": k, "words": w} for n, (k, w) in enumerate(lists)]
        return {"task": task, "labels": TYPES, "data": data, "lf": lfs}
    (folder / "rules.py").write_text(PYTHON_LF)
    lists = [(label, [f"{label}{cue}" for cue in range(start, 50, 10)]) for label in CLASSES for start in range(10)]
    lfs = [{"kind": "keywords", "name": f"list{n}", "label": k, "words": w} for n, (k, w) in enumerate(lists)]
    lfs.append({"kind": "python", "path": str(folder / "rules.py")})
    return {"task": task, "labels": CLASSES, "data": data, "lf": lfs}


def run_scores(config: dict[str, Any], out: Path, engine: dict[str, Any]) -> tuple[float, float]:
    """The scores of the vote and of the model."""
    import pipeline

    warnings.simplefilter("ignore")
    metrics = pipeline.run(config | {"engine": {"cache": False, **engine}}, out).metrics
    vote, model = (100 * metrics["scores"]["test"][system][metrics["metric"]] for system in ("vote", "model"))
    return vote, model


def predict(run: Path, file: str, with_rules: bool) -> None:
    from pipeline.cli.commands import predict_rows

    predict_rows(run, file, run.parent / "predictions.parquet", None, with_rules, [], None)


def measured_run(task: str, size: int, folder: Path, **engine: Any) -> Measured:
    return in_new_process(run_scores, project(task, size, folder), folder / f"{task}-run", engine)


def growth(task: str, size: int, folder: Path) -> Iterator[list[Any]]:
    measured_run(task, max(size // 200, 20_000), folder)  # So that no compilation is timed.
    for count in (round(size * share) for share in SHARES[task]):
        run, file = measured_run(task, count, folder), Path(project(task, count, folder)["data"]["train"])
        amount = f"{count:,} {'rows' if task == 'classify' else 'tokens'}"
        yield [task, amount, round(file.stat().st_size / 1e6), run.seconds, round(run.peak_megabytes), *run.result]


def predicting(size: int, folder: Path) -> Iterator[list[Any]]:
    if not (folder / "classify-run").exists():
        measured_run("classify", size // 10, folder)
    for with_rules in (False, True):
        for rows in (size // 4, size):
            file = project("classify", rows, folder)["data"]["train"]
            done = in_new_process(predict, folder / "classify-run", file, with_rules)
            yield [f"{rows:,}", "yes" if with_rules else "no", done.seconds, round(done.peak_megabytes)]


def engines(size: int, folder: Path) -> Iterator[list[Any]]:
    choices = {"2 processes": {"n_jobs": 2}, "Dask, 2 workers": {"kind": "dask", "n_jobs": 2}}
    for name, engine in list(choices.items())[: 2 if find_spec("distributed") else 1]:
        run = measured_run("classify", size, folder, **engine)
        yield [name, f"{size:,}", run.seconds, run.result[1]]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--share", type=float, default=1, help="of 10 million rows and 20 million tokens")
    choices = ["classify", "tag", "predict", "dask"]
    parser.add_argument("--only", nargs="+", choices=choices, default=choices)
    parser.add_argument("--folder", help="where the files go: a disk with 10 GB free, and not memory")
    arguments = parser.parse_args()
    sizes = {"classify": round(ROWS * arguments.share), "tag": round(TOKENS * arguments.share)}
    folder = Path(tempfile.mkdtemp(prefix="weakly-scale-", dir=arguments.folder))
    try:
        if tasks := [task for task in sizes if task in arguments.only]:
            headings = ["Task", "Size", "File MB", "Seconds", "Peak MB", "Vote", "Model"]
            print_table(headings, (row for task in tasks for row in growth(task, sizes[task], folder)))
        if "predict" in arguments.only:
            headings = ["Rows predicted", "With rules", "Seconds", "Peak MB"]
            print_table(headings, predicting(sizes["classify"] // 10, folder))
        if "dask" in arguments.only:
            print_table(["Engine", "Rows", "Seconds", "Model"], engines(sizes["classify"] // 10, folder))
    finally:
        shutil.rmtree(folder)


if __name__ == "__main__":
    main()
