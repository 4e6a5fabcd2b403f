"""Expectation and maximisation for the label model. The rows enter only through sums, taken a chunk at a time."""

from collections.abc import Callable
from typing import NamedTuple, Self

import numpy as np
from scipy import sparse

from generative.rows.estimation import rules
from generative.rows.estimation.dependence import Agreements, discounted
from generative.rows.estimation.knowledge import Knowledge
from generative.rows.estimation.parameters import TYPICAL_SKILL, Parameters, posterior
from generative.rows.estimation.raters import Raters
from generative.rows.estimation.rows import DistinctRows, HeldRows, Rows
from generative.rows.estimation.signals import Firings
from generative.rows.estimation.sources import Sources, find_choosers, find_raters
from labeling_functions.matrices.classes import ABSTAIN

FEWEST_LFS_TO_LEARN = 3

_MOST_ROUNDS = 50
_SETTLED = 3e-4
# A large matrix is first fitted on a sample, which leaves little for the passes over all of it to change.
_VOTES_IN_A_SAMPLE = 200_000
_VOTES_FOR_EACH_SIGNAL = 200
_SETTLED_AFTER_SAMPLE = 1e-2
# The worth of a prior, in rows of each class and in gold rows.
_BALANCE_PRIOR = 10.0
_PRECISION_PRIOR = 4.0


class Sums(NamedTuple):
    """Sums over rows. All but the last have a line for each signal, and add up the rows on which it fires."""

    expected: np.ndarray  # The posterior of each class, on rows without gold.
    with_gold: np.ndarray  # The gold class.
    counted: np.ndarray  # What the vote counts for, after the discount for copies.
    doubts: np.ndarray  # The chance that two draws from the posterior differ.
    rows: np.ndarray  # The labelled rows in each class.

    @classmethod
    def zeros(cls, n_signals: int, n_classes: int) -> Self:
        by_class, plain = np.zeros((2, n_signals, n_classes)), np.zeros((2, n_signals))
        return cls(by_class[0], by_class[1], plain[0], plain[1], np.zeros(n_classes))

    @property
    def fired(self) -> np.ndarray:
        return (self.expected + self.with_gold).sum(axis=1)


def fit_parameters(rows: Rows, known: Knowledge, advance: Callable[[int], None]) -> tuple[Parameters, Sums]:
    wanted = max(_VOTES_IN_A_SAMPLE, _VOTES_FOR_EACH_SIGNAL * len(rows.signals))
    share = wanted / rows.size.firings if rows.size.firings > 1.5 * wanted else 1.0
    sample = rows.sample(share)
    fit = _Fit(rows, sample.firings, known)
    fit.start(sample)
    sums = fit.settle(DistinctRows(sample), _SETTLED, advance, with_pairs=True)
    if share < 1:
        sums = fit.settle(rows, _SETTLED_AFTER_SAMPLE, advance, with_pairs=False)
    return fit.parameters(sample.firings), sums


class _Fit:
    """The estimates so far. `_expect` sums over the rows, and the `_learn` methods update from those sums."""

    def __init__(self, rows: Rows, sample: Firings, known: Knowledge) -> None:
        signals, totals, matrix = rows.signals, rows.totals(), sample.matrix()
        n_signals, n_classes = signals.masks.shape
        self._known, self._masks, self._coverage = known, signals.masks, totals / max(rows.size.rows, 1)
        self._learns = len(np.unique(signals.lfs)) >= FEWEST_LFS_TO_LEARN

        choosers = find_choosers(signals, totals, len(known.accuracy), rows.size.rows) & self._learns
        self._sources = Sources.of(signals, find_raters(choosers, signals, matrix))
        self._raters = Raters(self._sources, known.accuracy, TYPICAL_SKILL + (1 - TYPICAL_SKILL) / n_classes)
        pairs = self._sources, sparse.csr_array(matrix.T @ matrix), sample.totals(), max(sample.n_rows, 1)
        self._lifts, self._agreements = rules.Lifts(*pairs), Agreements(*pairs)

        # Breadth is no sign of carelessness in an LF that could have said something else, if only by the default.
        has_choice = choosers[signals.lfs] | (known.default != ABSTAIN)
        by_breadth = rules.prior_skill(self._coverage / self._masks.sum(axis=1)).clip(min=has_choice * TYPICAL_SKILL)
        self._default_skill = by_breadth if self._learns else np.full(n_signals, TYPICAL_SKILL)

        self._balance = np.full(n_classes, 1 / n_classes) if known.balance is None else known.balance
        self._skill, self._precision, self._worth = self._prior_skill(), np.zeros(n_signals), np.ones(n_signals)
        self._raised = np.zeros(n_signals)
        self._evidence, self._silence = np.zeros((2, n_signals, n_classes))
        self._confusion = np.zeros((0, n_classes))
        self._copying = sparse.csr_array((len(self._sources), len(self._sources)))

    def start(self, rows: HeldRows) -> None:
        """Begin with what the priors and the gold alone say, and with apparent copies already discounted."""
        self._learn_sources(rows.where(rows.gold != ABSTAIN).summed(self._expect), gold_weight=1.0)
        self._copying = self._agreements.copying(self._skill, self._confusion, self._balance)

    def settle(
        self, rows: Rows | DistinctRows, enough: float, advance: Callable[[int], None], *, with_pairs: bool
    ) -> Sums:
        # A few gold rows would be drowned by the many that only echo the model.
        gold_weight = np.sqrt(rows.size.rows / max(rows.size.gold, 1))
        for _ in range(_MOST_ROUNDS):
            before = self._precision
            sums = rows.summed(self._expect)
            self._worth = (sums.counted + 1e-9) / (sums.fired + 1e-9)
            self._learn_balance(sums)
            if with_pairs:
                self._learn_from_pairs()
            self._learn_sources(sums, gold_weight)
            advance(1)
            if self._coverage @ np.abs(self._precision - before) <= enough * self._coverage.sum():
                break
        return sums

    def parameters(self, sample: Firings) -> Parameters:
        sources, correlation = self._sources, 0.0
        if sources.rated.any():
            counted = discounted(sample.matrix(), sources.of_signal, self._copying)
            beliefs = self._beliefs(counted)
            correlation = self._raters.correlation(counted[:, sources.rated], beliefs, self._confusion)
        return Parameters(
            self._balance,
            sources.signals,
            self._evidence,
            self._precision,
            sources.rated,
            sources.of_signal,
            self._copying,
            correlation,
        )

    def _expect(self, firings: Firings, gold: np.ndarray, repeats: np.ndarray | None = None) -> Sums:
        n_signals, n_classes = self._masks.shape
        sums = Sums.zeros(n_signals, n_classes)
        for rows, chunk in firings.chunks():
            counted = discounted(chunk, self._sources.of_signal, self._copying)
            beliefs, weights = self._beliefs(counted), np.ones(chunk.shape[0]) if repeats is None else repeats[rows]
            silent, judged = np.diff(chunk.indptr) == 0, np.flatnonzero(gold[rows] != ABSTAIN)
            beliefs[silent] = np.arange(n_classes) == self._known.default
            if len(judged):
                truth = (gold[rows][judged, None] == np.arange(n_classes)) * weights[judged, None]
                beliefs[judged] = 0
                sums.with_gold[:] += chunk[judged].T @ truth
                sums.rows[:] += truth.sum(axis=0)
            weighted = beliefs * weights[:, None]
            doubt = (weighted * (1 - beliefs)).sum(axis=1)
            by_signal = chunk.T @ np.column_stack([weighted, doubt])
            sums.expected[:] += by_signal[:, :-1]
            sums.doubts[:] += by_signal[:, -1]
            sums.rows[:] += weighted.sum(axis=0)
            if counted is not chunk:
                sums.counted[:] += counted.T @ weights
        return sums if self._copying.nnz else sums._replace(counted=sums.fired)

    def _beliefs(self, counted: sparse.csr_array) -> np.ndarray:
        """The posterior that the fit learns from: the raters' where any voted, and elsewhere the rules'.

        Here the rules' silence counts too. Without it, the class that has the most rules would grow on every round.
        """
        rated = self._sources.rated
        if rated.all():
            return posterior(counted @ self._evidence, self._balance)
        evidence = counted @ (self._evidence - self._silence) + self._worth @ self._silence
        if rated.any():
            has_rater = counted @ rated.astype(float) > 0
            evidence[has_rater] = (counted @ (self._evidence * rated[:, None]))[has_rater]
        return posterior(evidence, self._balance)

    def _learn_balance(self, sums: Sums) -> None:
        informed = self._learns or self._known.default != ABSTAIN or sums.with_gold.any()
        if self._known.balance is None and informed:
            rows = sums.rows + _BALANCE_PRIOR
            self._balance = rows / rows.sum()

    def _learn_from_pairs(self) -> None:
        rated = self._sources.rated
        self._skill[rated] = rules.skill_at(self._precision, self._masks @ self._balance)[rated]
        if self._learns and not rated.all():
            self._skill = self._lifts.skills(self._skill, self._prior_skill(), self._balance, self._copying)
            untold = ~rated & np.isnan(self._known.accuracy[self._sources.signals.lfs])
            self._raised = (untold * rules.skill_to_be_followed(self._masks, self._balance) - self._skill).clip(min=0)
            self._skill += self._raised
        else:
            self._skill[~rated] = self._prior_skill()[~rated]
        self._copying = self._agreements.copying(self._skill, self._confusion, self._balance)

    def _learn_sources(self, sums: Sums, gold_weight: float) -> None:
        rated, shares = self._sources.rated, self._masks @ self._balance
        right, judged = (sums.with_gold * self._masks).sum(axis=1), sums.with_gold.sum(axis=1)
        precision = (right + _PRECISION_PRIOR * rules.precision_at(self._skill, shares)) / (judged + _PRECISION_PRIOR)
        skill = rules.skill_at(precision, shares)
        self._evidence = rules.evidence(skill, self._masks, self._balance)
        if self._known.default == ABSTAIN:  # Otherwise the user has said what silence means.
            # The skill that a rare class's rules are lent would make their silence tell, and the class rarer still.
            measured = (skill - self._raised * _PRECISION_PRIOR / (judged + _PRECISION_PRIOR)).clip(min=0)
            self._silence = rules.silence(measured, self._masks, self._balance, self._coverage) * ~rated[:, None]
        if rated.any():
            self._confusion = self._raters.confusion(
                (sums.expected + gold_weight * sums.with_gold)[rated], sums.doubts[rated]
            )
            self._evidence[rated] = self._raters.evidence(self._confusion)
            joint = self._confusion * self._balance
            precision[rated] = joint[self._masks[rated]] / joint.sum(axis=1)
        self._precision = precision

    def _prior_skill(self) -> np.ndarray:
        given = self._known.accuracy[self._sources.signals.lfs]
        return np.where(np.isnan(given), self._default_skill, rules.skill_at(given, self._masks @ self._balance))
