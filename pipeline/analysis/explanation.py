"""`explain`: which LFs voted on a row, what each contributed, and which features moved the model."""

import warnings
from dataclasses import replace
from itertools import chain
from operator import attrgetter

import numpy as np

from labeling_functions._runtime.errors import InputError, WeaklyWarning, naming, suggestion
from pipeline.analysis.training_rows import training_rows
from pipeline.dataset import Dataset, Matrix
from pipeline.metrics import Metrics
from pipeline.rows import Rows
from pipeline.runs.new_rows import NewData, new_tables
from pipeline.runs.saved import RunSource, SavedRun, opened
from pipeline.runs.scores import Models
from pipeline.tasks.accounts import Account
from pipeline.tasks.cells import NOTHING
from pipeline.tasks.project import Project

_MAX_FEATURES = 8


def explain(
    run: RunSource,
    *,
    row: int | None = None,
    id: object = None,
    text: str | None = None,
    head: str | None = None,
    tail: str | None = None,
    data: NewData | None = None,
) -> list[Metrics]:
    """The votes and the features behind a row's label: one explanation, or for relations one for each candidate.

    A training row is explained from its stored votes, but **a new text is given to the LFs, which runs Python ones**.

    Args:
        run: A run, or its folder.
        row: The number of a training row, from 0.
        id: Or the id of one.
        text: Or a new text.
        head: For relations, the head of a pair in that text.
        tail: Its tail.
        data: The training rows, if the config's files no longer have them.

    >>> import weakly  # In a folder where `weakly init support` was run.
    >>> [explanation] = weakly.explain(weakly.run("support/config.toml", "runs/first"), text="I was charged twice")
    >>> explanation["answers"]["model"]
    'billing'
    """
    return first_explanations(run, None, row=row, id=id, text=text, head=head, tail=tail, data=data)[0]


def first_explanations(
    run: RunSource,
    most: int | None,
    *,
    row: int | None,
    id: object,
    text: str | None,
    head: str | None,
    tail: str | None,
    data: NewData | None,
) -> tuple[list[Metrics], int]:
    """The first `most` of what `explain` gives, and how many there are. A document may have thousands of candidates."""
    if sum(given is not None for given in (row, id, text)) != 1:
        raise InputError('Say what to explain with one of --row N, --id ID and --text "...".')
    if (head is None) != (tail is None) or (head is not None and text is None):
        raise InputError("--head and --tail go together, and with --text: they name two entities in it.")
    run = opened(run) if text is None else opened(run)._trusted
    with run._caching():
        if text is not None:
            rows = _new_rows(run._project, text, {} if head is None else {"head": head, "tail": tail})
            return [_explained(run, rows[np.array([at])], None) for at in range(len(rows))[:most]], len(rows)
        with training_rows(run, data) as train:
            numbers = _numbers(train, row, id)
            rows = train.take(np.array(numbers[:most]))
        return [_explained(run, rows[np.array([at])], number) for at, number in enumerate(numbers[:most])], len(numbers)


def _numbers(train: Dataset, row: int | None, wanted: object) -> list[int]:
    if row is not None:
        if not 0 <= row < len(train):
            raise InputError(f"There is no row {row}: the training rows are numbered from 0 to {len(train) - 1}.")
        return [row]
    if not (ids := list(map(str, chain.from_iterable(filter(None, train.unvoted.results(attrgetter("ids"))))))):
        raise InputError("The training rows have no ids. Use --row, or name their column in data.id and run again.")
    if not (found := [number for number, given in enumerate(ids) if given == str(wanted)]):
        raise InputError(f"No training row has the id {str(wanted)!r}. {suggestion(wanted, ids[:1000], most=3)}")
    return found


def _new_rows(project: Project, text: str, pair: dict[str, str | None]) -> Rows:
    if not text.strip():
        raise InputError("The text to explain is empty.")
    with new_tables(project, [{project.config.data.text_column: text} | pair]) as tables:
        [table] = tables.partitions.gather()
    with naming("The model reads more than a text, so explain a training row with --row"):
        project.reading.require_inputs(table)
    if not len(rows := project.rows(table)):
        raise InputError("No two entities were found in the text. Name them with --head and --tail.")
    return replace(rows, votes=_votes_of_those_that_can(project, rows)) if project.lfs else rows


def _votes_of_those_that_can(project: Project, rows: Rows) -> Matrix | None:
    """A bare text lacks the other columns of a row, so an LF that reads one is left out."""
    working, failure = list(project.lfs), None
    try:
        return project.apply(rows)
    except InputError:
        for lf in project.lfs:
            try:
                project.apply(rows, [lf])
            except InputError as error:
                working.remove(lf)
                failure = failure or error
    left_out = ", ".join(lf.name for lf in project.lfs if lf not in working)
    warnings.warn(f"Left out, as they cannot vote on a bare text: {left_out}. {failure}", WeaklyWarning, stacklevel=4)
    return project.apply(rows, working) if working else None


def _explained(run: SavedRun, row: Rows, number: int | None) -> Metrics:
    project, labelling = run._project, run._project.labelling
    label_model, model = None if row.votes is None else run.label_model, run.model if run._has_model else None
    results = Models(None, label_model, model).results(project.learning, row)
    return {
        "row": number,
        "id": None if row.ids is None else row.ids[0],
        "where": None if number is None else row.where(0),
        "text": labelling.texts(row)[0],
        "answers": {stage: labelling.answers(result)[0] or NOTHING for stage, result in results.items()},
        "accounts": list(map(_shortened, project.task.explain(project.config, label_model, model, row))),
    }


def _shortened(account: Account) -> Metrics:
    """Largest reason first. The small features become one line, so that the contributions keep their sum."""
    reasons = sorted(account.reasons, key=lambda reason: -abs(reason["contribution"] or 0))
    if account.stage == "model" and len(rest := reasons[_MAX_FEATURES:]) > 1:
        others = {"name": f"({len(rest):,} others)", "contribution": sum(reason["contribution"] for reason in rest)}
        reasons = [*reasons[:_MAX_FEATURES], others]
    return account._replace(reasons=reasons)._asdict()
