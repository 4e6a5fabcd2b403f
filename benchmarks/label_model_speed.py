"""The label model, the vote and the summary beside Snorkel's, on simulated votes: 50 LFs, 4 classes, 10% coverage."""

import argparse
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np

from benchmarks.measuring import in_new_process, print_table, timed

N_LFS, N_CLASSES, COVERAGE = 50, 4, 0.1
CLASSES = list(range(N_CLASSES))

Work = Callable[[Any], Any]


def true_classes(n_rows: int) -> np.ndarray:
    return np.random.default_rng(1).integers(N_CLASSES, size=n_rows)


def simulated_columns(n_rows: int) -> Iterator[tuple[np.ndarray, np.ndarray]]:
    """The rows on which each LF votes, and its votes, which are right 60% to 90% of the time."""
    random, gold = np.random.default_rng(0), true_classes(n_rows)
    for accuracy in np.linspace(0.6, 0.9, N_LFS):
        rows = np.flatnonzero(random.random(n_rows) < COVERAGE)
        shift = random.integers(1, N_CLASSES, len(rows)) * (random.random(len(rows)) > accuracy)
        yield rows, (gold[rows] + shift) % N_CLASSES


def dense_votes(n_rows: int, dtype: type = np.int64) -> np.ndarray:
    array: np.ndarray = np.full((n_rows, N_LFS), -1, dtype)
    for lf, (rows, labels) in enumerate(simulated_columns(n_rows)):
        array[rows, lf] = labels
    return array


def sparse_votes(n_rows: int) -> Any:
    from labeling_functions import LabelMatrix

    return LabelMatrix(dense_votes(n_rows, np.int8), CLASSES)


def ours() -> dict[str, Work]:
    from generative import LabelModel, MajorityVote
    from labeling_functions import LabelMatrix

    def matrix(votes: Any) -> LabelMatrix:
        return votes if isinstance(votes, LabelMatrix) else LabelMatrix(votes, CLASSES)

    return {
        "fit and predict": lambda votes: LabelModel(CLASSES).fit(read := matrix(votes)).predict_proba(read),
        "vote": lambda votes: MajorityVote(CLASSES).fit(read := matrix(votes)).predict_proba(read),
        "summary": lambda votes: matrix(votes).summary(),
        "summary with gold": lambda votes: matrix(votes).summary(true_classes(len(votes))),
    }


def snorkels() -> dict[str, Work]:
    from snorkel.labeling import LFAnalysis
    from snorkel.labeling.model import LabelModel, MajorityLabelVoter

    def fit_and_predict(votes: np.ndarray) -> np.ndarray:
        model = LabelModel(cardinality=N_CLASSES, verbose=False)
        model.fit(votes, seed=0, progress_bar=False)
        return model.predict_proba(votes)

    return {
        "fit and predict": fit_and_predict,
        "vote": lambda votes: MajorityLabelVoter(cardinality=N_CLASSES).predict_proba(votes),
        "summary": lambda votes: LFAnalysis(votes).lf_summary(),
        "summary with gold": lambda votes: LFAnalysis(votes).lf_summary(true_classes(len(votes))),
    }


def seconds(product: Callable[[], dict[str, Work]], job: str, make_votes: Callable[[int], Any], n_rows: int) -> float:
    """The time of the job alone, after a small run has done the imports."""
    work, votes = product()[job], make_votes(n_rows)
    work(make_votes(1000))
    return timed(lambda: work(votes))[1]


def beside_snorkel(n_rows: int) -> Iterator[list[Any]]:
    for job in ("fit and predict", "vote", "summary", "summary with gold"):
        theirs = in_new_process(seconds, snorkels, job, dense_votes, n_rows)
        yield [job, "Snorkel", theirs.result, None, round(theirs.peak_megabytes), None]
        for name, make_votes in (("from an array", dense_votes), ("from a LabelMatrix", sparse_votes)):
            run = in_new_process(seconds, ours, job, make_votes, n_rows)
            share = run.peak_megabytes / theirs.peak_megabytes
            yield [job, f"weakly, {name}", run.result, theirs.result / run.result, round(run.peak_megabytes), share]


def growth(n_rows: int) -> Iterator[list[Any]]:
    for size in (n_rows // 10, n_rows, n_rows * 10):
        run = in_new_process(seconds, ours, "fit and predict", sparse_votes, size)
        yield [f"{size:,}", run.result, round(run.peak_megabytes)]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--rows", type=int, default=1_000_000)
    n_rows = parser.parse_args().rows
    print_table(["Job", "By", "Seconds", "Times as fast", "Peak MB", "Share of the memory"], beside_snorkel(n_rows), 2)
    print_table(["Rows", "Seconds to fit and predict", "Peak MB"], growth(n_rows), 2)


if __name__ == "__main__":
    main()
