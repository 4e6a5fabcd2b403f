"""Rows for a person to tag: which are in doubt, and spans written into a cell as in `Ann left [Oslo](LOC)`."""

from typing import Any

import numpy as np
import pandas as pd
import regex

from labeling_functions._runtime.errors import InputError
from pipeline.rows import Rows
from pipeline.runs.labelled import NOTHING
from pipeline.tasks.tag import gold as gold_cells
from pipeline.tasks.tag.task import TagTask, _starts

_MARK = regex.compile(r"\[((?:[^\[\]]|\[[^\[\]]*\])++)\]\(([^()\[\]]+)\)")


def doubt(task: TagTask, model: Any, rows: Rows) -> np.ndarray:
    """The expected number of wrong tags, discounted for the time that a long row takes."""
    probabilities = model.predict_proba(task.model_inputs(rows), rows.votes)
    errors = np.cumsum([0, *(1 - probabilities.values.max(axis=1))])[probabilities.offsets]
    return np.diff(errors) / np.sqrt(np.diff(probabilities.offsets) + 1)


def shown(task: TagTask, rows: Rows) -> list[str]:
    return rows.frame[task.text_column].tolist()


def guesses(task: TagTask, predictions: pd.DataFrame) -> list[str]:
    if task.config.data.plain_tags:
        return [" ".join(tags or ()) for tags in predictions["tags"]]
    return list(map(_marked, predictions["text"], predictions["spans"]))


def _marked(text: str, spans: list[dict[str, Any]]) -> str:
    for span in reversed(spans):
        text = f"{text[: span['start']]}[{span['text']}]({span['label']}){text[span['end'] :]}"
    return text


def gold_in(task: TagTask, rows: Rows, position: int, cell: Any) -> gold_cells.Gold:
    """From the text with its spans marked, or from a list of tags or spans as in a gold column."""
    text, tokens = (rows.frame[column].iloc[position] for column in (task.text_column, task.tokens_column))
    starts = _starts(tokens, text)
    if task.config.data.plain_tags:
        return gold_cells.Gold(gold_cells.checked_tags(gold_cells.tags_in(cell) or [], tokens), [])
    if isinstance(cell, str):
        cell = [] if cell.strip().casefold() == NOTHING else _spans_marked(cell, text)
    if tags := gold_cells.tags_in(cell):
        return gold_cells.from_tags(tags, tokens, starts, task._gold_label, task.config.data.strict_tags)
    return gold_cells.from_spans(cell, text, tokens, starts, task._gold_label)


def _spans_marked(cell: str, text: str) -> list[tuple[int, int, str]]:
    """Spaces are not compared, since editing and spreadsheets both change them."""
    places = [at for at, mark in enumerate(text) if not mark.isspace()]
    wanted, plain, spans, done = _packed(text), "", [], 0
    for mark in _MARK.finditer(cell):
        plain, done = plain + _packed(cell[done : mark.start()]), mark.end()
        # The text may have brackets of its own, as in a Markdown link.
        is_text = wanted.startswith(_packed(mark[0]), len(plain))
        start, plain = len(plain), plain + _packed(mark[0] if is_text else mark[1])
        if not is_text and len(plain) > start:
            spans.append((start, len(plain), mark[2].strip()))
    plain += _packed(cell[done:])
    if len(plain) != len(wanted) or any(got not in (mark, "?") for got, mark in zip(plain, wanted, strict=True)):
        raise InputError(
            f'the label must be the whole text with its spans marked, as in "Ann left [Oslo](LOC)", or "{NOTHING}". '
            f"The text is {text!r:.60}."
        )
    return [(places[start], places[end - 1] + 1, label) for start, end, label in spans]


def _packed(text: str) -> str:
    return "".join(text.split())
