"""With hundreds of tags other code runs. It must agree with the code for few tags, which enumeration checks."""

import numpy as np
import pytest

from generative.chain import Chain
from labeling_functions.text.schemes import bio_tags
from taggers import CRF
from taggers.sequence.grammar import Grammar
from taggers.sequence.training.losses import BatchTargets, crf_loss
from taggers.sequence.training.tied_steps import N_ROWS, TiedSteps

BIO = bio_tags("abcde")
BIOES = ["O", *(f"{prefix}-{label}" for prefix in "BIES" for label in "abcd")]


def answers(chain):
    starts = np.array([0, 1, 2, 5, 8])
    spans = chain.span_probabilities(starts, starts + np.array([1, 3, 2, 1, 4]), [1, 3, 5, 1, 3], [2, 4, 6, 2, 2])
    return *chain.expectations([1, 2, 0.5, 3, 1]), chain.best_path(), spans, chain.sample(0)


@pytest.mark.parametrize("tags", [BIO, BIO[::-1], BIOES, list("abcdefgh")])
@pytest.mark.parametrize("scale", [1, 8, 300])  # The last underflows.
def test_inference(monkeypatch, tags, scale):
    for seed in range(5):
        random, size = np.random.default_rng(seed), len(tags)
        start, step, stop = (legal + random.normal(size=legal.shape) for legal in Grammar(tags).forbidding())
        chain = Chain(scale * random.normal(size=(14, size)), [0, 5, 5, 6, 14, 14], step, start, stop)
        expected = answers(chain)
        with monkeypatch.context() as patch:
            patch.setattr("generative.chain.many_tags.MANY_TAGS", 2)
            for found, wanted in zip(answers(chain), expected, strict=True):
                np.testing.assert_allclose(found, wanted, atol=1e-9)


@pytest.mark.parametrize("tags", [BIO, BIOES])
def test_tied_steps_have_the_loss_of_their_full_table(tags):
    random, grammar = np.random.default_rng(0), Grammar(tags)
    tied, offsets = TiedSteps(grammar), np.array([0, 4, 5, 9])
    values = random.dirichlet(np.full(len(tags), 0.3), 9).astype(np.float32)
    values[1:3] = np.eye(len(tags))[[1, 2]]
    batch = BatchTargets(offsets, np.array([1, 2, 0.5]), values, np.ones(9, bool), grammar)
    rows, scores = random.normal(size=(N_ROWS, len(tags))), random.normal(size=values.shape)

    def full(rows):
        table = np.tile(rows[2], (len(tags), 1))
        table[tied.sources, tied.targets] += tied.listed_scores(rows)
        return crf_loss(Chain(scores, offsets, table, rows[0], rows[1]), batch)

    value, gradient, errors = tied.loss(rows, scores.copy(), batch)
    assert value == pytest.approx(full(rows).value, abs=1e-4)
    np.testing.assert_allclose(errors, full(rows).scores, atol=1e-6)
    for place in np.ndindex(rows.shape):
        moved = rows.copy()
        moved[place] += 1e-6
        assert gradient[place] == pytest.approx((full(moved).value - full(rows).value) / 1e-6, abs=1e-4)


@pytest.mark.parametrize("unknown", [False, True])
def test_a_crf_of_many_types(tmp_path, unknown):
    """Only the step tells the type of "Ltd"."""
    sentences = [["at", f"Name{n}", "Ltd", "now"] for n in range(100)] * 3
    tags = [["O", f"B-{n}", f"I-{n}", "O"] for n in range(100)] * 3
    given = [[None, *tags[0][1:]], *tags[1:]] if unknown else tags
    CRF(features=["word"], max_iterations=4).fit(sentences, given).save(tmp_path / "model.safetensors")
    model = CRF.load(tmp_path / "model.safetensors")
    assert model.predict(sentences) == tags
