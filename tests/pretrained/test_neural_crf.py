from itertools import product

import numpy as np
import pytest

from taggers import CRF
from taggers.sequence import shards

pytestmark = pytest.mark.full

# The third sentence is longer than the small model's window.
SENTENCES = [["Ann", "Okonkwo", "left", "Oslo"], ["Bob", "saw", "Þórshöfn"], ["so", "on"] * 30 + ["Rome"]]
HARD = [["B-PER", "I-PER", "O", "B-LOC"], ["B-PER", "O", "B-LOC"], ["O"] * 60 + ["B-LOC"]]
SOFT = [
    ["B-PER", None, "O", {"B-LOC": 0.7, "O": 0.3}],
    [{"B-PER", "B-LOC"}, "O", {"B-LOC": 0.4, "O": 0.6}],
]
SOFT.append(HARD[2])
WEIGHTS = [1.0, 2.5, 0.5]


@pytest.fixture
def encoder(save_small_model, tmp_path, forget):
    return save_small_model(tmp_path / "small", ["a", "b"])


@pytest.fixture
def untuned(encoder, monkeypatch):
    """Gives a tagger, and the neural CRF that its fine-tuning would start from, with all the sentences as a batch."""
    from taggers.sequence.training import fine_tuning as tuning

    def fit(tags, **options):
        found = []

        def catch(problem, weights, encoder, *schedule):
            found.extend([tuning.NeuralCRF(problem, weights, encoder), problem.ordered(problem.rows)])
            return encoder

        monkeypatch.setattr(tuning, "fine_tuned", catch)
        tagger = CRF(["bias", "shape"], encoder=encoder, finetune=True, max_iterations=1, l2=5, **options)
        return tagger.fit(SENTENCES, tags, WEIGHTS), *found

    return fit


def test_the_loss_is_that_of_the_tagger_on_frozen_vectors(untuned):
    # Plain tags, because training also sums over the illegal BIO paths that prediction rules out.
    plain = [[tag[-3:] for tag in row] for row in HARD]
    tagger, model, batch = untuned(plain)
    assert model.backward(batch) == pytest.approx(-np.dot(tagger.log_probability(SENTENCES, plain), WEIGHTS), 2e-3)


@pytest.mark.parametrize(("tags", "soft_tags"), [(HARD, "expected"), *product([SOFT], ["expected", "evidence"])])
def test_the_gradient_of_every_layer_is_the_numeric_one(untuned, tags, soft_tags):
    import torch

    _, model, batch = untuned(tags, soft_tags=soft_tags, transition_features=["shape"])
    network, random, step = model.encoding.network.double(), np.random.default_rng(0), 1e-6
    model.backward(batch)
    gradients = {name: weights.grad.clone() for name, weights in network.named_parameters() if weights.grad is not None}
    slopes, numeric = [], []
    for name, weights in network.named_parameters():
        if not name.startswith("pooler."):
            direction, start, losses = torch.from_numpy(random.normal(size=weights.shape)), weights.data, []
            for shift in (step, -step):
                weights.data = start + shift * direction
                losses.append(model.backward(batch))
            weights.data = start
            slopes.append((gradients[name] * direction).sum().item())
            numeric.append((losses[0] - losses[1]) / (2 * step))
    assert np.median(np.abs(numeric)) > 0.1
    np.testing.assert_allclose(slopes, numeric, rtol=1e-4, atol=1e-5)


def test_fine_tuning_fits_better_is_repeatable_and_is_saved(encoder, tmp_path, forget):
    import torch

    def likelihood(tagger):
        return sum(tagger.log_probability(SENTENCES, HARD))

    options = {"features": ["bias"], "encoder": encoder, "max_iterations": 1}
    frozen = CRF(**options).fit(SENTENCES, HARD)
    before, files, state = likelihood(frozen), (encoder / "model.safetensors").read_bytes(), torch.get_rng_state()
    options |= {"finetune": True, "finetune_passes": 20, "finetune_rate": 0.01}
    tuned, again = (CRF(**options).fit(SENTENCES, HARD) for _ in range(2))
    assert likelihood(tuned) == likelihood(again) > before + 3
    assert torch.equal(torch.get_rng_state(), state)
    assert (encoder / "model.safetensors").read_bytes() == files

    tuned.save(tmp_path / "tuned.safetensors")
    forget()
    assert likelihood(CRF.load(tmp_path / "tuned.safetensors")) == likelihood(tuned)
    assert likelihood(frozen) == before


def test_partitions_are_gathered(encoder, partitioned, monkeypatch):
    monkeypatch.setattr(shards, "MAX_UNSHARDED_TOKENS", 0)
    monkeypatch.setattr(shards, "SHARD_TOKENS", 9)
    whole, found = (
        CRF(encoder=encoder, finetune=True, max_iterations=1).fit(*columns).predict_proba(SENTENCES).values
        for columns in ((SENTENCES, HARD), partitioned(SENTENCES, HARD, at=2))
    )
    np.testing.assert_allclose(found, whole, atol=1e-6)
