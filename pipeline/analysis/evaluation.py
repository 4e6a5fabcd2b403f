"""`evaluate`: a run's scores on rows with gold, and what changed since another run."""

import json
import warnings
from typing import NamedTuple

from labeling_functions._runtime.any_frame import as_arrow
from labeling_functions._runtime.errors import InputError, WeaklyWarning, naming
from pipeline.config.files import Overrides
from pipeline.config.lf_sections import Python
from pipeline.dataset import Dataset
from pipeline.io.reading.expected import ANNOTATIONS
from pipeline.metrics import Counts, Interval, Metrics, differences, interval
from pipeline.rows import Rows
from pipeline.runs.new_rows import NewData, new_tables
from pipeline.runs.saved import RunSource, SavedRun, opened
from pipeline.runs.scores import Models, score
from pipeline.runs.sources import dataset_of, first_row
from pipeline.runs.votes import against_gold, with_votes
from pipeline.tasks.project import Project

_LF_FIGURES = ["votes", "coverage", "precision", "recall"]


class _Evaluated(NamedTuple):
    counts: dict[str, Counts]
    summary: Metrics


def evaluate(
    run: RunSource,
    data: NewData,
    *,
    before: RunSource | None = None,
    gold: str | None = None,
    with_rules: bool = False,
    overrides: Overrides = (),
) -> Metrics:
    """Score a run on rows with gold. All figures are from 0 to 1.

    Args:
        run: A run, or its folder.
        data: A file or a table.
        before: An earlier run. The result then also has its figures, and the `changes` for each stage, class and LF.
        gold: The column of true labels; by default the config's, or an annotation tool's.
        with_rules: Whether to score the LFs even if some are Python, which runs their code.
        overrides: Keys that say how to read a file.

    >>> import weakly  # In a folder where `weakly init support` was run.
    >>> finished = weakly.run("support/config.toml", "runs/first")
    >>> weakly.evaluate(finished, "support/test.csv")["scores"]["model"]["accuracy"] > 0.7
    True
    """
    runs = [opened(source) for source in (run, before) if source is not None]
    runs = [one._trusted if with_rules else one for one in runs]
    config, other = runs[0]._project.config, runs[-1]._project.config
    if other.task != config.task:
        raise InputError(f"A run of the task {other.task!r} cannot be compared with one of {config.task!r}.")
    gold = gold or config.data.gold or other.data.gold or ANNOTATIONS
    data = as_arrow(data)  # A stream gives its rows only once.
    with runs[0]._caching():
        new, *older = (_evaluated(one, data, gold, config.metric, with_rules, overrides) for one in runs)
    if not older:
        return new.summary
    return new.summary | {"before": older[0].summary, "changes": _changes(older[0], new, config.metric)}


def _evaluated(
    run: SavedRun, data: NewData, gold: str, metric: str, with_rules: bool, overrides: Overrides
) -> _Evaluated:
    config = run._project.config
    project = Project(config.replaced(data=config.data.replaced(gold=gold)))
    rows_are = project.task.rows_are
    with new_tables(project, data, overrides, split="test", in_chunks=True) as tables:
        head = first_row(tables.partitions)
        if run._has_model:
            project.reading.require_inputs(head)
        if gold == ANNOTATIONS and not head.find(gold):
            raise InputError("The run's config names no gold column. Say which column has the true labels with --gold.")
        with naming("Scoring needs the true labels (--gold names their column)"):
            column = head.column(gold)
        if not (dataset := dataset_of(project, tables.partitions, with_gold=True)).n_with_gold:
            raise InputError(f"There are no {rows_are} with gold in the column {column!r}.")
        project.learning.require_room({"test": dataset}, trains=run._has_model)
        dataset = _with_votes_if_allowed(run, project, dataset, with_rules)
        counts = score(project.learning, dataset, _models(run, dataset), {}, by_row=True).whole.by_system
        lfs = _lf_table(run, project, dataset)
    scores = {stage: own.scores() | {"interval": list(interval(own, metric)[1:])} for stage, own in counts.items()}
    about = {"run": str(run.path), "metric": metric, "rows": dataset.n_with_gold, "rows_are": rows_are}
    return _Evaluated(counts, about | {"guesses": tables.guesses, "scores": scores, "lfs": lfs})


def _with_votes_if_allowed(run: SavedRun, project: Project, dataset: Dataset, with_rules: bool) -> Dataset:
    sections = project.config.lf
    if sections and (with_rules or not any(isinstance(section, Python) for section in sections)):
        try:
            run._files.check_rules()
            return with_votes(project, dataset)[0]
        except InputError as error:
            if with_rules or not run._has_model:
                raise
            warnings.warn(f"Only the model is scored. {error}", WeaklyWarning, stacklevel=5)
    elif not run._has_model:
        raise InputError(f"{run.path} has no model, and scoring its LFs runs their code. Allow that with --with-rules.")
    return dataset


def _models(run: SavedRun, dataset: Dataset) -> Models:
    model = run.model if run._has_model else None
    if dataset.votes is None:
        return Models(None, None, model)
    with warnings.catch_warnings(action="ignore", category=WeaklyWarning):  # They were given when the run was made.
        return Models(run._project.learning.majority_vote().fit(dataset.votes[:1]), run.label_model, model)


def _lf_table(run: SavedRun, project: Project, dataset: Dataset) -> dict[str, Metrics]:
    """Each LF's votes on the training rows and, if it was applied, how it did on those that have gold."""
    table = {name: {"training_votes": lf["votes"]} for name, lf in run.metrics["lfs"].items()}
    if dataset.votes is not None:
        measured = against_gold(project.learning, dataset.rows.view(Rows.known))
        for name, figures in json.loads(measured[_LF_FIGURES].to_json(orient="index")).items():
            table[name] = table.get(name, {"training_votes": 0}) | figures
    return table


def _changes(old: _Evaluated, new: _Evaluated, metric: str) -> Metrics:
    if old.summary["rows"] != new.summary["rows"]:
        raise InputError(
            f"The runs find {old.summary['rows']:,} and {new.summary['rows']:,} {new.summary['rows_are']} "
            "in these rows, so their scores cannot be paired. Evaluate each alone."
        )
    stages = [stage for stage in new.counts if stage in old.counts]
    gaps = {stage: differences(old.counts[stage], new.counts[stage], metric) for stage in stages}
    scores = {
        stage: _gap(of_stage.pop(None)) | {"classes": {name: _gap(gap) for name, gap in of_stage.items()}}
        for stage, of_stage in gaps.items()
    }
    lfs = {name: _lf_change(name, old, new) for name in old.summary["lfs"] | new.summary["lfs"]}
    return {"scores": scores, "lfs": lfs}


def _gap(gap: Interval) -> Metrics:
    return {"difference": gap.value, "interval": [gap.low, gap.high], "beyond_noise": gap.beyond_noise}


def _lf_change(name: str, old: _Evaluated, new: _Evaluated) -> str:
    before, after = (scored.summary["lfs"].get(name) for scored in (old, new))
    if before is None or after is None:
        return "added" if before is None else "removed"
    return "same" if all(before[key] == after[key] for key in before.keys() & after.keys()) else "changed"
