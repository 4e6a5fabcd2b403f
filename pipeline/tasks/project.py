"""A config together with its task: the steps on rows that are the same for every task."""

from collections.abc import Iterable
from dataclasses import replace
from functools import cached_property

import numpy as np
import pandas as pd

from labeling_functions import LabelingFunction
from labeling_functions._runtime.cache import store_in_use
from labeling_functions._runtime.errors import InputError
from labeling_functions._runtime.partitions import Partitions
from labeling_functions.applying.applier import apply_job, checked_lfs
from labeling_functions.base.batch import Job, lacks_column
from labeling_functions.matrices.classes import ClassIndex
from pipeline.config.lf_sections import Votes
from pipeline.config.sections import Config
from pipeline.dataset import Dataset, Matrix
from pipeline.io.reading import Table, read_table
from pipeline.io.reading.expected import Expected
from pipeline.io.reading.origin import folded
from pipeline.rows import Rows
from pipeline.tasks.protocols import Reading
from pipeline.tasks.registry import task_named


class Project:
    def __init__(self, config: Config) -> None:
        self.config, self.task = config, (task := task_named(config.task))
        # Too many labels are refused here, before any gold is read: it is usually the wrong column.
        self.classes = ClassIndex(config.labels or ())
        self.reading, self.learning = task.reading(config), task.learning(config)
        self.labelling, self.display = task.labelling(config), task.display(config)

    @classmethod
    def starting(cls, config: Config) -> "Project":
        """With LFs, nothing in the config depends on the data; with none, `settled_on` comes next."""
        config.tokens_by.load()
        return cls(task_named(config.task).reading(config).settled([]) if config.lf else config)

    def settled_on(self, tables: Partitions[Table]) -> "Project":
        if self.config.lf:
            return self
        names = dict.fromkeys(name for found in tables.results(_gold_names, self.reading) for name in found)
        return Project(self.reading.settled(list(names)))

    @cached_property
    def lfs(self) -> list[LabelingFunction]:
        """The config's LFs. This is the one place that runs the user's Python files."""
        return checked_lfs(lf for section in self.config.lf for lf in section.build(self.config.label_space))

    @property
    def fits_gold(self) -> bool:
        """Whether the user gave the training rows' gold for fitting."""
        return bool(self.config.data.fit_gold or self.config.data.labelled or not self.config.lf)

    @property
    def noisy_column(self) -> str | None:
        """The gold column, if an LF names it too. The training rows then have votes there, and only others gold."""
        gold = self.config.data.gold
        return next((name for name in self.lf_columns() if gold and folded(name) == folded(gold)), None)

    @property
    def rows_are_votes(self) -> bool:
        """Whether the data is votes in long form, where those on one item may lie anywhere."""
        return any(isinstance(section, Votes) and section.source and not section.path for section in self.config.lf)

    def lf_columns(self) -> list[str]:
        return [name for section in self.config.lf for name in section.named_columns()]

    def expected_columns(self, split: str | None = None) -> Expected:
        """The columns that the config names, and what for. Rows of no `split` are only to be labelled."""
        data, space = self.config.data, self.config.label_space
        named = [*self.reading.inputs(), data.id, data.gold, *self.lf_columns()]
        is_only_gold = data.fit_gold or data.holdout or not (self.config.lf and (data.dev or data.test))
        return Expected(
            [name for name in dict.fromkeys(named) if name],
            text=data.text_column,
            gold=data.gold,
            kind=self.task.annotates,
            multi_label=space.multi_label,
            needs_gold=bool(is_only_gold if split == "train" else split),
            only_hides_gold=not (split or self.noisy_column),
            is_all_supervision=split not in ("dev", "test") and not self.config.lf,
            labels=[*space.names, *data.gold_labels],
            voting=self.lf_columns(),
            others=[data.doc],
        )

    def rows(
        self, whole: Table, with_gold: bool = False, for_training: bool = False, *, with_rules: bool = True
    ) -> Rows:
        """A table as this task needs it. Columns get the names that the config gives them, and gold is set apart."""
        data, named = self.config.data, self.lf_columns() if with_rules else []
        # With labelled rows the training rows are not scored, so some of their files may lack the gold column.
        if for_training and (self.noisy_column or (data.labelled and self.config.lf)):
            with_gold = with_gold and bool(data.fit_gold or data.holdout)
        table = self._without_gold(whole, are_scored=with_gold and not for_training)
        frame = table.typed(keep=[data.text_column, data.id or "id", data.doc, *named])
        for name in [data.doc, data.text_column, *named]:
            if column := table.find(name):
                frame[name] = frame[column]
        stored = [
            section
            for section in self.config.lf
            if with_rules and isinstance(section, Votes) and all(map(table.find, section.named_columns()))
        ]
        for section in stored:
            if section.source is None:
                frame[section.column] = pd.Series(table.values(section.column), dtype=object)
        ids = whole.frame[id_column].tolist() if (id_column := whole.find(data.id or "id")) else None
        rows = self.reading.prepare(Rows(frame, table.where, ids, odd_cells=table.odd_cells), table)
        if with_gold and data.gold and whole.find(data.gold):
            rows = replace(rows, gold=self.reading.gold(rows, whole))
        for section in stored:
            rows = _with_gathered_votes(rows, table, section)
        return rows

    def _without_gold(self, table: Table, *, are_scored: bool) -> Table:
        """All that LFs and models get is made from this table, so no step after it can show them gold."""
        data = self.config.data
        if not data.gold or not (hidden := table.revealing(data.gold)):
            return table
        if read := next((name for name in self.reading.inputs() if table.find(name) in hidden), None):
            raise InputError(f"The model cannot read the column {read!r}, which gives away the gold in {data.gold!r}.")
        if self.noisy_column and not are_scored:
            hidden.discard(table.column(self.noisy_column))
        return table.without(hidden)

    def held_out(self, train: Dataset) -> tuple[Dataset, Dataset]:
        """The training rows and the test rows. Each keeps a noisy column in one role only."""
        data = self.config.data
        kept, held = self.reading.hold_out(train, data.holdout or 0)
        if not (column := self.noisy_column):
            return kept, held
        return kept if data.fit_gold else kept.without_gold(), Dataset.of(held.unvoted.view(_without, column))

    def apply(self, rows: Rows, lfs: Iterable[LabelingFunction] | None = None, *, n_jobs: int | None = None) -> Matrix:
        data, engine = self.config.data, self.config.engine
        columns = data.text_column, data.tokens_column, data.doc
        job = Job(self.classes, self.task.marks_spans, *columns, engine.on_error == "count", self.config.tokens_by)
        lfs = self.lfs if lfs is None else lfs
        try:
            with rows.located():
                return apply_job(lfs, rows.frame, job, n_jobs=n_jobs or engine.n_jobs, store=store_in_use())
        except InputError as error:
            if data.gold and lacks_column(error, data.gold):
                raise InputError(f"{error} {data.gold!r} is data.gold, which no LF sees where it is scored.") from error
            if data.gold and " no column " in str(error) and "Choose from" in str(error):
                raise InputError(f"{error} The gold, and fields that give it away, are hidden from LFs.") from error
            raise


def _without(rows: Rows, column: str) -> Rows:
    return replace(rows, frame=rows.frame.loc[:, [folded(name) != folded(column) for name in rows.frame]])


def _gold_names(table: Table, reading: Reading) -> list[str]:
    return list(dict.fromkeys(reading.gold_names(table)))


def _with_gathered_votes(rows: Rows, table: Table, section: Votes) -> Rows:
    """Votes in long form, as a map from source to vote. Rows that are such votes become one for each item."""
    if section.item is None or section.source is None:
        return rows
    if len(rows) != len(table):
        raise InputError("Votes in long form need the data to have one row for each item or for each vote.")
    names = (section.item, section.source, section.column)
    votes = _by_item(read_table(section.path, expected=names) if section.path else table, *names)
    if section.path and rows.ids is not None and table.find(section.item) is None:
        items = [str(item).strip() for item in rows.ids]
    else:
        items = [item.strip() for item in table.texts(section.item)]
    rows = replace(rows, ids=list(items)) if rows.ids is None or not section.path else rows
    rows.frame[section.gathered_column] = pd.Series([votes.get(item, {}) for item in items], dtype=object)
    return rows if section.path else rows[np.flatnonzero(~pd.Series(items).duplicated())]


def _by_item(table: Table, item: str, source: str, label: str) -> dict[str, dict[str, object]]:
    votes: dict[str, dict[str, object]] = {}
    lines = zip(table.texts(item), table.texts(source), table.values(label), strict=True)
    for row, (key, annotator, vote) in enumerate(lines):
        if not key.strip() or not annotator.strip():
            raise InputError(f"{table.where(row)}: a vote needs both its {item} and its {source}.")
        if votes.setdefault(key.strip(), {}).setdefault(annotator.strip(), vote) != vote:
            raise InputError(
                f"{table.where(row)}: {source} {annotator!r} has already voted otherwise on {item} {key!r}."
            )
    return votes
