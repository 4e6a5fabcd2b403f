"""Processor time and peak memory at the stated limits, on generated data.

python -m benchmarks.limits [--only length classes types files] [--megabytes 1 2 10] [--tasks tag] [--commands run]
"""

import argparse
import contextlib
import io
import json
import tempfile
import time
import warnings
from collections.abc import Callable, Iterable, Iterator, Sequence
from itertools import product
from pathlib import Path
from typing import Any
from zipfile import ZIP_DEFLATED, ZipFile

import numpy as np
import tomlkit

from benchmarks.measuring import in_new_process, print_table
from benchmarks.scale import VOCABULARY, common, spelled

TASKS = ("classify", "tag", "relate")
SHAPES = ("prose", "no stops", "no spaces", "one doc")
WORDS = [spelled(number) for number in range(VOCABULARY)]
Row = dict[str, Any]


def name(number: int) -> str:
    return spelled(VOCABULARY + number).title()


def sentence(generator: np.random.Generator, names: int) -> Row:
    """Fifteen words with a person and a town, of which the lists know two in three."""
    number, town = map(int, generator.integers(names, size=2))
    town = number if number % 2 else town
    words = [WORDS[word] for word in common(generator, VOCABULARY, 10)]
    person, place = f"{name(3 * number)} {name(3 * number + 1)}", name(3 * town + 2)
    verb = "lives in" if town == number else "drove past"
    text = f"The {' '.join(words[:5])} {person} {verb} {place} {' '.join(words[5:])}"
    spans = [
        [text.index(found), text.index(found) + len(found), kind] for found, kind in ((person, "PER"), (place, "LOC"))
    ]
    facts = [["home", person, place]] * (town == number)
    return {"text": text, "classify": "home" if facts else "away", "tag": spans, "relate": facts}


def as_document(sentences: list[Row], shape: str) -> Row:
    """With no spaces, the words are parted by commas."""
    stop, spans, start = "." if shape == "prose" else "", [], 0
    for one in sentences:
        spans += [[start + first, start + last, kind] for first, last, kind in one["tag"]]
        start += len(one["text"]) + len(stop) + 1
    text = " ".join(one["text"] + stop for one in sentences)
    text = text.replace(" ", ",") if shape == "no spaces" else text
    return {
        "text": text,
        "classify": "home",
        "tag": spans,
        "relate": [fact for one in sentences for fact in one["relate"]],
    }


def length_rules(task: str, names: int, folder: Path) -> Row:
    known = [number for number in range(names) if number % 3]
    people, towns = [f"{name(3 * n)} {name(3 * n + 1)}" for n in known], [name(3 * n + 2) for n in known]
    (folder / "people.txt").write_text("\n".join(people))
    (folder / "towns.txt").write_text("\n".join(towns))
    home, away = ("PER", "LOC") if task != "classify" else ("home", "away")
    marking: list[Row] = [
        {"kind": "gazetteer", "path": "people.txt", "label": home},
        {"kind": "keywords", "path": "towns.txt", "label": away},
        {"kind": "regex", "name": "in", "pattern": r"in\W([A-Z]\w+)", "group": 1, "label": away},
        {"kind": "token_pattern", "name": "two", "pattern": [{"shape": "title"}] * 2, "label": home},
    ]
    if task != "relate":
        return {
            "labels": [home, away],
            "lf": marking + [{"kind": "same_type"}, {"kind": "short_forms"}] * (task == "tag"),
        }
    facts = "".join(f"home\t{person}\t{town}\n" for person, town in zip(people, towns, strict=True))
    (folder / "facts.tsv").write_text("relation\thead\ttail\n" + facts)
    lfs: list[Row] = [
        {"kind": "knowledge_base", "path": "facts.tsv", "types": {"home": ["PER", "LOC"]}},
        {"kind": "pattern", "name": "lives", "pattern": "{head} lives in {tail}", "label": "home"},
        {"kind": "between", "name": "drove", "words": ["drove"], "not_label": "home"},
        {"kind": "negation"},
        {"kind": "distance", "more_than": 12},
    ]
    return {"candidates": {"lf": marking}, "lf": lfs}


def write_project(folder: Path, task: str, rules: Row, train: list[Row], test: list[Row]) -> None:
    (folder / "train.jsonl").write_text("".join(json.dumps(row) + "\n" for row in train))
    (folder / "test.jsonl").write_text("".join(json.dumps(row) + "\n" for row in test))
    data = {"train": "train.jsonl", "test": "test.jsonl", "text": "text", "gold": "truth"}
    (folder / "config.toml").write_text(tomlkit.dumps({"task": task, "data": data, "engine": {"cache": False}} | rules))


def long_project(folder: Path, task: str, shape: str, characters: int) -> None:
    """One long document and 200 sentences, to train on and to score. Its names grow in number with its length."""
    generator, count = np.random.default_rng(0), characters // 108
    names = max(30, min(count // 4, 50_000))
    sentences = [sentence(generator, names) for _ in range(count + 200)]
    rows = sentences[200:] if shape == "one doc" else [as_document(sentences[200:], shape)]
    docs = [0] * len(rows) + list(range(1, 201))
    test = [
        {"text": row["text"], "doc": doc, "truth": row[task]}
        for doc, row in zip(docs, rows + sentences[:200], strict=True)
    ]
    train = [{"text": row["text"], "doc": row["doc"]} for row in test]
    write_project(folder, task, length_rules(task, names, folder), train, test)


def commands(folder: Path) -> dict[str, list[str]]:
    config, run, test = (str(folder / part) for part in ("config.toml", "run", "test.jsonl"))
    return {
        "check": ["check", config],
        "label": ["label", config, "--out", str(folder / "labelled")],
        "run": ["run", config, "--out", run],
        "predict": ["predict", run, test, "--with-rules", "--out", str(folder / "predictions.jsonl")],
        "explain": ["explain", run, "--row", "0"],
        "suggest": ["suggest", run],
        "export": ["export", run, str(folder / "labels.csv")],
        "evaluate": ["evaluate", run, test],
    }


def processor_seconds(arguments: list[str]) -> float:
    from pipeline.cli import app

    warnings.simplefilter("ignore")
    started = time.process_time()
    with contextlib.redirect_stdout(io.StringIO()), contextlib.redirect_stderr(io.StringIO()):
        app(arguments, standalone_mode=False)
    return time.process_time() - started


def classes_project(folder: Path, classes: int, rows: int, words: int = 12) -> None:
    """Each class has a keyword, which four in five of its rows hold, and a word that no rule knows."""
    generator, labels = np.random.default_rng(0), [f"class{number}" for number in range(classes)]

    def message(label: int) -> Row:
        cues = [name(2 * label)] * (generator.random() < 0.8) + [name(2 * label + 1)]
        return {"text": " ".join([WORDS[n] for n in common(generator, VOCABULARY, words - 2)] + cues)}

    train = [message(row % classes) for row in range(rows)]
    test = [message(label) | {"truth": labels[label]} for label in generator.integers(classes, size=rows // 10)]
    lfs = [
        {"kind": "keywords", "name": label, "words": [name(2 * n)], "label": label} for n, label in enumerate(labels)
    ]
    write_project(folder, "classify", {"labels": labels, "lf": lfs}, train, test)


def types_project(folder: Path, types: int, rows: int) -> None:
    """Each sentence has fifteen tokens and two names, and one list knows five names of each type."""
    generator, labels = np.random.default_rng(0), [f"type{number}" for number in range(types)]

    def tagged() -> Row:
        tokens, tags = [WORDS[n] for n in common(generator, VOCABULARY, 15)], ["O"] * 15
        for place in (3, 10):
            number = int(generator.integers(5 * types))
            tokens[place], tags[place] = name(number), f"B-{labels[number % types]}"
        return {"text": " ".join(tokens), "truth": tags}

    (folder / "names.txt").write_text("".join(f"{name(n)}\t{labels[n % types]}\n" for n in range(5 * types)))
    rules = {"labels": labels, "lf": [{"kind": "gazetteer", "path": "names.txt"}]}
    train = [{"text": tagged()["text"]} for _ in range(rows)]
    write_project(folder, "tag", rules, train, [tagged() for _ in range(rows // 10)])


def json_project(folder: Path, megabytes: int) -> None:
    """One JSON list of short rows. A single emoji makes Python hold all its text at four bytes a character."""
    classes_project(folder, 2, 20_000, words=100)
    rows = (folder / "train.jsonl").read_text().replace("\n", ",\n")
    with (folder / "train.json").open("w", encoding="utf-8") as file:
        file.writelines(["[", *[rows] * (megabytes * 10**6 // len(rows)), '{"text": "\U0001f600"}]'])
    config = folder / "config.toml"
    config.write_text(config.read_text().replace("train.jsonl", "train.json"))


def workbook_project(folder: Path, megabytes: int) -> None:
    """One sheet that unpacks to this size. Each row has a short text and nine numbers."""
    from openpyxl import Workbook

    classes_project(folder, 2, 20_000)
    texts = [json.loads(line)["text"] for line in (folder / "train.jsonl").read_text().splitlines()]
    Workbook().save(empty := io.BytesIO())
    sheet, packed = "xl/worksheets/sheet1.xml", folder / "train.xlsx"
    with ZipFile(empty) as parts, ZipFile(packed, "w", ZIP_DEFLATED, compresslevel=1) as book:
        for part in set(parts.namelist()) - {sheet}:
            book.writestr(part, parts.read(part))
        with book.open(sheet, "w") as file:
            size, row = file.write(parts.read(sheet).split(b"<sheetData")[0] + b"<sheetData>"), 0
            while size < megabytes * 10**6:
                text, row = texts[row % len(texts)] if row else "text", row + 1
                numbers = "".join(f'<c r="{letter}{row}"><v>{row * ord(letter)}</v></c>' for letter in "BCDEFGHIJ")
                cells = f'<c r="A{row}" t="inlineStr"><is><t>{text}</t></is></c>{numbers}'
                size += file.write(f'<row r="{row}">{cells}</row>'.encode())
            file.write(b"</sheetData></worksheet>")
    config = folder / "config.toml"
    config.write_text(config.read_text().replace("train.jsonl", "train.xlsx"))


def measured(make: Callable[..., None], sizes: Sequence[Any], names: Iterable[str]) -> Iterator[list[Any]]:
    """Each command in a process of its own. A refusal is shown in place of the memory."""
    from labeling_functions import InputError

    with tempfile.TemporaryDirectory(prefix="weakly-limits-") as scratch:
        make(folder := Path(scratch), *sizes)
        about = [make.__name__.removesuffix("_project"), ", ".join(map(str, sizes))]
        for command in names:
            try:
                done = in_new_process(processor_seconds, commands(folder)[command])
            except InputError as error:
                yield [*about, command, None, str(error), None]
                return
            report = folder / "run" / "report.html"
            yield [
                *about,
                command,
                done.result,
                round(done.peak_megabytes),
                round(report.stat().st_size / 1e3) if command == "run" else None,
            ]


def main() -> None:
    parser, parts = argparse.ArgumentParser(description=__doc__), ["length", "classes", "types", "files"]
    parser.add_argument("--only", nargs="+", choices=parts, default=parts)
    parser.add_argument("--megabytes", nargs="+", type=float, default=[1, 2, 10], help="of the long document")
    parser.add_argument("--tasks", nargs="+", choices=TASKS, default=TASKS)
    parser.add_argument("--shapes", nargs="+", choices=SHAPES, default=SHAPES)
    parser.add_argument("--commands", nargs="+", choices=list(commands(Path())), default=list(commands(Path())))
    given = parser.parse_args()
    lengths = product(given.tasks, given.shapes, (round(size * 1e6) for size in given.megabytes))
    training = [command for command in ("label", "run") if command in given.commands]
    cases: dict[str, list[tuple[Callable[..., None], Sequence[Any], list[str]]]] = {
        "length": [(long_project, sizes, given.commands) for sizes in lengths],
        "classes": [(classes_project, sizes, training) for sizes in ((1000, 10_000), (10_000, 20_000))],
        "types": [(types_project, sizes, training) for sizes in ((400, 1000), (999, 100))],
        "files": [(json_project, [990], ["label"]), (workbook_project, [200], ["label"])],
    }
    headings = ["Project", "Size", "Command", "Processor seconds", "Peak MB", "Report kB"]
    print_table(headings, (row for part in given.only for case in cases[part] for row in measured(*case)))


if __name__ == "__main__":
    main()
