"""`init`: a new project around the user's own file."""

import os
import re
import shlex
import warnings
from collections.abc import Iterator, Sequence
from dataclasses import replace
from pathlib import Path
from string import Template
from typing import Any

from labeling_functions._runtime.errors import InputError, WeaklyWarning, require_one_of, suggestion
from labeling_functions._runtime.partitions import Partitions
from pipeline.config.toml_text import toml_comment, toml_keys, toml_value
from pipeline.io.reading import Table, read_chunks
from pipeline.io.reading.expected import ANNOTATIONS, Expected
from pipeline.tasks.cells import classes_held_in
from pipeline.tasks.project import Project
from pipeline.tasks.registry import TASKS, task_named
from pipeline.tasks.schema import SCHEMA_FILE, schema_text

_ROWS_READ = 5000
_TEXT_NAMES = ("text", "message", "content", "body", "sentence", "comment", "review")
_MAX_LABELS, _MAX_OFFERED = 200, 20
# Not "default", "rest" or "NA", which may be a loan's end, an activity or a continent.
_CATCH_ALL = re.compile(
    r"(all )?others?|none( of (the above|these))?|misc(ellaneous)?|(any|every|some)thing else|no (label|class|category)"
    r"|n a|not applicable|out of scope|oos|uncategori[sz]ed|unclassified|catch ?all|other misc|misc other"
)


def init(
    folder: str | os.PathLike[str],
    data: str | os.PathLike[str],
    *,
    task: str | None = None,
    labels: Sequence[str] | None = None,
    default: str | None = None,
) -> dict[str, Any]:
    """Look at a file, and write a config for it, which runs once it has a first rule.

    Args:
        folder: Where `config.toml` goes. The result has its path under `config`, and what was chosen.
        data: The file of rows.
        task: By default, guessed from the columns.
        labels: By default, those of a gold column, or else stand-ins.
        default: For a classifier, the class that needs no rules because it is all the rest. By default, a label such
            as "other", "none" or "misc", if there is just one.

    >>> import weakly  # In a folder where `weakly init support` was run.
    >>> weakly.init("mine", "support/train.csv")["data"]["text"]
    'message'
    """
    require_one_of("task", task, (None, *TASKS))
    config = Path(folder, "config.toml")
    if config.exists():
        raise InputError(f"{config} already exists, and is left alone. Give a new folder.")
    if str(data) == "-":
        raise InputError("A config must name a file, so save the rows to one first.")
    if (table := next(iter(read_chunks(data, rows=_ROWS_READ)), None)) is None or not len(table):
        raise InputError(f"There are no rows in {data}.")
    task, table, gold = _annotated(data, table, task) or (task or _task_of(table), table, None)
    columns, stand_ins = _columns(table, task, gold), task_named(task).starter.stand_in_labels
    cells = table.values(gold) if gold and "multi_label" in task_named(task).config.model_fields else []
    top = {"multi_label": True} if any(map(_has_several_classes, cells)) else {}
    found = _gold_labels(table, {"task": task, **top, "data": columns})
    if found is None or (labels and not set(found) <= set(labels)):
        columns.pop("gold", None)
        found = None
    labels = list(labels or found or stand_ins)
    if len(set(labels)) < max(len(labels), min(2, len(stand_ins))):
        raise InputError(f"The labels must differ, and a classifier needs at least two; got {labels}.")
    default = _default_class(default, labels, task, multi_label=bool(top))
    keys = {"train": Path(os.path.relpath(Path(data).resolve(), config.parent.resolve())).as_posix(), **columns}
    config.parent.mkdir(parents=True, exist_ok=True)
    config.write_text(_config_text(config, task, labels, default, top, keys, table), encoding="utf-8")
    if not (schema := config.with_name(SCHEMA_FILE)).exists():
        schema.write_text(schema_text(), encoding="utf-8")
    chosen = {"config": str(config), "task": task, "labels": labels, "default": default, "data": keys}
    return chosen | {"labels_are_stand_ins": labels == stand_ins and not found, "guesses": table.guesses}


def _default_class(given: str | None, labels: list[str], task: str, *, multi_label: bool) -> str | None:
    may_have_one = task_named(task).starter.has_default_class and not multi_label
    if given is None:
        found = [name for name in labels if _CATCH_ALL.fullmatch(re.sub(r"[\W_]+", " ", str(name)).strip().lower())]
        return found[0] if may_have_one and len(found) == 1 else None
    if not may_have_one:
        raise InputError("A default class is for classifying with one label a row. Here, what no rule finds has none.")
    if given not in labels:
        raise InputError(f"The default {given!r} must be one of the labels. {suggestion(given, labels)}")
    return given


def _annotated(data: str | os.PathLike[str], table: Table, task: str | None) -> tuple[str, Table, str] | None:
    """The last task for which an annotation tool's file has gold, the rows as that reads them, and the gold's name."""
    listed = (table.frame[name] for name in ("cats", "label", "labels", "ner_tags", "ents") if name in table.frame)
    if not table.is_from_a_tool and not any(isinstance(cell, list | dict) for cells in listed for cell in cells):
        return None
    for name in [task] if task else reversed(TASKS):
        expected = Expected(gold=ANNOTATIONS, kind=task_named(name).annotates, multi_label=True, needs_gold=True)
        with warnings.catch_warnings(action="ignore", category=WeaklyWarning):  # They are among the guesses.
            own = next(read_chunks(data, expected=expected, rows=_ROWS_READ))
        if own.find(ANNOTATIONS) and any(own.values(ANNOTATIONS)):
            sources = [column for column in table.frame if column not in own.frame]
            gold = sources[0] if len(sources) == 1 and not table.find(ANNOTATIONS) else ANNOTATIONS
            return name, next(read_chunks(data, expected=replace(expected, gold=gold), rows=_ROWS_READ)), gold
    return None


def _has_several_classes(cell: object) -> bool:
    return len(classes_held_in(cell) if isinstance(cell, dict) else cell if isinstance(cell, list) else ()) > 1


def _task_of(table: Table) -> str:
    """The last task whose columns the table has. The first, classification, asks for none."""
    telltales = {name: task_named(name).starter.telltale_columns for name in reversed(TASKS)}
    return next(name for name, choices in telltales.items() if any(all(map(table.find, names)) for names in choices))


def _columns(table: Table, task: str, gold: str | None) -> dict[str, Any]:
    """The keys of `[data]` that say which column holds what."""
    starter, identifier = task_named(task).starter, table.find("id")
    gold = gold or next(filter(None, map(table.find, starter.gold_columns)), None)
    others = [name for name in table.frame if name not in (gold, identifier)]
    lengths = {name: _prose(table.frame[name].tolist()) for name in others}
    text = next(filter(None, map(table.find, _TEXT_NAMES)), None)
    text = text or max((name for name in others if lengths[name]), key=lengths.__getitem__, default=None)
    inputs: dict[str, Any] = {"text": text}
    if text is None and starter.input_key == "features":
        inputs = {"features": others}
    elif table.find("tokens") and starter.input_key == "tokens":
        inputs = {"tokens": table.find("tokens")}
    if not any(inputs.values()) and not (table.find("tokens") or table.find("token")):
        raise InputError(f"No column of {table.files[0]} looks like text. Its columns are {list(table.frame)[:12]}.")
    return {key: value for key, value in (inputs | {"id": identifier, "gold": gold}).items() if value}


def _prose(cells: list[object]) -> float:
    """The mean length of a column of free text, and 0 for any other."""
    texts = [cell for cell in cells if isinstance(cell, str) and cell.strip() and not cell.startswith(("[", "{"))]
    wordy = sum(any(map(str.isalpha, text)) and (" " in text.strip() or not text.isascii()) for text in texts)
    return sum(map(len, texts)) / len(cells) if 2 * wordy > len(texts) and 10 * len(set(texts)) > len(texts) else 0


def _gold_labels(table: Table, keys: dict[str, Any]) -> list[str] | None:
    """The labels that the task finds in the gold column; None if that is no gold after all."""
    if "gold" not in keys["data"]:
        return None
    project = Project(task_named(keys["task"]).config.model_validate(keys))
    try:
        labels = project.settled_on(Partitions.of([table])).config.labels or []
    except InputError:
        return None
    return labels if min(2, len(project.task.starter.stand_in_labels)) <= len(labels) <= _MAX_LABELS else None


def _config_text(
    config: Path,
    task: str,
    labels: list[str],
    default: str | None,
    top: dict[str, bool],
    keys: dict[str, Any],
    table: Table,
) -> str:
    starter = task_named(task).starter
    template, stand_ins = starter.first_rule, starter.stand_in_labels
    needs_rules = [name for name in labels if name != default]
    notes = {
        "train": "From this file's folder. The rows need no labels.",
        "text": "What the model reads. Rules may read any column.",
        "features": "What the model reads. Rules may read any column.",
        "gold": "True labels: only scored, and hidden from the rules and the model.",
    }
    data = [
        f"{line}  # {notes[key]}" if key in notes else line for key, line in zip(keys, toml_keys(keys), strict=True)
    ]
    lines = [
        f"#:schema {SCHEMA_FILE}",
        toml_comment(f"Add a first rule at the end of this file, then: weakly run {shlex.quote(str(config))}"),
        toml_comment(f"The columns are {', '.join(map(str, table.frame)):.300}."),
        *map(toml_comment, table.guesses),
        "",
        f"task = {toml_value(task)}  # One of {', '.join(TASKS)}.",
        f"labels = {toml_value(labels)}" + "  # Put your own here, and in the rules." * (labels == stand_ins),
        *toml_keys(top),
        "",
        "[data]",
        *data,
        *([] if "gold" in keys else _possible_gold(table, keys)),
        '# test = "test.csv"  # Other rows to score on' + ("." if "gold" in keys else ', with gold = "their column".'),
        '# labelled = "to_label.csv"  # Rows that you have labelled for `weakly suggest`.',
        "",
        *(_default_section(labels, default) if starter.has_default_class and not top else []),
        Template(template.read_text("utf-8")).substitute(last=toml_value(needs_rules[-1])),
    ]
    return "\n".join(lines)


def _default_section(labels: list[str], default: str | None) -> list[str]:
    if default is None:
        offer = f'default = {toml_value(labels[0])}  # If one label means "all the rest", name it: it needs no rules.'
        return ["# [label_model]", f"# {offer}", ""]
    return ["[label_model]", f"default = {toml_value(default)}  # All the rest: this label needs no rules.", ""]


def _possible_gold(table: Table, keys: dict[str, Any]) -> Iterator[str]:
    """A column of a few names may hold labels, or may not, so it is only offered."""
    for name in (name for name in table.frame if name not in keys.values()):
        values = sorted({cell.strip() for cell in table.frame[name] if isinstance(cell, str)} - {""})
        if 2 <= len(values) <= min(_MAX_OFFERED, len(table) / 3):
            yield toml_comment(f"gold = {toml_value(name)}  # If these are true labels: {toml_value(values):.200}")
