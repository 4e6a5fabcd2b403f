"""What a fit learns, and the scores that it gives to votes."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any, NamedTuple, Self

import numpy as np
from scipy import sparse

from generative.rows.estimation import rules
from generative.rows.estimation.dependence import damped, discounted
from generative.rows.estimation.indicators import RowOutputs, VoteIndicators

TYPICAL_SKILL = 0.6
_ROUNDING = 1e-6

# The names in files of format 1.
_FORMERLY = {"balance": "class_prior", "signals": "outputs", "rated": "annotated"}


class Evidence(NamedTuple):
    """What votes add to the log-probability of each class."""

    of_outputs: np.ndarray
    # The rest is added once to a row on which rules vote for single classes. `named` marks those outputs' classes.
    named: np.ndarray
    of_abstaining: np.ndarray
    # What each output needs in order to be followed, which it gets where no rule disagrees.
    lifts: np.ndarray

    @classmethod
    def plain(cls, of_outputs: np.ndarray) -> Self:
        n_outputs, n_classes = of_outputs.shape
        return cls(of_outputs, np.zeros(of_outputs.shape, bool), np.zeros(n_classes), np.zeros(n_outputs))

    def summed(self, counted: sparse.csr_array) -> np.ndarray:
        scores = counted @ self.of_outputs
        if self.named.any():
            # The variance of the named positions is zero just where the rules agree, and needs no pass over classes.
            is_named, positions = self.named.max(axis=1), self.named.argmax(axis=1)
            columns = [np.ones(len(positions)), self.lifts, positions, positions**2]
            sums: np.ndarray = counted @ (np.column_stack(columns) * is_named[:, None])
            votes, lift, first, second = (sums[:, column] for column in range(len(columns)))
            scores += np.outer(np.minimum(votes, 1), self.of_abstaining)
            rows = np.flatnonzero(lift)
            mean = first[rows] / votes[rows]
            agree = second[rows] / votes[rows] - mean**2 < _ROUNDING
            rows, classes = rows[agree], np.rint(mean[agree]).astype(int)
            scores[rows, classes] += lift[rows] / np.maximum(votes[rows], 1)
        return scores


@dataclass(frozen=True, eq=False)
class RowParameters:
    """The class prior; each output's evidence, precision, source and kind; and the copying between sources."""

    class_prior: np.ndarray
    outputs: RowOutputs
    evidence: Evidence
    precision: np.ndarray
    annotated: np.ndarray
    owners: np.ndarray
    copying: sparse.csr_array
    correlation: float

    def scores(self, indicators: VoteIndicators) -> Iterator[tuple[slice, np.ndarray]]:
        """For chunks of rows, what their votes add to each class."""
        own = self.aligned(indicators.outputs)
        for rows, chunk in indicators.chunks():
            yield rows, own.evidence.summed(own.counted(chunk))

    def scores_by_lf(self, indicators: VoteIndicators, n_lfs: int) -> np.ndarray:
        """The same for one row, by LF. Its rules share what it gets only once."""
        own, by_lf = self.aligned(indicators.outputs), np.zeros((n_lfs, len(self.class_prior)))
        counted = own.counted(indicators.matrix())
        added = counted.data[:, None] * own.evidence.of_outputs[counted.indices]
        if (shares := counted.data * own.evidence.named[counted.indices].any(axis=1)).any():
            added += np.outer(shares / shares.sum(), own.evidence.summed(counted)[0] - added.sum(axis=0))
        np.add.at(by_lf, indicators.outputs.lfs[counted.indices], added)
        return by_lf

    def counted(self, votes: sparse.csr_array) -> sparse.csr_array:
        return damped(discounted(votes, self.owners, self.copying), self.annotated, self.correlation)

    def aligned(self, outputs: RowOutputs) -> Self:
        """An output that the fit never saw is a rule that copies nothing, as skilled as the rest of its LF."""
        known = outputs.positions_in(self.outputs)
        seen, new_source = known >= 0, self.copying.shape[0]
        n_lfs = max(self.outputs.lfs.max(initial=0), outputs.lfs.max(initial=0)) + 1
        skills = rules.skill_at(self.precision, self.outputs.masks @ self.class_prior)
        totals, sizes = np.bincount(self.outputs.lfs, skills, n_lfs), np.bincount(self.outputs.lfs, minlength=n_lfs)
        skill = np.where(sizes > 0, totals / np.maximum(sizes, 1), min(TYPICAL_SKILL, skills.max(initial=0) or 1))
        ratios = rules.log_ratio(skill[outputs.lfs], outputs.masks @ self.class_prior)
        precision = rules.precision_at(skill[outputs.lfs], outputs.masks @ self.class_prior)
        precision[seen] = self.precision[known[seen]]
        evidence = Evidence.plain(outputs.masks * ratios[:, None])._replace(of_abstaining=self.evidence.of_abstaining)
        for name in ("of_outputs", "named", "lifts"):
            getattr(evidence, name)[seen] = getattr(self.evidence, name)[known[seen]]
        owners = np.append(self.owners, new_source)[known]
        copying, annotated = self.copying.copy(), np.append(self.annotated, False)[known]
        copying.resize((new_source + 1, new_source + 1))
        return type(self)(self.class_prior, outputs, evidence, precision, annotated, owners, copying, self.correlation)

    def to_arrays(self) -> dict[str, Any]:
        pairs = self.copying.tocoo()
        copying = [pairs.data, pairs.row, pairs.col, pairs.shape]
        return vars(self) | {"outputs": vars(self.outputs), "evidence": self.evidence._asdict(), "copying": copying}

    @classmethod
    def from_arrays(cls, arrays: dict[str, Any]) -> Self:
        arrays = {_FORMERLY.get(name, name): value for name, value in arrays.items()}
        (copying, first, second, shape), evidence = arrays["copying"], arrays["evidence"]
        nested = {
            "evidence": Evidence(**evidence) if isinstance(evidence, dict) else Evidence.plain(evidence),
            "outputs": RowOutputs(**arrays["outputs"]),
            "copying": sparse.csr_array((copying, (first, second)), shape),
        }
        return cls(**(arrays | nested))


def posterior(evidence: np.ndarray, class_prior: np.ndarray) -> np.ndarray:
    """Bayes' rule for each row."""
    # With the classes as the long, contiguous lines, NumPy reduces over them several times faster.
    scores = np.add(evidence.T, np.log(class_prior)[:, None], order="C")
    scores -= scores.max(axis=0)
    np.exp(scores, out=scores)
    scores /= scores.sum(axis=0)
    return scores.T
