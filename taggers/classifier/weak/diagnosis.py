"""Signs that a classifier has gone wrong, which need no gold. The benchmarks measure how often they are right."""

import warnings
from collections.abc import Hashable, Iterator, Sequence

import numpy as np

from generative.rows.joint import JointModel
from labeling_functions._runtime.errors import WeaklyWarning
from labeling_functions.matrices.rows.matrix import LabelMatrix, entries_of
from labeling_functions.matrices.vote_kinds import Kind
from taggers.classifier.objective import as_probabilities
from taggers.classifier.weak.decisions import toward_prior

_TIMES_THE_VOTES, _TIMES_THE_ESTIMATE = 3.0, 1.2
_MAX_SHARE_CHANGED = 0.15
_MIN_PRECISION_ALONE = 0.6
_MIN_ROWS = 30


def warn_of_risks(
    joint: JointModel, votes: LabelMatrix, scores: np.ndarray, thresholds: np.ndarray, *, knows_prior: bool
) -> None:
    """`scores` are the calibrated ones of held-out rows. At most one warning of each kind is given."""
    label_model, entries = joint.label_model, entries_of(votes)
    in_favour = entries.where(entries.details()[0] != Kind.NOT)
    cells = in_favour.rows() * len(votes.classes) + in_favour.labels
    distinct, cell_of_vote, votes_in_cell = np.unique(cells, return_inverse=True, return_counts=True)
    voted = np.bincount(distinct % len(votes.classes), minlength=len(votes.classes))
    is_alone = votes_in_cell[cell_of_vote] == 1
    found = [_resting_on_one_rule(joint, votes, in_favour.lfs[is_alone], in_favour.labels[is_alone], voted)]
    if not knows_prior and not label_model.multi_label:
        probabilities = as_probabilities(scores, multi_label=False)
        decided = (probabilities / thresholds).argmax(axis=1)
        # With a default class, the share of the votes says nothing of the share of the rows.
        vote_shares = voted / votes.covered.sum() if label_model.default is None else 1.0 * (voted > 0)
        found.append(_overpredicted(votes.classes, decided, probabilities.mean(axis=0), vote_shares))
        found.append(_hinging_on_the_prior(scores, thresholds, decided, label_model.class_balance_))
    for messages in found:
        if message := next(messages, None):
            warnings.warn(message, WeaklyWarning, stacklevel=5)


def _overpredicted(
    classes: Sequence[Hashable], decided: np.ndarray, estimated: np.ndarray, vote_shares: np.ndarray
) -> Iterator[str]:
    counts = np.bincount(decided, minlength=len(classes))
    supported = np.minimum(_TIMES_THE_VOTES * vote_shares, _TIMES_THE_ESTIMATE * estimated)
    excess = counts / len(decided) / np.maximum(supported, 1e-12) * (counts >= _MIN_ROWS) * (vote_shares > 0)
    if excess[worst := excess.argmax()] > 1:
        yield (
            f"The model predicts {classes[worst]!r} for {counts[worst] / len(decided):.0%} of the rows, more than its "
            "rules and their rows' content support. Write more rules for the other classes, or set class_balance."
        )


def _hinging_on_the_prior(
    scores: np.ndarray, thresholds: np.ndarray, decided: np.ndarray, label_shares: np.ndarray
) -> Iterator[str]:
    shifted = as_probabilities(scores + toward_prior(scores, label_shares, multi_label=False), multi_label=False)
    if (changed := np.mean((shifted / thresholds).argmax(axis=1) != decided)) > _MAX_SHARE_CHANGED:
        yield (
            f"The votes and the rows' content disagree on how common the classes are, and {changed:.0%} of the "
            "predictions hinge on that. Set class_balance, or label some random rows and give them as dev."
        )


def _resting_on_one_rule(
    joint: JointModel, votes: LabelMatrix, lfs: np.ndarray, labels: np.ndarray, voted: np.ndarray
) -> Iterator[str]:
    """`lfs` and `labels` are those of the votes that no other vote on their row repeats."""
    pairs, counts = np.unique(lfs.astype(np.int64) * len(voted) + labels, return_counts=True)
    accuracies = dict(zip(joint.label_model.lf_names_, joint.accuracies, strict=False))
    for at in np.argsort(-counts, kind="stable")[: np.count_nonzero(counts >= _MIN_ROWS)]:
        lf, label = divmod(int(pairs[at]), len(voted))
        name, share = votes.lf_names[lf], counts[at] / voted[label]
        if share > 0.5 and accuracies.get(name, 1) < _MIN_PRECISION_ALONE:
            yield (
                f"LF {name!r} alone gives {votes.classes[label]!r} {share:.0%} of its rows, and their content suggests "
                "that it is often wrong. Narrow it, and add other rules for that class."
            )
