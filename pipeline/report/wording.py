"""The words in which the page and the notebook put a run's metrics."""

from typing import NamedTuple

from pipeline.metrics import Metrics
from pipeline.report.contents import METRICS, SPLITS, SYSTEMS, final_system, scored_split


def percent(share: float | None) -> str:
    return "\u2013" if share is None else f"{100 * share:.1f}"


class Headline(NamedTuple):
    title: str
    detail: str


def headline(metrics: Metrics) -> Headline:
    if (split := scored_split(metrics)) is None:
        return _without_gold(metrics)
    scores, metric = metrics["scores"][split], metrics["metric"]
    system, rows = final_system(scores), f"{scores['rows']:,} {SPLITS[split]} {metrics['rows_are']}"
    final = scores[system]
    title = f"The {SYSTEMS[system].lower()} scores {percent(final[metric])}% {METRICS[metric]} on {rows}."
    if "gain_interval" not in final:
        return Headline(title, "" if metrics["lfs"] else "It was trained on gold labels, with no LFs.")
    gain, (low, high) = 100 * (final[metric] - scores["vote"][metric]), final["gain_interval"]
    if abs(gain) < 0.05:
        return Headline(title, "That is level with a majority vote of the LFs.")
    gap = f"That is {abs(gain):.1f} points {'above' if gain > 0 else 'below'} a majority vote of the LFs"
    noise = "more than noise would explain" if low > 0 or high < 0 else "which is within the noise"
    return Headline(title, f"{gap}, {noise}.")


def _without_gold(metrics: Metrics) -> Headline:
    rows, count = f"{metrics['rows']['train']:,} {metrics['rows_are']}", len(metrics["lfs"])
    detail = "There is no gold to score against, so the figures here show reach and agreement, not accuracy."
    if not count:
        return Headline(f"A model was trained on the gold of {rows}.", "None was set aside, so it has no score.")
    lfs = "1 LF covers" if count == 1 else f"{count:,} LFs cover"
    return Headline(f"{lfs} {percent(metrics['coverage'])}% of {rows}.", detail)


class Column(NamedTuple):
    key: str
    heading: str
    meaning: str
    is_count: bool = False

    def shown(self, lf: Metrics) -> str:
        value = lf.get(self.key)
        return f"{value:,}" if self.is_count and value is not None else likely_range(lf, self.key) or percent(value)


def likely_range(lf: Metrics, key: str) -> str | None:
    """In percent, for a figure that is too unsure to be shown alone."""
    low, high = lf.get(f"{key}_low"), lf.get(f"{key}_high")
    return None if low is None or high is None else f"{100 * low:.0f}-{100 * high:.0f}"


_COLUMNS = [
    Column("votes", "Votes", "its votes on the training rows", is_count=True),
    Column("failures", "Failed", "rows on which it raised an error", is_count=True),
    Column("coverage", "Coverage", "rows on which it votes"),
    Column("overlap", "Overlap", "rows on which another LF votes with it or against it"),
    Column("conflict", "Conflict", "rows on which it votes and the LFs disagree"),
    Column("outvoted", "Outvoted", "its votes that the label model goes against"),
    Column("learned_accuracy", "Learned accuracy", "the percent that it gets right; three in four ranges hold"),
    Column("learned_precision", "Learned accuracy", "how often the label model thinks that it is right"),
    Column("precision", "Measured accuracy", "how often it is right on the gold"),
    Column("recall", "Recall", "how much of its classes' gold it finds"),
]


def lf_columns(lf: Metrics) -> list[Column]:
    """The columns of a table of LFs like this one."""
    return [column for column in _COLUMNS if column.key in lf]
