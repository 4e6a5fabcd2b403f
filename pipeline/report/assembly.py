"""From a finished run to the contents of its report."""

from collections.abc import Mapping

import numpy as np
import pandas as pd

from pipeline.report import findings, plots
from pipeline.report.contents import SPLITS, SYSTEMS, Chart, Fact, Grid, Reach, Report, final_system, scored_split
from pipeline.report.galleries import ExamplePicker, labels_of
from pipeline.report.sample import Sample, sample_of
from pipeline.runs.runner import Outcome
from pipeline.tasks.excerpts import SIDES, Annotation, Excerpt, marked

_FEATURES_OF_A_CLASS = 8
_MAX_CLASSES_WITH_FEATURES = 24
_MAX_FACTS = 20
_LEARNED = ("label_model", "model")


def assembled(title: str, outcome: Outcome) -> Report:
    """Of the training rows this sees only a sample. The totals are those of the metrics."""
    project, metrics, models = outcome.project, outcome.metrics, outcome.models
    display, sample = project.display, sample_of(project, outcome.train)
    results = models.results(project.learning, sample.rows, with_rules=False)
    annotations = {system: display.annotations(result) for system, result in results.items()}
    random = {system: rows[: sample.random] for system, rows in annotations.items()}
    report = Report(title, metrics, project.config.label_space.names, sample.random, sample.class_votes, _reach(random))
    if models.label_model is not None:
        _add_lfs(report, ExamplePicker(project, sample, annotations))
    # A model that is trained on votes keeps the one with the weights inside it.
    learner = getattr(models.model, "model_", getattr(models.model, "tagger_", models.model))
    drawn = [
        *_add_gold(report, outcome),
        plots.held_out_facts(metrics.get("held_out")),
        plots.confidence({system: random[system] for system in _LEARNED if system in random}, display.labels_are),
        plots.training_curve(getattr(learner, "history_", ()), display.loss_is),
    ]
    report.plots = [plot for plot in drawn if plot]
    report.facts, report.features = _new_facts(outcome.findings.tables.get("facts.tsv")), _strongest_features(learner)
    report.findings += findings.about_scores(metrics)
    report.findings.sort(key=lambda finding: finding.level != "problem")
    return report


def _reach(annotations: dict[str, list[list[Annotation]]]) -> dict[str, Reach]:
    voted = [(row, labels_of(found)) for row, found in enumerate(annotations.get("vote", ())) if found]

    def agreement(rows: list[list[Annotation]]) -> float | None:
        return sum(labels == labels_of(rows[row]) for row, labels in voted) / len(voted) if voted else None

    return {system: Reach(sum(map(bool, rows)) / len(rows), agreement(rows)) for system, rows in annotations.items()}


def _add_lfs(report: Report, examples: ExamplePicker) -> None:
    display, sample, metrics = examples.project.display, examples.sample, report.metrics
    names, placed_votes = sample.rows.matrix.lf_names, display.placed_votes(sample.rows.matrix)
    lost, judged = placed_votes.overruled(examples.annotations["label_model"], display.unlabelled, len(names))
    enough = np.flatnonzero(judged >= findings.MIN_VOTES_TO_JUDGE)
    report.outvoted = {names[lf]: float(lost[lf] / judged[lf]) for lf in enough}
    outnumbered = placed_votes.overruled(examples.annotations["vote"], display.unlabelled, len(names))[0]
    default = getattr(examples.project.config.label_model, "default", None)
    report.lf_examples = examples.by_lf(placed_votes)
    pairs = placed_votes.pairs(len(names))
    random_pairs = pairs if sample.random == len(sample.rows) else placed_votes.before(sample.random).pairs(len(names))
    report.grids = plots.lf_grids(random_pairs, names, display.places_are)
    report.galleries = [
        examples.where_lfs_conflict(placed_votes),
        *([examples.where_the_model_overrules()] if "model" in examples.annotations else []),
        examples.where_no_lf_votes(default),
    ]
    # Where a rule loses to its equals in number, the label model chose by accuracies that may be a guess.
    clearly = (outnumbered > judged / 2) | findings.below_their_rivals(pairs, [metrics["lfs"][name] for name in names])
    outvoted = {names[lf]: report.outvoted[names[lf]] for lf in enough if clearly[lf]}
    needing_votes = {name: count for name, count in sample.class_votes.items() if name != default}
    report.findings += [
        *findings.about_classes(needing_votes, metrics["lfs"]),
        *findings.about_lfs(metrics["lfs"], outvoted),
        *findings.about_duplicates(pairs, metrics["lfs"]),
        *findings.about_conflicts(random_pairs, names, display.places_are),
        *(findings.about_coverage(metrics["coverage"]) if display.every_row_has_a_label and default is None else ()),
    ]


def _add_gold(report: Report, outcome: Outcome) -> list[Chart | Grid | None]:
    """Add the mistakes, and return the plots that need gold."""
    if (split := scored_split(outcome.metrics)) is None:
        return []
    project, display, (whole, _, rows, results) = outcome.project, outcome.project.display, outcome.scored[split]
    gold = [display.gold_annotations(gold) for gold in rows.known_gold]
    annotations = {system: display.annotations(results[system]) for system in _LEARNED if system in results}
    system, picker = final_system(annotations), ExamplePicker(project, Sample(rows, len(rows), {}), annotations)
    report.galleries.append(picker.where_the_model_errs(system, split))
    count = f"{len(rows):,}" if len(rows) == whole.rows else f"a sample of {len(rows):,}"
    about = f"the {SYSTEMS[system].lower()} on {count} {SPLITS[split]} {project.task.rows_are}"
    return [
        plots.confusion(gold, annotations[system], about),
        plots.precision_recall(gold, display.guesses(results[system], plots.largest_classes(gold)), about),
        plots.calibration(gold, annotations, display.labels_are),
    ]


def _new_facts(found: pd.DataFrame | None) -> list[Fact]:
    lines = [] if found is None else found[found["status"] == "new"].head(_MAX_FACTS).to_dict("records")
    return [
        Fact(
            **{name: fact[name] for name in ("relation", *SIDES, "confidence", "sentences")},
            evidence=[_with_names_marked(text, fact) for name, text in fact.items() if "evidence" in name and text],
        )
        for fact in lines
    ]


def _with_names_marked(text: str, fact: Mapping[str, str]) -> list[Excerpt]:
    starts = {side: text.find(fact[side]) for side in SIDES}
    return marked(text, [(start, start + len(fact[side]), side) for side, start in starts.items() if start >= 0])


def _strongest_features(learner: object) -> dict[str, list[tuple[str, float]]]:
    features: dict[str, list[tuple[str, float]]] = {}
    if hasattr(learner, "strongest_features"):
        for label, feature, weight in learner.strongest_features(_FEATURES_OF_A_CLASS).itertuples(index=False):
            # An invisible character can be a strong feature.
            shown = "".join(sign if sign.isprintable() else ascii(sign)[1:-1] for sign in str(feature))
            features.setdefault(str(label), []).append((shown, float(weight)))
    return dict(list(features.items())[:_MAX_CLASSES_WITH_FEATURES])
