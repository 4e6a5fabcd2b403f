"""Word lists that match nothing, among those that cast no votes: a model's features, and the finders of mentions."""

import warnings
from collections.abc import Mapping, Sequence

from labeling_functions import LabelingFunction, gazetteer
from labeling_functions._runtime.errors import WeaklyWarning
from labeling_functions._runtime.partitions import Partitions
from labeling_functions.base.function import how_lists_were_read, matches_in_any
from labeling_functions.text.files.word_lists.entries import WordList
from pipeline.rows import Rows


def idle_lists(lfs: Sequence[LabelingFunction], rows: Partitions[Rows], column: str) -> dict[str, str]:
    """How each list was read that matches in no row. Most match at once, and then little is searched."""
    idle = how_lists_were_read(lfs)
    for number in range(len(rows)):
        if idle:
            [found] = rows[number : number + 1].results(_matching, [lf for lf in lfs if lf.name in idle], column)
            idle = {name: description for name, description in idle.items() if name not in found}
    return idle


def _matching(rows: Rows, lfs: list[LabelingFunction], column: str) -> set[str]:
    return {lf.name for lf in lfs if matches_in_any(lf, rows.frame[column])}


def warn_of_idle_features(lists: Mapping[str, WordList], rows: Partitions[Rows], column: str) -> None:
    lfs = [gazetteer(name, words, ignore_case=True) for name, words in lists.items() if words.entries]
    idle = {name: words.description() for name, words in lists.items() if not words.entries}
    for name, description in (idle | idle_lists(lfs, rows, column)).items():
        message = f"model.gazetteers.{name} never matches in the training rows. {description}"
        warnings.warn(message, WeaklyWarning, stacklevel=2)
