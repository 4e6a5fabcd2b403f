"""Which rows to label by hand: uncertain ones that stand for many other uncertain ones, and not for each other."""

import heapq
from collections.abc import Sequence

import numpy as np
from sklearn.feature_extraction.text import HashingVectorizer, TfidfTransformer

_MAX_POOL, _MIN_UNCERTAINTY = 2000, 1e-6
_CHARACTERS_READ = 5000


def pick_rows(texts: Sequence[str], uncertainty: np.ndarray, count: int) -> list[int]:
    """Greedy facility location among uncertain rows: each pick is most like those not yet represented."""
    # Drawing the pool, and not taking the very hardest rows, keeps it like the data.
    lots = np.random.default_rng(0).exponential(size=len(uncertainty)) / (uncertainty + _MIN_UNCERTAINTY)
    pool = np.argsort(lots)[: max(count, _MAX_POOL)]
    if not len(pool) or count >= _MAX_POOL:
        return pool.tolist()
    likeness, weights = _likeness([texts[row] for row in pool]), uncertainty[pool] + _MIN_UNCERTAINTY
    nearest, picks = np.zeros(len(pool)), list[int]()
    # A row's gain only falls as others are picked, so an old gain is a bound on the new one.
    queue = [(-np.inf, row) for row in range(len(pool))]
    while queue and len(picks) < count:
        _, row = heapq.heappop(queue)
        gain = float(np.maximum(likeness[row] - nearest, 0) @ weights)
        if queue and gain < -queue[0][0]:
            heapq.heappush(queue, (-gain, row))
        else:
            picks.append(row)
            nearest = np.maximum(nearest, likeness[row])
    return pool[picks].tolist()


def _likeness(texts: list[str]) -> np.ndarray:
    words = HashingVectorizer(token_pattern=r"[^\s.,;:!?]+", binary=True, norm=None, alternate_sign=False)
    readable = [text[:_CHARACTERS_READ].encode(errors="replace").decode() for text in texts]
    vectors = TfidfTransformer().fit_transform(words.transform(readable))
    return (vectors @ vectors.T).toarray()
