import numpy as np
import pytest
from sklearn.calibration import calibration_curve
from sklearn.metrics import confusion_matrix, precision_recall_curve

from pipeline.report import plots
from pipeline.tasks.excerpts import Annotation, marked


def claims(labels):
    return [[Annotation(label)] for label in labels]


@pytest.fixture
def guessed():
    generator = np.random.default_rng(0)
    sure = generator.integers(1, 50, 500) / 50 - 0.01
    right = generator.random(500) < sure
    return sure, right, [[Annotation("a")] * int(one) for one in right], [[Annotation("a", share)] for share in sure]


def test_confusion_is_scikit_learns():
    gold, found = np.random.default_rng(0).choice(list("abc"), (2, 200)).tolist()
    assert plots.confusion(claims(gold), claims(found), "").values == confusion_matrix(gold, found).tolist()


def test_a_span_with_other_bounds_is_a_miss_and_a_false_alarm():
    grid = plots.confusion(
        [[Annotation("a", 1, 0, 2), Annotation("a", 1, 4, 5)]],
        [[Annotation("a", 1, 0, 1), Annotation("b", 1, 4, 5)]],
        "",
    )
    assert (grid.names, grid.values) == (["a", "b", "(none)"], [[0, 1, 1], [0, 0, 0], [1, 0, 0]])


def test_rare_classes_share_a_line_and_no_row_is_lost():
    gold = [f"class {n % 30}" for n in range(200)]
    grid = plots.confusion(claims(gold), claims(reversed(gold)), "")
    assert (len(grid.names), grid.names[-1], np.sum(grid.values)) == (11, "(other)", 200)


def test_precision_and_recall_are_scikit_learns(guessed):
    sure, right, gold, found = guessed
    precision, recall, _ = precision_recall_curve(right, sure)
    [series] = plots.precision_recall(gold, found, "").series
    assert np.array(series.points[1:]) == pytest.approx(np.c_[recall, precision][-2::-1])


def test_calibration_is_scikit_learns(guessed):
    sure, right, gold, found = guessed
    [series] = plots.calibration(gold, {"model": found}, "").series
    assert np.array(series.points) == pytest.approx(np.transpose(calibration_curve(right, sure, n_bins=10)[::-1]))


@pytest.mark.parametrize("losses", [[900, 40, 3], [331.2, 331.19], [1e-4, 0], [-2, -7]])
def test_the_training_curve_lies_within_its_axes(losses):
    chart = plots.training_curve(losses, "loss")
    assert chart.y.ticks[0] <= min(losses) < max(losses) <= chart.y.ticks[-1]
    assert chart.x.ticks[-1] >= len(losses)


def test_a_long_text_is_cut_around_its_match():
    stretches = marked("a" * 5000 + " prize " + "z" * 5000, [(5001, 5006, "match")])
    text = "".join(part for part, _ in stretches)
    assert len(text) < 320
    assert text.startswith("…a")
    assert "a prize z" in text
    assert text.endswith("z…")
