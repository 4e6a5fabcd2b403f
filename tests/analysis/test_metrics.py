import numpy as np
import pytest
from scipy import stats
from sklearn import metrics

from pipeline.metrics import Counts, condensed, differences, interval, stacked


def difference(before, after, metric):
    return differences(before, after, metric)[None]


def set_scores(gold, found):
    """By counting over all the rows at once."""
    true, given = ({(row, *span) for row, spans in enumerate(rows) for span in spans} for rows in (gold, found))

    def f1(labels):
        wanted, said = ({span for span in spans if span[-1] in labels} for spans in (true, given))
        return 2 * len(wanted & said) / (len(wanted) + len(said))

    return {"f1": f1("XYZ"), "macro_f1": (f1("X") + f1("Y")) / 2}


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


def test_class_scores_are_scikit_learns():
    true, found = np.random.default_rng(0).integers(3, size=(2, 200))
    scores = Counts.of_marks(np.eye(3)[true], np.eye(3)[found], true == found, ["a", "b", "c"]).scores()
    assert scores["accuracy"] == pytest.approx(metrics.accuracy_score(true, found))
    assert scores["macro_f1"] == pytest.approx(metrics.f1_score(true, found, average="macro"))
    by_class = [list(one.values()) for one in scores["classes"].values()]
    assert np.transpose(by_class) == pytest.approx(np.array(metrics.precision_recall_fscore_support(true, found)))
    assert scores["f1"] == scores["classes"]["c"]["f1"]


def test_partitions_that_met_different_classes_add_up_to_the_whole():
    draw = np.random.default_rng(2)
    gold = [[(at, draw.choice(list(names))) for at in range(draw.integers(3))] for names in ["Y"] * 40 + ["XY"] * 60]
    found = [[span if draw.random() < 0.7 else (9, "Z") for span in row] for row in gold]
    pieces = [condensed({0: Counts.of_sets(gold[rows], found[rows])})[0] for rows in (slice(40), slice(40, None))]
    merged, whole = stacked(pieces), Counts.of_sets(gold, found)
    assert len(merged.weights) < 50
    assert (merged.scores(), interval(merged, "f1")) == (whole.scores(), interval(whole, "f1"))


def test_rows_with_no_spans_score_zero():
    assert interval(Counts.of_sets([[], []], [[], []]), "f1") == (0, 0, 0)
