"""Class probabilities from the votes and the rows' content together."""

import warnings
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Self

import numpy as np

from generative.rows.base import RowModel
from generative.rows.estimation.content import ContentParameters, calibrate_content, fit_content
from generative.rows.estimation.parameters import posterior
from generative.rows.label_model import LabelModel, problems_of
from labeling_functions._runtime.errors import WeaklyWarning
from labeling_functions._runtime.progress import watched_by
from labeling_functions.matrices.classes import ABSTAIN
from labeling_functions.matrices.rows.matrix import LabelMatrix


@dataclass(frozen=True)
class JointModel:
    """A label model, refitted beside scores that tell each row's class from its content.

    Another kind of label model lends it no weights. Where that one has votes, its own probabilities stand for them.
    So they do under `multi_label`, where a refitted label would take in the rows of the labels that resemble it.
    """

    label_model: LabelModel
    fits: list[ContentParameters]
    has_own_weights: bool
    # For each of the label model's LFs, the share of its votes that are right, or NaN if it gave none here.
    accuracies: np.ndarray

    @classmethod
    def fit(
        cls,
        model: RowModel,
        votes: LabelMatrix,
        targets: np.ndarray,
        is_gold: np.ndarray,
        weights: np.ndarray,
        scores: np.ndarray,
    ) -> Self:
        """`targets` are the model's probabilities, or gold, and NaN on a row that has neither."""
        own = model if isinstance(model, LabelModel) else _in_place_of(model, votes)
        is_given = getattr(model, "class_balance", None) is not None
        fits, (right, given) = [], np.zeros((2, len(own.lf_names_) + len(votes.lf_names)))
        pairs = zip(_by_problem(own, targets, is_score=False), _by_problem(own, scores, is_score=True), strict=True)
        for (learned, indicators), (shares, of_content) in zip(problems_of(own, votes), pairs, strict=True):
            labels = 1.0 * (shares >= shares.max(axis=1, keepdims=True) - 1e-9)
            labels /= np.maximum(labels.sum(axis=1, keepdims=True), 1)
            gold, prior = np.where(is_gold, labels.argmax(axis=1), ABSTAIN), learned.class_prior if is_given else None
            if own.multi_label:
                fits.append(calibrate_content(learned, indicators, labels, of_content, weights))
            else:
                fits.append(fit_content(learned, indicators, labels, of_content, gold, weights, prior))
            np.add.at(given, indicators.outputs.lfs, totals := indicators.totals())
            np.add.at(right, indicators.outputs.lfs, totals * fits[-1].votes.precision)
        return cls(
            own,
            fits,
            own is model and not own.multi_label,
            (right / np.where(given > 0, given, np.nan))[: len(own.lf_names_)],
        )

    def probabilities(self, votes: LabelMatrix, targets: np.ndarray, scores: np.ndarray) -> np.ndarray:
        own, found = self.label_model, []
        pairs = zip(_by_problem(own, targets, is_score=False), _by_problem(own, scores, is_score=True), strict=True)
        for fit, (_, indicators), (shares, of_content) in zip(self.fits, problems_of(own, votes), pairs, strict=True):
            found.append(probabilities := fit.probabilities(indicators, of_content))
            if not self.has_own_weights:
                voted = ((np.diff(indicators.offsets) > 0) | own.multi_label) & ~np.isnan(shares[:, 0])
                evidence = np.log(shares[voted] + 1e-12) + fit.from_content(of_content[voted])
                probabilities[voted] = posterior(evidence, 1 / fit.votes.class_prior)
        return np.column_stack([yes_or_no[:, 1] for yes_or_no in found]) if own.multi_label else found[0]


def _in_place_of(model: RowModel, votes: LabelMatrix) -> LabelModel:
    own = LabelModel(model.classes_, default=model.default, multi_label=model.multi_label)
    if getattr(model, "class_balance", None) is not None:
        own.class_balance = list(getattr(model, "class_balance_"))  # noqa: B009 (not every model has it)
    with warnings.catch_warnings(action="ignore", category=WeaklyWarning), watched_by(None):
        return own.fit(votes)


def _by_problem(model: LabelModel, by_class: np.ndarray, *, is_score: bool) -> Iterator[np.ndarray]:
    """Under `multi_label`, each class's column as the two of its yes-or-no problem."""
    if not model.multi_label:
        yield by_class
        return
    for yes in by_class.T:
        yield np.column_stack([-yes if is_score else 1 - yes, yes])
