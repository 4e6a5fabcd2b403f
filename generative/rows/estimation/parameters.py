"""What a fit learns, and the scores that it gives to votes."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any, Self

import numpy as np
from scipy import sparse

from generative.rows.estimation import rules
from generative.rows.estimation.dependence import damped, discounted
from generative.rows.estimation.signals import Firings, Signals

TYPICAL_SKILL = 0.6


@dataclass(frozen=True, eq=False)
class Parameters:
    """The class balance; each signal's evidence, precision, source and kind; and the copying between sources."""

    balance: np.ndarray
    signals: Signals
    evidence: np.ndarray
    precision: np.ndarray
    rated: np.ndarray
    owners: np.ndarray
    copying: sparse.csr_array
    correlation: float

    def counted(self, firings: Firings) -> tuple[np.ndarray, Iterator[tuple[slice, sparse.csr_array]]]:
        """The evidence of each signal in `firings`, and chunks of rows with how much each vote counts."""
        evidence, owners, rated, copying = self._aligned(firings.signals)
        chunks = ((rows, discounted(chunk, owners, copying)) for rows, chunk in firings.chunks())
        return evidence, ((rows, damped(chunk, rated, self.correlation)) for rows, chunk in chunks)

    def _aligned(self, signals: Signals) -> tuple[np.ndarray, np.ndarray, np.ndarray, sparse.csr_array]:
        """A signal that the fit never saw is a rule that copies nothing, as skilled as the rest of its LF."""
        known = signals.positions_in(self.signals)
        seen, new_source = known >= 0, self.copying.shape[0]
        n_lfs = max(self.signals.lfs.max(initial=0), signals.lfs.max(initial=0)) + 1
        skills = rules.skill_at(self.precision, self.signals.masks @ self.balance)
        totals, sizes = np.bincount(self.signals.lfs, skills, n_lfs), np.bincount(self.signals.lfs, minlength=n_lfs)
        skill = np.where(sizes > 0, totals / np.maximum(sizes, 1), min(TYPICAL_SKILL, skills.max(initial=0) or 1))
        evidence = rules.evidence(skill[signals.lfs], signals.masks, self.balance)
        owners = np.full(len(signals), new_source)
        evidence[seen], owners[seen] = self.evidence[known[seen]], self.owners[known[seen]]
        copying = self.copying.copy()
        copying.resize((new_source + 1, new_source + 1))
        return evidence, owners, np.append(self.rated, False)[known], copying

    def to_arrays(self) -> dict[str, Any]:
        pairs = self.copying.tocoo()
        return vars(self) | {"signals": vars(self.signals), "copying": [pairs.data, pairs.row, pairs.col, pairs.shape]}

    @classmethod
    def from_arrays(cls, arrays: dict[str, Any]) -> Self:
        copying, first, second, shape = arrays["copying"]
        parts = {
            "signals": Signals(**arrays["signals"]),
            "copying": sparse.csr_array((copying, (first, second)), shape),
        }
        return cls(**(arrays | parts))


def posterior(evidence: np.ndarray, balance: np.ndarray) -> np.ndarray:
    """Bayes' rule for each row."""
    # With the classes as the long, contiguous lines, NumPy reduces over them several times faster.
    scores = np.add(evidence.T, np.log(balance)[:, None], order="C")
    scores -= scores.max(axis=0)
    np.exp(scores, out=scores)
    scores /= scores.sum(axis=0)
    return scores.T
