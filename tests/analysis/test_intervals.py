import numpy as np
import pytest
from scipy import stats

from pipeline.tasks.intervals import Counts, difference, differences, interval
from pipeline.tasks.scoring import set_scores


def answers(right):
    return Counts.of_sets([[("a",)]] * len(right), [[("a" if ok else "b",)] for ok in right], [(ok, 1) for ok in right])


def test_the_interval_of_an_accuracy_is_the_binomial_one():
    found = interval(answers([1] * 800 + [0] * 200), "accuracy")
    assert found.value == 0.8
    assert found[1:] == pytest.approx(np.array(stats.binom.interval(0.95, 1000, 0.8)) / 1000, abs=0.003)


def test_pairing_finds_a_small_steady_gain_and_not_an_even_trade():
    before = answers([1] * 500 + [0] * 500)
    assert difference(before, answers([1] * 515 + [0] * 485), "accuracy").beyond_noise
    assert not difference(before, answers([0] * 100 + [1] * 515 + [0] * 385), "accuracy").beyond_noise
    assert set(differences(before, before, "f1").values()) == {(0, 0, 0)}


@pytest.mark.parametrize("metric", ["f1", "macro_f1"])
def test_it_agrees_with_drawing_rows_and_scoring_them(metric):
    draw = np.random.default_rng(1)
    gold = [[(at, draw.choice(["X", "Y"])) for at in range(draw.integers(4))] for _ in range(80)]
    found = [[span if draw.random() < 0.7 else (9, "Z") for span in row] for row in gold]
    draws = (draw.integers(80, size=80) for _ in range(600))
    scores = [set_scores([gold[at] for at in rows], [found[at] for at in rows])[metric] for rows in draws]
    expected = (set_scores(gold, found)[metric], *np.quantile(scores, [0.025, 0.975]))
    assert interval(Counts.of_sets(gold, found), metric) == pytest.approx(expected, abs=0.015)


def test_rows_with_no_spans_score_zero():
    assert interval(Counts.of_sets([[], []], [[], []]), "f1") == (0, 0, 0)
