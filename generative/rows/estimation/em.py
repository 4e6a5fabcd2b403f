"""EM for the label model. The rows enter only through sums, taken a chunk at a time."""

from collections.abc import Callable
from typing import NamedTuple, Self

import numpy as np
from scipy import sparse

from generative.rows.estimation import rules
from generative.rows.estimation.annotators import ConfusionTables
from generative.rows.estimation.dependence import Agreements, discounted
from generative.rows.estimation.indicators import VoteIndicators
from generative.rows.estimation.parameters import TYPICAL_SKILL, RowParameters, posterior
from generative.rows.estimation.priors import GivenPriors
from generative.rows.estimation.rows import DistinctRows, PartitionedRows, VotedRows
from generative.rows.estimation.sources import RowSources, find_annotators, find_multipolar
from labeling_functions._runtime.memory import require_room
from labeling_functions.matrices.classes import ABSTAIN

MIN_LFS_TO_LEARN = 3

_MAX_ROUNDS = 50
_TOLERANCE = 3e-4
# A big matrix is first fitted on a sample, which leaves little for the passes over all of it to change.
_VOTES_IN_A_SAMPLE = 200_000
_VOTES_FOR_EACH_OUTPUT = 200
_TOLERANCE_AFTER_SAMPLE = 1e-2
# The pseudo-counts of two priors, in rows of each class and in gold rows.
_CLASS_PSEUDO_COUNT = 10.0
_GOLD_PSEUDO_COUNT = 4.0
_BYTES_FOR_AN_OUTPUT_AND_CLASS = 85


class OutputSums(NamedTuple):
    """Sums over rows. All but the last have a line for each output, and add up the rows that got it."""

    expected: np.ndarray  # The posterior of each class, on rows without gold.
    with_gold: np.ndarray  # The gold class.
    counted: np.ndarray  # What the vote counts for, after the discount for copies.
    uncertainty: np.ndarray  # The chance that two draws from the posterior differ.
    rows: np.ndarray  # The labelled rows in each class.

    @classmethod
    def zeros(cls, n_outputs: int, n_classes: int) -> Self:
        by_class, plain = np.zeros((2, n_outputs, n_classes)), np.zeros((2, n_outputs))
        return cls(by_class[0], by_class[1], plain[0], plain[1], np.zeros(n_classes))

    @property
    def votes(self) -> np.ndarray:
        return (self.expected + self.with_gold).sum(axis=1)


def fit_parameters(
    rows: PartitionedRows, known: GivenPriors, advance: Callable[[int], None]
) -> tuple[RowParameters, OutputSums]:
    n_outputs, n_classes = rows.outputs.masks.shape
    require_room(
        n_outputs * n_classes * _BYTES_FOR_AN_OUTPUT_AND_CLASS,
        f"A label model of {n_classes:,} classes, for LFs that give {n_outputs:,} different votes,",
        'Merge classes, use a majority vote (label_model.kind = "majority")',
    )
    wanted = max(_VOTES_IN_A_SAMPLE, _VOTES_FOR_EACH_OUTPUT * len(rows.outputs))
    share = wanted / rows.size.votes if rows.size.votes > 1.5 * wanted else 1.0
    sample = rows.sample(share)
    fit = _Estimates(rows, sample.indicators, known)
    fit.start(sample)
    sums = fit.converge(DistinctRows(sample), _TOLERANCE, advance, with_pairs=True)
    if share < 1:
        sums = fit.converge(rows, _TOLERANCE_AFTER_SAMPLE, advance, with_pairs=False)
    return fit.parameters(sample.indicators), sums


class _Estimates:
    """The estimates so far. `_expect` sums over the rows, and the `_learn` methods update from those sums."""

    def __init__(self, rows: PartitionedRows, sample: VoteIndicators, known: GivenPriors) -> None:
        outputs, totals, matrix = rows.outputs, rows.totals(), sample.matrix()
        n_outputs, n_classes = outputs.masks.shape
        self._known, self._masks, self._coverage = known, outputs.masks, totals / max(rows.size.rows, 1)
        self._learns = len(np.unique(outputs.lfs)) >= MIN_LFS_TO_LEARN

        multipolar = find_multipolar(outputs, totals, len(known.accuracy), rows.size.rows) & self._learns
        self._sources = RowSources.of(outputs, find_annotators(multipolar, outputs, matrix))
        self._tables = ConfusionTables(self._sources, known.accuracy, TYPICAL_SKILL + (1 - TYPICAL_SKILL) / n_classes)
        pairs = self._sources, sparse.csr_array(matrix.T @ matrix), sample.totals(), max(sample.n_rows, 1)
        self._lifts, self._agreements = rules.Lifts(*pairs), Agreements(*pairs)

        # Breadth is no sign of carelessness in an LF that could have said something else, if only by the default.
        has_choice = multipolar[outputs.lfs] | (known.default != ABSTAIN)
        by_breadth = rules.prior_skill(self._coverage / self._masks.sum(axis=1)).clip(min=has_choice * TYPICAL_SKILL)
        self._default_skill = by_breadth if self._learns else np.full(n_outputs, TYPICAL_SKILL)

        self._class_prior = np.full(n_classes, 1 / n_classes) if known.class_prior is None else known.class_prior
        self._skill, self._precision, self._mean_discount = self._prior_skill(), np.zeros(n_outputs), np.ones(n_outputs)
        self._raised = np.zeros(n_outputs)
        self._evidence, self._abstain_evidence = np.zeros((2, n_outputs, n_classes))
        self._confusion = np.zeros((0, n_classes))
        self._copying = sparse.csr_array((len(self._sources), len(self._sources)))

    def start(self, rows: VotedRows) -> None:
        """Begin with what the priors and the gold alone say, and with apparent copies already discounted."""
        self._learn_sources(self._expect(*rows.where(rows.gold != ABSTAIN)), gold_weight=1.0)
        self._copying = self._agreements.copying(self._skill, self._confusion, self._class_prior)

    def converge(
        self, rows: PartitionedRows | DistinctRows, tolerance: float, advance: Callable[[int], None], with_pairs: bool
    ) -> OutputSums:
        # A few gold rows would be drowned by the many that only echo the model.
        gold_weight = np.sqrt(rows.size.rows / max(rows.size.gold, 1))
        for _ in range(_MAX_ROUNDS):
            before = self._precision
            sums = rows.summed(self._expect)
            self._mean_discount = (sums.counted + 1e-9) / (sums.votes + 1e-9)
            self._learn_class_prior(sums)
            if with_pairs:
                self._learn_from_pairs()
            self._learn_sources(sums, gold_weight)
            advance(1)
            if self._coverage @ np.abs(self._precision - before) <= tolerance * self._coverage.sum():
                break
        return sums

    def parameters(self, sample: VoteIndicators) -> RowParameters:
        sources, correlation = self._sources, 0.0
        if sources.annotated.any():
            counted = discounted(sample.matrix(), sources.of_output, self._copying)
            beliefs = self._beliefs(counted)
            correlation = self._tables.correlation(counted[:, sources.annotated], beliefs, self._confusion)
        return RowParameters(
            self._class_prior,
            sources.outputs,
            self._evidence,
            self._precision,
            sources.annotated,
            sources.of_output,
            self._copying,
            correlation,
        )

    def _expect(self, indicators: VoteIndicators, gold: np.ndarray, repeats: np.ndarray | None = None) -> OutputSums:
        n_outputs, n_classes = self._masks.shape
        sums = OutputSums.zeros(n_outputs, n_classes)
        for rows, chunk in indicators.chunks():
            counted = discounted(chunk, self._sources.of_output, self._copying)
            beliefs, weights = self._beliefs(counted), np.ones(chunk.shape[0]) if repeats is None else repeats[rows]
            uncovered, with_gold = np.diff(chunk.indptr) == 0, np.flatnonzero(gold[rows] != ABSTAIN)
            beliefs[uncovered] = np.arange(n_classes) == self._known.default
            if len(with_gold):
                truth = (gold[rows][with_gold, None] == np.arange(n_classes)) * weights[with_gold, None]
                beliefs[with_gold] = 0
                sums.with_gold[:] += chunk[with_gold].T @ truth
                sums.rows[:] += truth.sum(axis=0)
            weighted = beliefs * weights[:, None]
            uncertainty = (weighted * (1 - beliefs)).sum(axis=1)
            by_output = chunk.T @ np.column_stack([weighted, uncertainty])
            sums.expected[:] += by_output[:, :-1]
            sums.uncertainty[:] += by_output[:, -1]
            sums.rows[:] += weighted.sum(axis=0)
            if counted is not chunk:
                sums.counted[:] += counted.T @ weights
        return sums if self._copying.nnz else sums._replace(counted=sums.votes)

    def _beliefs(self, counted: sparse.csr_array) -> np.ndarray:
        """The posterior that the fit learns from: the annotators' where any voted, and elsewhere the rules'.

        Here the rules' abstentions count too. Without them, the class with the most rules would grow on every round.
        """
        annotated = self._sources.annotated
        if annotated.all():
            return posterior(counted @ self._evidence, self._class_prior)
        evidence = counted @ (self._evidence - self._abstain_evidence) + self._mean_discount @ self._abstain_evidence
        if annotated.any():
            has_annotator = counted @ annotated.astype(float) > 0
            evidence[has_annotator] = (counted @ (self._evidence * annotated[:, None]))[has_annotator]
        return posterior(evidence, self._class_prior)

    def _learn_class_prior(self, sums: OutputSums) -> None:
        informed = self._learns or self._known.default != ABSTAIN or sums.with_gold.any()
        if self._known.class_prior is None and informed:
            rows = sums.rows + _CLASS_PSEUDO_COUNT
            self._class_prior = rows / rows.sum()

    def _learn_from_pairs(self) -> None:
        annotated = self._sources.annotated
        self._skill[annotated] = rules.skill_at(self._precision, self._masks @ self._class_prior)[annotated]
        if self._learns and not annotated.all():
            self._skill = self._lifts.skills(self._skill, self._prior_skill(), self._class_prior, self._copying)
            not_given = ~annotated & np.isnan(self._known.accuracy[self._sources.outputs.lfs])
            followed = rules.skill_to_be_followed(self._masks, self._class_prior)
            self._raised = (not_given * followed - self._skill).clip(min=0)
            self._skill += self._raised
        else:
            self._skill[~annotated] = self._prior_skill()[~annotated]
        self._copying = self._agreements.copying(self._skill, self._confusion, self._class_prior)

    def _learn_sources(self, sums: OutputSums, gold_weight: float) -> None:
        annotated, shares = self._sources.annotated, self._masks @ self._class_prior
        right, trials = (sums.with_gold * self._masks).sum(axis=1), sums.with_gold.sum(axis=1) + _GOLD_PSEUDO_COUNT
        precision = (right + _GOLD_PSEUDO_COUNT * rules.precision_at(self._skill, shares)) / trials
        skill = rules.skill_at(precision, shares)
        self._evidence = rules.evidence(skill, self._masks, self._class_prior)
        if self._known.default == ABSTAIN:  # Otherwise the user has said what it means to abstain.
            # The skill that a rare class's rules are lent would make their abstentions tell, and the class rarer still.
            measured = (skill - self._raised * _GOLD_PSEUDO_COUNT / trials).clip(min=0)
            evidence = rules.abstain_evidence(measured, self._masks, self._class_prior, self._coverage)
            self._abstain_evidence = evidence * ~annotated[:, None]
        if annotated.any():
            self._confusion = self._tables.confusion(
                (sums.expected + gold_weight * sums.with_gold)[annotated], sums.uncertainty[annotated]
            )
            self._evidence[annotated] = self._tables.evidence(self._confusion)
            joint = self._confusion * self._class_prior
            precision[annotated] = joint[self._masks[annotated]] / joint.sum(axis=1)
        self._precision = precision

    def _prior_skill(self) -> np.ndarray:
        given = self._known.accuracy[self._sources.outputs.lfs]
        return np.where(np.isnan(given), self._default_skill, rules.skill_at(given, self._masks @ self._class_prior))
