"""What is wrong with a run and what to do about it, in plain words."""

from collections.abc import Iterator, Sequence

import numpy as np
from scipy import sparse

from pipeline.metrics import Metrics
from pipeline.report.contents import METRICS, SYSTEMS, Diagnosis, final_system, scored_split
from pipeline.tasks.agreement import LFPairs
from pipeline.tasks.excerpts import clipped

MIN_VOTES_TO_JUDGE = 5
_ALIKE = 0.95
_LOW_COVERAGE = 0.7
_OFTEN = 0.1
_FEW_VOTES = 10
# A class has few votes if it has less than this part of an even share.
_OF_AN_EVEN_SHARE = 0.05
_WIDE_INTERVAL = 0.15
_MAX_NAMED = 3
_MAX_GROUPS = 2


def _named(names: Sequence[str], notes: Sequence[str] | None = None) -> str:
    """
    >>> _named(["a", "b"], ["1%", "2%"]), _named(list("abcde"))
    ('“a” (1%) and “b” (2%)', '“a”, “b”, “c” and 2 more')
    """
    shown = [f"“{clipped(name, 40)}”" + (f" ({notes[at]})" if notes else "") for at, name in enumerate(names)]
    if len(shown) > _MAX_NAMED + 1:
        shown[_MAX_NAMED:] = [f"{len(shown) - _MAX_NAMED:,} more"]
    return f"{', '.join(shown[:-1])} and {shown[-1]}" if len(shown) > 1 else shown[0]


def _verb(names: Sequence[str], one: str, several: str) -> str:
    return one if len(names) == 1 else several


def about_lfs(lfs: dict[str, Metrics], outvoted: dict[str, float]) -> Iterator[Diagnosis]:
    if failing := [name for name, lf in lfs.items() if lf.get("failures")]:
        counts = [f"{lfs[name]['failures']:,} rows" for name in failing]
        text = f"{_named(failing, counts)} failed and abstained."
        yield Diagnosis("fails", "problem", text, 'Set engine.on_error = "raise" to see the error.', failing)
    if idle := [name for name, lf in lfs.items() if not lf["votes"] and not lf["classes"]]:
        text = f"{_named(idle)} never {_verb(idle, 'votes', 'vote')}."
        advice = "Check the spelling, the case and the column that is read."
        yield Diagnosis("never_fires", "problem", text, advice, idle)
    judged = {name: lf["precision"] for name, lf in lfs.items() if (lf.get("votes_on_gold") or 0) >= MIN_VOTES_TO_JUDGE}
    if wrong := sorted((name for name in judged if judged[name] < 0.5), key=judged.__getitem__):
        notes = [f"{judged[name]:.0%} right" for name in wrong]
        text = f"{_named(wrong, notes)} {_verb(wrong, 'is', 'are')} mostly wrong on the gold."
        yield Diagnosis("mostly_wrong", "problem", text, "Look at the rows, then narrow the rule or drop it.", wrong)
    if losers := sorted((name for name, share in outvoted.items() if share > 0.5), key=lambda name: -outvoted[name]):
        text = f"{_named(losers, [f'{outvoted[name]:.0%}' for name in losers])} {_verb(losers, 'is', 'are')} outvoted"
        advice = "Either the rule or those that outvote it are wrong: look at the rows."
        yield Diagnosis("outvoted", "problem", f"{text} most of the time.", advice, losers)


def below_their_rivals(pairs: LFPairs, lfs: Sequence[Metrics]) -> np.ndarray:
    """Whether most of each LF's conflicts are with LFs whose range of accuracy lies above its own, if it has one."""
    low, high = (np.array([lf.get(f"learned_accuracy_{end}") for lf in lfs], float) for end in ("low", "high"))
    clashes = pairs.conflicts.tocoo()
    balance = np.where(low[clashes.col] > high[clashes.row], clashes.data, -clashes.data)
    return np.isnan(high) | (np.bincount(clashes.row, balance, len(lfs)) > 0)


def about_duplicates(pairs: LFPairs, lfs: dict[str, Metrics]) -> Iterator[Diagnosis]:
    """Groups of LFs that say the same in nearly all the places where either of two votes."""
    own, agreed = pairs.shared.diagonal(), (pairs.shared - pairs.conflicts).tocoo()
    either = own[agreed.row] + own[agreed.col] - agreed.data
    alike = (agreed.data >= _ALIKE * either) & (agreed.data >= MIN_VOTES_TO_JUDGE)
    # Two good annotators agree because both are right, so for them it takes the label model's word too.
    names, apart = list(lfs), [lf.get("learned_kind") == "rater" and not lf["learned_group"] for lf in lfs.values()]
    alike &= ~np.take(apart, agreed.row) & ~np.take(apart, agreed.col)
    if not (alike & (agreed.row != agreed.col)).any():  # Then SciPy need not load its graphs.
        return
    links = sparse.csr_array((np.ones(alike.sum()), (agreed.row[alike], agreed.col[alike])), agreed.shape)
    group = sparse.csgraph.connected_components(links, directed=False)[1]
    groups = [[names[lf] for lf in np.flatnonzero(group == at)] for at in np.flatnonzero(np.bincount(group) > 1)]
    advice = "Copies add no evidence. Keep one of each, or make them look for different things."
    for members in groups[:_MAX_GROUPS]:
        yield Diagnosis("duplicates", "note", f"{_named(members)} give nearly the same votes.", advice, members)
    if rest := [name for members in groups[_MAX_GROUPS:] for name in members]:
        yield Diagnosis("duplicates", "note", f"{_named(rest)} have duplicates too.", advice, rest)


def about_conflicts(pairs: LFPairs, names: list[str], places_are: str) -> Iterator[Diagnosis]:
    """The two LFs that contradict each other most, if that is a good part of what one of them says."""
    own, clashes = pairs.shared.diagonal(), pairs.conflicts.tocoo()
    shares = clashes.data / own[clashes.row]
    often = (shares >= _OFTEN) & (clashes.data >= MIN_VOTES_TO_JUDGE)
    if often.any():
        worst = np.lexsort((shares, clashes.data * often))[-1]
        both = [names[clashes.row[worst]], names[clashes.col[worst]]]
        text = f"{_named(both[:1])} is contradicted by {_named(both[1:])} on {shares[worst]:.0%} of its {places_are}."
        yield Diagnosis("conflict", "note", text, "See which of the two is wrong there, and narrow it.", both)


def about_classes(votes: dict[str, int], lfs: dict[str, Metrics]) -> Iterator[Diagnosis]:
    named = {str(name) for lf in lfs.values() for name in lf["classes"]}
    if unseen := [name for name, count in votes.items() if not count and name not in named]:
        advice = (
            f"The model has no examples of {_verb(unseen, 'it', 'them')} to learn from. Write an LF for each class."
        )
        yield Diagnosis("class_without_votes", "problem", f"No LF votes for {_named(unseen)}.", advice)
    enough = max(_FEW_VOTES, _OF_AN_EVEN_SHARE * sum(votes.values()) / max(1, len(votes)))
    if rare := sorted((name for name, count in votes.items() if 0 < count < enough), key=votes.__getitem__):
        text = f"{_named(rare, [f'{votes[name]:,}' for name in rare])} {_verb(rare, 'has', 'have')} few votes."
        advice = "Unless that is its true share, write more LFs for a class."
        yield Diagnosis("class_with_few_votes", "note", text, advice)


def about_coverage(coverage: float) -> Iterator[Diagnosis]:
    if coverage < _LOW_COVERAGE:
        text = f"No LF votes on {1 - coverage:.0%} of the training rows."
        yield Diagnosis("low_coverage", "note", text, "`weakly suggest` proposes LFs for the rows that are left.")


def about_scores(metrics: Metrics) -> Iterator[Diagnosis]:
    if (split := scored_split(metrics)) is None:
        advice = "Label about 100 rows and name the file as data.test."
        yield Diagnosis("no_gold", "note", "No gold was set aside, so the quality of this run is unmeasured.", advice)
        return
    scores, metric = metrics["scores"][split], metrics["metric"]
    system = final_system(scores)
    final, name = scores[system], SYSTEMS[system].lower()
    if (gain := final.get("gain_interval")) and gain[1] < 0:
        text = f"The {name} is {100 * (scores['vote'][metric] - final[metric]):.1f} points below the majority vote."
        cures = {
            "model": "Predict with --with-rules, or give it more unlabelled rows to learn from.",
            "label_model": 'Try label_model.kind = "majority".',
        }
        yield Diagnosis("below_the_vote", "problem", text, cures[system])
    f1 = {label: one["f1"] for label, one in final["classes"].items() if one["support"] >= MIN_VOTES_TO_JUDGE}
    if weak := sorted((label for label in f1 if f1[label] < max(f1.values()) * 2 / 3), key=f1.__getitem__):
        notes = [f"F1 {100 * f1[label]:.0f}" for label in weak]
        text = f"{_named(weak, notes)} {_verb(weak, 'lags', 'lag')} far behind the best class."
        advice = f"More {'LFs' if metrics['lfs'] else 'gold'} there would help most."
        yield Diagnosis("weak_class", "note", text, advice)
    if (interval := final.get("interval")) and interval[1] - interval[0] > _WIDE_INTERVAL:
        bounds = f"{100 * interval[0]:.0f} to {100 * interval[1]:.0f}"
        text = (
            f"On {scores['rows']:,} gold {metrics['rows_are']}, the {METRICS[metric]} could be anything from {bounds}."
        )
        yield Diagnosis("little_gold", "note", text, "Four times as much gold halves that range.")
