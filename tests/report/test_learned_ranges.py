"""The report shows a learned accuracy as a range, and blames no LF for a difference within it."""

import re

import numpy as np
import pandas as pd
from scipy import sparse

from pipeline.report.findings import below_their_rivals
from pipeline.tasks.agreement import LFPairs


def test_the_table_shows_the_range_and_sorts_by_the_estimate(messages):
    finished = messages.finish(messages.lfs, messages.rows(100))
    cells = re.findall(r'<td data-value="([\d.]+)">(\d+)-(\d+)', (finished.path / "report.html").read_text("utf-8"))
    assert len(cells) == len(messages.lfs)
    for (value, low, high), lf in zip(cells, finished.metrics["lfs"].values(), strict=True):
        assert np.isclose(float(value), lf["learned_accuracy"], atol=1e-4)
        assert (int(low), int(high)) == tuple(round(100 * lf[f"learned_accuracy_{end}"]) for end in ("low", "high"))


def test_losing_one_against_one_to_a_rule_of_like_accuracy_is_only_a_conflict(messages):
    texts = ["prize offer"] * 30 + ["prize", "offer"] * 5 + ["mum"] * 60
    lfs = [messages.lf(word, [word], vote) for word, vote in [("prize", "spam"), ("offer", "ham"), ("mum", "ham")]]
    finished = messages.finish(lfs, pd.DataFrame({"text": texts}))
    prize, offer, _ = finished.metrics["lfs"].values()
    assert finished.labels["label"][0] in ("ham", "spam")  # So one of the two loses 30 of its 35 votes.
    assert offer["learned_accuracy_high"] > prize["learned_accuracy_low"]
    assert prize["learned_accuracy_high"] > offer["learned_accuracy_low"]
    kinds = {finding["kind"] for finding in finished.metrics["findings"]}
    assert "conflict" in kinds
    assert "outvoted" not in kinds


def test_an_lf_is_below_its_rival_only_if_their_ranges_are_apart():
    clashes = sparse.csr_array(np.kron(np.eye(2, dtype=int), [[0, 9], [9, 0]]))
    ranges = [(0.2, 0.5), (0.6, 0.9), (0.3, 0.7), (0.6, 0.9)]
    lfs = [{"learned_accuracy_low": low, "learned_accuracy_high": high} for low, high in ranges]
    assert below_their_rivals(LFPairs(clashes, clashes), lfs).tolist() == [True, False, False, False]
