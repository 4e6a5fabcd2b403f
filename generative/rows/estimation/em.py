"""EM for the label model. The rows enter only through sums, taken a chunk at a time."""

from collections.abc import Callable
from typing import NamedTuple, Self

import numpy as np
from scipy import sparse

from generative.rows.estimation import rules
from generative.rows.estimation.annotators import PSEUDO_COUNT, ConfusionTables
from generative.rows.estimation.dependence import Agreements, discounted
from generative.rows.estimation.indicators import VoteIndicators
from generative.rows.estimation.parameters import TYPICAL_SKILL, Evidence, RowParameters, posterior
from generative.rows.estimation.priors import GivenPriors
from generative.rows.estimation.rows import DistinctRows, PartitionedRows, VotedRows
from generative.rows.estimation.sources import RowSources, find_annotators, find_multipolar
from labeling_functions._runtime.memory import require_room
from labeling_functions.matrices.classes import ABSTAIN

MIN_LFS_TO_LEARN = 3

# Rules are never quite independent given the class, so what only they attest is shrunk however many rows there are:
# a skill by this many pseudo-counts for each vote, and the logarithm of the class prior by this share.
SKILL_SHRINKAGE = 1.0
CLASS_SHRINKAGE = 0.3
_CLASS_PSEUDO_COUNT = 10.0

_MAX_ROUNDS = 50
_TOLERANCE = 3e-4
# A big matrix is first fitted on a sample, which leaves little for the passes over all of it to change.
_VOTES_IN_A_SAMPLE = 200_000
_VOTES_FOR_EACH_OUTPUT = 200
_TOLERANCE_AFTER_SAMPLE = 1e-2
_BYTES_FOR_AN_OUTPUT_AND_CLASS = 85


class OutputSums(NamedTuple):
    """Sums over rows. The first five have a line for each output, and add up the rows that got it."""

    expected: np.ndarray  # The posterior of each class, on rows without gold.
    with_gold: np.ndarray  # The gold class.
    counted: np.ndarray  # What the vote counts for, after the discount for copies.
    uncertainty: np.ndarray  # The chance that two draws from the posterior differ.
    unchecked: np.ndarray  # 1 if the row has neither gold nor an annotator's vote.
    rows: np.ndarray  # The labelled rows in each class.
    unchecked_rows: np.ndarray  # The same, of the unchecked rows.
    unchecked_labels: np.ndarray  # How many of those have the class as their likeliest.

    @classmethod
    def zeros(cls, n_outputs: int, n_classes: int) -> Self:
        by_output, plain, by_class = (
            np.zeros((2, n_outputs, n_classes)),
            np.zeros((3, n_outputs)),
            np.zeros((3, n_classes)),
        )
        return cls(*by_output, *plain, *by_class)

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
    fit = _Estimates(rows, sample, known)
    sums = fit.converge(DistinctRows(sample), _TOLERANCE, advance, finds_copies=True)
    if share < 1:
        sums = fit.converge(rows, _TOLERANCE_AFTER_SAMPLE, advance, finds_copies=False)
    return fit.parameters(sample.indicators, sums), sums


class _Estimates:
    """The estimates so far. `_expect` sums over the rows, and the `_learn` methods update from those sums."""

    def __init__(self, rows: PartitionedRows, sample: VotedRows, known: GivenPriors) -> None:
        """Begins with what the priors and the gold alone say, and with apparent copies already discounted."""
        outputs, totals, matrix = rows.outputs, rows.totals(), sample.indicators.matrix()
        n_outputs, n_classes = outputs.masks.shape
        self._known, self._masks, self._coverage = known, outputs.masks, totals / max(rows.size.rows, 1)
        self._learns = len(np.unique(outputs.lfs)) >= MIN_LFS_TO_LEARN
        # A few gold rows would be drowned by the many that only echo the model.
        self._gold_weight = np.sqrt(rows.size.rows / max(rows.size.gold, 1))

        multipolar = find_multipolar(outputs, totals, len(known.accuracy), rows.size.rows) & self._learns
        self._sources = sources = RowSources.of(outputs, find_annotators(multipolar, outputs, matrix))
        self._tables = ConfusionTables(sources, known.accuracy, TYPICAL_SKILL + (1 - TYPICAL_SKILL) / n_classes)
        together = sparse.csr_array(matrix.T @ matrix)
        self._agreements = Agreements(sources, together, sample.indicators.totals(), max(matrix.shape[0], 1))

        self._class_prior = np.full(n_classes, 1 / n_classes) if known.class_prior is None else known.class_prior
        self._skill = self._prior_skill()
        self._evidence = Evidence.plain(np.zeros((n_outputs, n_classes)))
        self._confusion, self._copying = np.zeros((0, n_classes)), sparse.csr_array((len(sources), len(sources)))
        of_gold = self._expect(*sample.where(sample.gold != ABSTAIN))
        self._learn_precision(of_gold)
        self._copying = self._agreements.copying(self._skill, self._confusion, self._class_prior)
        self._set_evidence(of_gold, self._class_prior)

    def converge(
        self, rows: PartitionedRows | DistinctRows, tolerance: float, advance: Callable[[int], None], finds_copies: bool
    ) -> OutputSums:
        for _ in range(_MAX_ROUNDS):
            before = self._precision
            sums = rows.summed(self._expect)
            self._learn_class_prior(sums)
            self._learn_precision(sums)
            self._set_evidence(sums, self._class_prior)
            if finds_copies:
                self._copying = self._agreements.copying(self._skill, self._confusion, self._class_prior)
            advance(1)
            if self._coverage @ np.abs(self._precision - before) <= tolerance * self._coverage.sum():
                break
        return sums

    def parameters(self, sample: VoteIndicators, sums: OutputSums) -> RowParameters:
        sources, correlation, class_prior = self._sources, 0.0, self._class_prior
        if self._known.class_prior is None and self._learns:
            # The shrunk prior is for weighing votes. The shares of the labels are the better guess at the classes'.
            rows = sums.rows - sums.unchecked_rows + sums.unchecked_labels + _CLASS_PSEUDO_COUNT
            self._set_evidence(sums, class_prior := rows / rows.sum())
        if sources.annotated.any():
            counted = discounted(sample.matrix(), sources.of_output, self._copying)
            beliefs = self._beliefs(counted)
            correlation = self._tables.correlation(counted[:, sources.annotated], beliefs, self._confusion)
        return RowParameters(
            class_prior,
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
        sums, annotated = OutputSums.zeros(n_outputs, n_classes), self._sources.annotated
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
            if not annotated.all():
                unchecked = weights * (gold[rows] == ABSTAIN) * (chunk @ (1.0 * annotated) == 0)
                sums.unchecked[:] += chunk.T @ unchecked
                sums.unchecked_rows[:] += unchecked @ beliefs
                best = beliefs >= beliefs.max(axis=1, keepdims=True) - 1e-9
                sums.unchecked_labels[:] += (unchecked * beliefs.sum(axis=1) / best.sum(axis=1)) @ best
            if counted is not chunk:
                sums.counted[:] += counted.T @ weights
        return sums if self._copying.nnz else sums._replace(counted=sums.votes)

    def _beliefs(self, counted: sparse.csr_array) -> np.ndarray:
        return posterior(self._evidence.summed(counted), self._class_prior)

    def _learn_class_prior(self, sums: OutputSums) -> None:
        """With a default class, the rules say how rare the others are, so nothing draws them toward even shares."""
        has_default = self._known.default != ABSTAIN
        if self._known.class_prior is None and (self._learns or has_default or sums.with_gold.any()):
            shrinkage = 0 if has_default else CLASS_SHRINKAGE * sums.unchecked_rows.sum() / sums.rows.sum()
            rows = (sums.rows + _CLASS_PSEUDO_COUNT) ** (1 - shrinkage)
            self._class_prior = rows / rows.sum()

    def _learn_precision(self, sums: OutputSums) -> None:
        annotated, masks, shares = self._sources.annotated, self._masks, self._masks @ self._class_prior
        skill = self._prior_skill()
        if self._learns:
            skilled, votes = (sums.expected * masks).sum(axis=1), sums.expected.sum(axis=1)
            skilled *= rules.skilled_share(self._skill, shares)
            pseudo_counts = PSEUDO_COUNT + SKILL_SHRINKAGE * sums.unchecked
            skill = (skilled + pseudo_counts * skill) / (votes + pseudo_counts)
        precision = rules.precision_with_gold(skill, shares, masks, sums.with_gold)
        if annotated.any():
            counts = (sums.expected + self._gold_weight * sums.with_gold)[annotated]
            self._confusion = self._tables.confusion(counts, sums.uncertainty[annotated])
            joint = self._confusion * self._class_prior
            precision[annotated] = joint[masks[annotated]] / joint.sum(axis=1)
        self._precision, self._skill = precision, rules.skill_at(precision, shares)

    def _set_evidence(self, sums: OutputSums, base: np.ndarray) -> None:
        """What the votes add to the logarithms of the class shares `base`."""
        annotated, masks, prior = self._sources.annotated, self._masks, self._class_prior
        abstaining, ratios = np.log(prior / base), rules.log_ratio(self._skill, masks @ prior)
        if self._learns and self._known.default == ABSTAIN:  # With a default, the user has said what abstaining means.
            counts_for = ~annotated * (sums.counted + 1e-9) / (sums.votes + 1e-9)
            abstaining += rules.abstention(self._skill, masks, prior, self._coverage * counts_for)
        # No vote lowers its own class, and a rule that votes alone is followed unless the user or gold has judged it.
        is_unjudged = np.isnan(self._known.accuracy[self._sources.outputs.lfs]) & ~sums.with_gold.any(axis=1)
        followed = is_unjudged * rules.to_be_followed(masks, np.log(base) + abstaining)
        lifts = np.maximum(np.maximum(followed, rules.to_be_followed(masks, abstaining)) - ratios, 0)
        is_named = ~annotated & (masks.sum(axis=1) == 1)
        ratios = np.maximum(ratios, (is_unjudged & ~is_named) * rules.to_be_followed(masks, np.log(base)))
        of_outputs = ratios[:, None] * masks
        if annotated.any():
            of_outputs[annotated] = self._tables.evidence(self._confusion)
        self._evidence = Evidence(of_outputs, masks & is_named[:, None], abstaining, lifts)

    def _prior_skill(self) -> np.ndarray:
        given = self._known.accuracy[self._sources.outputs.lfs]
        usual = rules.prior_skill(self._coverage, self._masks) if self._learns else TYPICAL_SKILL
        return np.where(np.isnan(given), usual, rules.skill_at(given, self._masks @ self._class_prior))
