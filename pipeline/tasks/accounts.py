"""Why a stage of a run gave one label: the votes or features behind it, and what each contributed."""

from collections.abc import Iterator
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
import pandas as pd

from labeling_functions import AnyOf, LabelMatrix, Not, Vote

if TYPE_CHECKING:
    from generative.rows.base import RowModel


class Account(NamedTuple):
    """`reasons` have a `name`, a `contribution` to the log odds of `label` over `against`, and for LFs a `vote`."""

    stage: str
    span: str | None
    label: str
    against: str | None
    probability: float
    reasons: list[dict[str, Any]]


def feature_reasons(table: pd.DataFrame) -> list[dict[str, Any]]:
    """From a table of feature and contribution."""
    names = ["(prior)" if name == "<intercept>" else str(name) for name in table["feature"]]
    return [
        {"name": name, "contribution": float(size)} for name, size in zip(names, table["contribution"], strict=True)
    ]


def vote_accounts(label_model: "RowModel", votes: LabelMatrix, multi_label: bool) -> Iterator[Account]:
    """For the votes on one row: its likeliest class, or under `multi_label` each class that has a vote."""
    classes, [probabilities] = label_model.classes_, label_model.predict_proba(votes)
    by_lf, ranked = votes.ballots(0), np.argsort(-probabilities, kind="stable").tolist()
    if not by_lf:
        return
    # A majority vote has no weights to show.
    added = label_model.explain(votes, 0).iloc[:, 1:].to_numpy(float) if hasattr(label_model, "explain") else None
    voted = [label for label in ranked if probabilities[label] > 0] or ranked[:1]
    for label, runner_up in [(label, None) for label in voted] if multi_label else [(ranked[0], ranked[1])]:
        reasons: list[dict[str, Any]] = [
            {"name": name, "vote": written(vote), "contribution": None} for name, vote in by_lf.items()
        ]
        if added is not None:
            prior, *sizes = (added[:, label] - (0 if runner_up is None else added[:, runner_up])).tolist()
            reasons = [reason | {"contribution": size} for reason, size in zip(reasons, sizes, strict=True)]
            reasons.append({"name": "(prior)", "vote": None, "contribution": prior})
        against = None if runner_up is None else classes[runner_up]
        yield Account("label_model", None, classes[label], against, float(probabilities[label]), reasons)


def written(vote: object) -> str:
    if isinstance(vote, AnyOf | Not):
        return "not " * isinstance(vote, Not) + written(vote.labels)
    if isinstance(vote, Vote):
        return f"{written(vote.label)} ({vote.confidence:.2g})"
    if isinstance(vote, set | frozenset):
        return " or ".join(sorted(map(str, vote)))
    return ", ".join(map(str, vote)) if isinstance(vote, list) else str(vote)
