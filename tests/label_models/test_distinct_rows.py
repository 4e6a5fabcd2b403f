import numpy as np
import pytest

from generative import LabelModel
from generative.rows.estimation import em
from generative.rows.estimation.rows import PartitionedRows
from labeling_functions import AnyOf, LabelMatrix, Vote
from labeling_functions._runtime.partitions import Partitions


@pytest.mark.parametrize("choices", [["a", "b"], ["a", "b", Vote("a", 0.7), Vote("a", 0.9), AnyOf("b", "c")]])
def test_a_fit_on_the_distinct_rows_equals_one_on_every_row(choices, monkeypatch):
    generator = np.random.default_rng(0)
    rows, lfs = np.nonzero(generator.random((600, 4)) < 0.4)
    values = [choices[at] for at in generator.integers(len(choices), size=600)[rows]]  # So the LFs copy each other.
    votes = LabelMatrix.from_votes(rows, lfs, values, n_rows=600, lf_names=list("wxyz"), classes=list("abc"))
    gold = generator.choice(["a", "b", "c", None, None, None], 600).tolist()
    on_distinct = LabelModel(default="c").fit(votes, gold)
    monkeypatch.setattr(em, "DistinctRows", lambda rows: PartitionedRows(Partitions.of([rows])))
    on_all = LabelModel(default="c").fit(votes, gold)
    assert on_distinct.predict_proba(votes) == pytest.approx(on_all.predict_proba(votes), abs=1e-9)
    assert on_distinct.weights_ == pytest.approx(on_all.weights_, abs=1e-9)
