"""What a fit learns, and the scores that it gives to votes."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any, Self

import numpy as np
from scipy import sparse

from generative.rows.estimation import rules
from generative.rows.estimation.dependence import damped, discounted
from generative.rows.estimation.indicators import RowOutputs, VoteIndicators

TYPICAL_SKILL = 0.6

# The names in files of format 1.
_FORMERLY = {"balance": "class_prior", "signals": "outputs", "rated": "annotated"}


@dataclass(frozen=True, eq=False)
class RowParameters:
    """The class prior; each output's evidence, precision, source and kind; and the copying between sources."""

    class_prior: np.ndarray
    outputs: RowOutputs
    evidence: np.ndarray
    precision: np.ndarray
    annotated: np.ndarray
    owners: np.ndarray
    copying: sparse.csr_array
    correlation: float

    def counted(self, indicators: VoteIndicators) -> tuple[np.ndarray, Iterator[tuple[slice, sparse.csr_array]]]:
        """The evidence of each output in `indicators`, and chunks of rows with how much each vote counts."""
        evidence, owners, annotated, copying = self._aligned(indicators.outputs)
        chunks = ((rows, discounted(chunk, owners, copying)) for rows, chunk in indicators.chunks())
        return evidence, ((rows, damped(chunk, annotated, self.correlation)) for rows, chunk in chunks)

    def _aligned(self, outputs: RowOutputs) -> tuple[np.ndarray, np.ndarray, np.ndarray, sparse.csr_array]:
        """An output that the fit never saw is a rule that copies nothing, as skilled as the rest of its LF."""
        known = outputs.positions_in(self.outputs)
        seen, new_source = known >= 0, self.copying.shape[0]
        n_lfs = max(self.outputs.lfs.max(initial=0), outputs.lfs.max(initial=0)) + 1
        skills = rules.skill_at(self.precision, self.outputs.masks @ self.class_prior)
        totals, sizes = np.bincount(self.outputs.lfs, skills, n_lfs), np.bincount(self.outputs.lfs, minlength=n_lfs)
        skill = np.where(sizes > 0, totals / np.maximum(sizes, 1), min(TYPICAL_SKILL, skills.max(initial=0) or 1))
        evidence = rules.evidence(skill[outputs.lfs], outputs.masks, self.class_prior)
        owners = np.full(len(outputs), new_source)
        evidence[seen], owners[seen] = self.evidence[known[seen]], self.owners[known[seen]]
        copying = self.copying.copy()
        copying.resize((new_source + 1, new_source + 1))
        return evidence, owners, np.append(self.annotated, False)[known], copying

    def to_arrays(self) -> dict[str, Any]:
        pairs = self.copying.tocoo()
        return vars(self) | {"outputs": vars(self.outputs), "copying": [pairs.data, pairs.row, pairs.col, pairs.shape]}

    @classmethod
    def from_arrays(cls, arrays: dict[str, Any]) -> Self:
        arrays = {_FORMERLY.get(name, name): value for name, value in arrays.items()}
        copying, first, second, shape = arrays["copying"]
        nested = {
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
