"""The loops over sparse features."""

import numpy as np

from generative.chain.compiler import kernel, subroutine
from generative.chain.lanes import LANES, full_like, load, prefetch, store, total


@kernel
def add_products(
    starts: np.ndarray, columns: np.ndarray, values: np.ndarray, rows: np.ndarray, matrix: np.ndarray, out: np.ndarray
) -> None:
    """out += sparse[rows] @ matrix. It gives scores from weights and, transposed, their gradient from the scores'."""
    for n in range(len(rows)):
        coming = rows[min(n + 2, len(rows) - 1)]
        for k in range(starts[coming], min(starts[coming + 1], starts[coming] + 64)):
            prefetch(matrix, columns[k])
        for j in range(0, out.shape[1], LANES):
            row = full_like(matrix, 0.0)
            for k in range(starts[rows[n]], starts[rows[n] + 1]):
                row += load(matrix, (columns[k], j)) * (values[k] if len(values) else np.float32(1))
            store(out, (n, j), load(out, (n, j)) + row)


@kernel
def gather_gradient(
    starts: np.ndarray,
    columns: np.ndarray,
    values: np.ndarray,
    rows: np.ndarray,
    errors: np.ndarray,
    least: float,
    slots: np.ndarray,
    touched: np.ndarray,
    gradient: np.ndarray,
) -> int:
    """The rows of sparse[rows].T @ errors that are not zero, from the tokens whose squared error is above `least`.

    Fills the first so many of `touched` and `gradient`, and returns how many. `slots` is -1 before and after.
    """
    count, width = 0, errors.shape[1]
    for n in range(len(rows)):
        size = 0.0
        for j in range(0, width, LANES):
            size += total(load(errors, (n, j)) * load(errors, (n, j)))
        if size <= least:
            continue
        for k in range(starts[rows[n]], starts[rows[n] + 1]):
            slot, value = slots[columns[k]], values[k] if len(values) else np.float32(1)
            fresh = slot < 0
            if fresh:
                slots[columns[k]], touched[count], slot, count = count, columns[k], count, count + 1
            for j in range(0, width, LANES):
                before = full_like(gradient, 0.0) if fresh else load(gradient, (slot, j))
                store(gradient, (slot, j), before + load(errors, (n, j)) * value)
    for slot in range(count):
        slots[touched[slot]] = -1
    return count


@subroutine
def free_shares(
    shares: np.ndarray,
    t: int,
    leaves_open: np.ndarray,
    continues: np.ndarray,
    opened: np.ndarray,
    continued: np.ndarray,
    before: np.ndarray,
    after: np.ndarray,
) -> float:
    """Fill `opened` and `continued` by type, and `before` and `after` with the shares of t - 1 and t in no common span.

    Returns the sum of `after`.
    """
    tags = shares.shape[1]
    for kind in range(tags + 1):
        opened[kind], continued[kind] = 1e-30, 1e-30
    for tag in range(tags):
        opened[leaves_open[tag]] += shares[t - 1, tag]
        continued[continues[tag]] += shares[t, tag]
    rest = 1e-30
    for tag in range(tags):
        kind = leaves_open[tag]
        before[tag] = shares[t - 1, tag] * (1.0 if kind < 0 else max(1 - continued[kind] / opened[kind], 0.0))
        kind = continues[tag]
        after[tag] = shares[t, tag] * (1.0 if kind < 0 else max(1 - opened[kind] / continued[kind], 0.0))
        rest += after[tag]
    return rest


@kernel
def add_known_steps(
    shares: np.ndarray, weights: np.ndarray, leaves_open: np.ndarray, continues: np.ndarray, counts: np.ndarray
) -> None:
    """Add to `counts` (one table, or one a token) the steps between neighbours with the tag probabilities `shares`.

    `weights` is 0 where there is no such step. Neighbours count as independent, except that the mass of a tag that
    continues a span comes from the tags that leave one of its type open: half a "New York" is no step from O to I-LOC.
    """
    tags = shares.shape[1]
    opened, continued = np.empty(tags + 1), np.empty(tags + 1)  # By type; the last is for tags of no type.
    before, after = np.empty(tags), np.empty(tags)
    for t in range(1, len(shares)):
        table, weight, i, j = t if len(counts) > 1 else 0, weights[t], -1, -1
        for tag in range(tags):
            i, j = tag if shares[t - 1, tag] == 1 else i, tag if shares[t, tag] == 1 else j
        if weight == 0 or (i >= 0 and j >= 0):
            counts[table, i, j] += weight
            continue
        rest = free_shares(shares, t, leaves_open, continues, opened, continued, before, after)
        for tag in range(tags):
            kind = continues[tag]
            for i in range(tags if kind >= 0 else 0):
                if leaves_open[i] == kind:
                    pair = np.float64(shares[t - 1, i]) * shares[t, tag] / max(opened[kind], continued[kind])
                    counts[table, i, tag] += weight * pair
        for i in range(tags):
            for j in range(0, tags, LANES):
                pairs = load(after, (j,)) * (weight * before[i] / rest)
                store(counts, (table, i, j), load(counts, (table, i, j)) + pairs)
