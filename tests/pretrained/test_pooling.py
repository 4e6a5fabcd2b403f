import json
import shutil

import numpy as np
import pytest

from labeling_functions import InputError
from labeling_functions.pretrained import checkpoints
from labeling_functions.pretrained.checkpoints import find_checkpoint
from labeling_functions.pretrained.vectors import sentence_vectors
from taggers.encoders.encoder import Encoder

pytestmark = pytest.mark.full

MINILM = "sentence-transformers/all-MiniLM-L6-v2"
TEXTS = ["A cat sat", "The parcel never came to my house"]
BY_HAND = {
    "max": lambda pieces: pieces.max(axis=0),
    "mean": lambda pieces: pieces.mean(axis=0),
    "mean_sqrt_len_tokens": lambda pieces: pieces.sum(axis=0) / len(pieces) ** 0.5,
    "weightedmean": lambda pieces: np.average(pieces, axis=0, weights=np.arange(len(pieces)) + 1),
    "cls": lambda pieces: pieces[0],
}


@pytest.fixture
def encoder(save_small_model, tmp_path, forget):
    def saved(pooling, *stages):
        folder = save_small_model(tmp_path / "model", ["a", "b"])
        (folder / "1_Pooling").mkdir()
        (folder / "1_Pooling/config.json").write_text(json.dumps(pooling))
        listed = [{"type": f"sentence_transformers.models.{name}"} for name in ("Transformer", "Pooling", *stages)]
        (folder / "modules.json").write_text(json.dumps(listed))
        return folder

    return saved


def pooled_by_hand(folder, mode):
    import transformers

    tokenizer = transformers.AutoTokenizer.from_pretrained(folder)
    network = transformers.AutoModel.from_pretrained(folder)
    last = [network(**tokenizer(text, return_tensors="pt")).last_hidden_state[0].detach().numpy() for text in TEXTS]
    vectors = np.array([BY_HAND[mode](pieces) for pieces in last])
    return vectors / np.linalg.norm(vectors, axis=1, keepdims=True)


@pytest.mark.parametrize(
    ("settings", "mode"),
    [
        ({"pooling_mode_max_tokens": True, "pooling_mode_mean_tokens": False}, "max"),
        *(({"pooling_mode": mode}, mode) for mode in BY_HAND),
    ],
)
def test_an_encoder_is_pooled_as_it_was_trained(encoder, settings, mode):
    folder = encoder(settings, "Normalize")
    np.testing.assert_allclose(
        sentence_vectors(find_checkpoint(folder), TEXTS), pooled_by_hand(folder, mode), atol=1e-3
    )


@pytest.mark.parametrize(
    ("settings", "stages", "message"),
    [
        ({"pooling_mode": "mean"}, ["Dense"], "has a Dense stage"),
        ({"pooling_mode": ["cls", "max"]}, [], "pools by cls and max"),
        ({}, [], "lacks 1_Pooling/config.json"),
    ],
)
def test_what_cannot_be_done_as_trained_is_refused(encoder, settings, stages, message):
    with pytest.raises(InputError, match=message):
        sentence_vectors(find_checkpoint(encoder(settings, *stages)), TEXTS)


def test_a_model_in_format_1_keeps_the_vectors_that_it_learned_from(encoder):
    folder = encoder({"pooling_mode_max_tokens": True})
    fitted = Encoder(folder, 1.0)
    fitted.fit_transform(TEXTS)
    del fitted.pooling_
    raw = fitted.transform(TEXTS) / fitted.scales_ + fitted.means_
    np.testing.assert_allclose(raw, pooled_by_hand(folder, "mean"), atol=1e-3)


@pytest.fixture
def fetched_by_auto_model(tmp_path, monkeypatch, forget):
    """A hub cache that has MiniLM without its pooling files. Gives the whole snapshot and the partial one."""
    import huggingface_hub

    whole = find_checkpoint(MINILM).folder
    partial = tmp_path / whole.relative_to(whole.parents[2])
    partial.mkdir(parents=True)
    for name in ("config.json", "model.safetensors", "tokenizer.json", "tokenizer_config.json"):
        (partial / name).symlink_to((whole / name).resolve())
    shutil.copytree(whole.parents[1] / "refs", partial.parents[1] / "refs")
    monkeypatch.setattr(huggingface_hub.constants, "HF_HUB_CACHE", str(tmp_path))
    return whole, partial


def test_missing_pooling_files_are_fetched(fetched_by_auto_model, monkeypatch):
    whole, partial = fetched_by_auto_model

    def fetch(name, revision):
        assert (name, revision) == (MINILM, whole.name)
        shutil.copytree(whole / "1_Pooling", partial / "1_Pooling")
        shutil.copy(whole / "modules.json", partial)

    monkeypatch.setattr(checkpoints, "_snapshot", fetch)
    np.testing.assert_allclose(
        sentence_vectors(find_checkpoint(MINILM), TEXTS), pooled_by_hand(whole, "mean"), atol=1e-3
    )


def test_missing_pooling_files_are_not_guessed_offline(fetched_by_auto_model):
    with pytest.raises(InputError, match="fetched without the files that say how it pools"):
        sentence_vectors(find_checkpoint(MINILM), TEXTS)
