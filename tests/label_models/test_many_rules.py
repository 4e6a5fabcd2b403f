import numpy as np
import pytest

from generative import LabelModel


@pytest.mark.parametrize(("n_lfs", "votes_a_row", "accuracy", "rare"), [(300, 12, 0.6, 0.5), (100, 6, 0.75, 0.2)])
def test_the_balance_does_not_collapse_under_many_one_sided_rules(n_lfs, votes_a_row, accuracy, rare):
    draw = np.random.default_rng(0)
    truth, says = draw.random(4000) < rare, np.arange(n_lfs) % 2
    chance = 2 * votes_a_row / n_lfs * np.where(truth[:, None] == says, accuracy, 1 - accuracy)
    votes = np.where(draw.random(chance.shape) < chance, says, -1)
    model = LabelModel([0, 1]).fit(votes)
    lead = (votes == 1).sum(axis=1) - (votes == 0).sum(axis=1)
    assert model.class_balance_[1] == pytest.approx(rare, abs=0.1)
    assert (model.predict_proba(votes).argmax(axis=1) == truth).mean() > np.where(
        lead, (lead > 0) == truth, 0.5
    ).mean() - 0.025
