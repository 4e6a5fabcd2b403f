"""From a finished run to the contents of its report."""

from typing import Any

import numpy as np

from pipeline.report import findings, plots
from pipeline.report.contents import SPLITS, SYSTEMS, Chart, Claim, Grid, Reach, Report, final_system, scored_split
from pipeline.report.galleries import Examples, labels_of
from pipeline.report.pieces import Pieces
from pipeline.report.sample import MOST_ROWS, Sample
from pipeline.runs.measures import Measured, compared

_FEATURES_OF_A_CLASS = 8
_MOST_CLASSES_WITH_FEATURES = 24
_LEARNED = ("label_model", "model")


def gather(title: str, pieces: Pieces, sample: Sample, measured: Measured, label_model: Any, model: Any) -> Report:
    """Of the training rows this sees only `sample`. The totals are those of `measured`."""
    results = compared(pieces.task, sample.rows, measured.vote, label_model, model, with_rules=False)
    claims = {system: pieces.claims(result) for system, result in results.items()}
    random = {system: rows[: sample.random] for system, rows in claims.items()}
    report = Report(title, measured.metrics, pieces.classes, sample.random, sample.class_votes, _reach(random))
    if label_model is not None:
        _add_lfs(report, Examples(pieces, sample, claims))
    learner = None if model is None else pieces.learner(model)
    drawn = [
        *_add_gold(report, pieces, measured),
        *pieces.more_plots(measured.metrics),
        plots.confidence({system: random[system] for system in _LEARNED if system in random}, pieces.claims_are),
        plots.training_curve(getattr(learner, "history_", ()), pieces.loss_is),
    ]
    report.plots = [plot for plot in drawn if plot]
    report.facts, report.features = pieces.facts(), _strongest_features(learner)
    report.findings += findings.about_scores(measured.metrics)
    report.findings.sort(key=lambda finding: finding.level != "problem")
    return report


def _reach(claims: dict[str, list[list[Claim]]]) -> dict[str, Reach]:
    voted = [(row, labels_of(found)) for row, found in enumerate(claims.get("vote", ())) if found]

    def agreement(rows: list[list[Claim]]) -> float | None:
        return sum(labels == labels_of(rows[row]) for row, labels in voted) / len(voted) if voted else None

    return {system: Reach(sum(map(bool, rows)) / len(rows), agreement(rows)) for system, rows in claims.items()}


def _add_lfs(report: Report, examples: Examples) -> None:
    pieces, sample, metrics = examples.pieces, examples.sample, report.metrics
    names, opinions = sample.rows.votes.lf_names, pieces.opinions(sample.rows.votes)
    lost, judged = opinions.overruled(examples.claims["label_model"], pieces.silence, len(names))
    enough = np.flatnonzero(judged >= findings.FEWEST_VOTES_TO_JUDGE)
    report.outvoted = {names[lf]: float(lost[lf] / judged[lf]) for lf in enough}
    report.lf_examples = examples.by_lf(opinions)
    pairs = opinions.pairs(len(names))
    random_pairs = pairs if sample.random == len(sample.rows) else opinions.before(sample.random).pairs(len(names))
    report.grids = plots.lf_grids(random_pairs, names, pieces.places_are)
    report.galleries = [
        examples.where_lfs_conflict(opinions),
        *([examples.where_the_model_overrules()] if "model" in examples.claims else []),
        examples.where_nothing_fired(),
    ]
    report.findings += [
        *findings.about_classes(sample.class_votes, metrics["lfs"]),
        *findings.about_lfs(metrics["lfs"], report.outvoted),
        *findings.about_duplicates(pairs, metrics["lfs"]),
        *findings.about_conflicts(random_pairs, names, pieces.places_are),
        *(findings.about_coverage(metrics["coverage"]) if pieces.every_row_has_a_label else ()),
    ]


def _add_gold(report: Report, pieces: Pieces, measured: Measured) -> list[Chart | Grid | None]:
    """Add the mistakes, and return the plots that need gold."""
    if (split := scored_split(measured.metrics)) is None:
        return []
    known, results = measured.results[split]
    taken = np.random.default_rng(0).permutation(len(known))[:MOST_ROWS]
    rows, results = known[taken], {system: results[system].iloc[taken] for system in _LEARNED if system in results}
    gold = [pieces.gold_claims(gold) for gold in rows.gold or ()]
    claims = {system: pieces.claims(result) for system, result in results.items()}
    system = final_system(claims)
    report.galleries.append(Examples(pieces, Sample(rows, len(rows), {}), claims).where_the_model_errs(system, split))
    count = f"{len(rows):,}" if len(rows) == len(known) else f"a sample of {len(rows):,}"
    about = f"the {SYSTEMS[system].lower()} on {count} {SPLITS[split]} {pieces.task.rows_are}"
    return [
        plots.confusion(gold, claims[system], about),
        plots.precision_recall(gold, pieces.guesses(results[system], plots.largest_classes(gold)), about),
        plots.calibration(gold, claims, pieces.claims_are),
    ]


def _strongest_features(learner: Any) -> dict[str, list[tuple[str, float]]]:
    features: dict[str, list[tuple[str, float]]] = {}
    if hasattr(learner, "strongest_features"):
        for label, feature, weight in learner.strongest_features(_FEATURES_OF_A_CLASS).itertuples(index=False):
            # An invisible character can be a strong feature.
            shown = "".join(sign if sign.isprintable() else ascii(sign)[1:-1] for sign in str(feature))
            features.setdefault(str(label), []).append((shown, float(weight)))
    return dict(list(features.items())[:_MOST_CLASSES_WITH_FEATURES])
