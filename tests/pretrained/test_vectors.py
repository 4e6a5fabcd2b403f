"""An encoder's vectors, beside what transformers gives when it is called by hand."""

import json
from itertools import chain

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from labeling_functions import InputError
from labeling_functions.pretrained.checkpoints import find_checkpoint
from labeling_functions.pretrained.vectors import sentence_vectors, span_vectors
from labeling_functions.pretrained.windows import cover, spelt_out

MINILM = "sentence-transformers/all-MiniLM-L6-v2"


def by_hand(model, words):
    """The network's layers for a list of words, and the word that each piece belongs to."""
    import torch
    import transformers

    inputs = transformers.AutoTokenizer.from_pretrained(model)(words, is_split_into_words=True, return_tensors="pt")
    with torch.no_grad():
        layers = transformers.AutoModel.from_pretrained(model)(**inputs, output_hidden_states=True).hidden_states
    return np.array([layer[0].numpy() for layer in layers[1:]]), np.array(inputs.word_ids())


def word_vectors_by_hand(model, words):
    layers, owners = by_hand(model, words)
    pieces = ((layers - layers.mean(axis=2, keepdims=True)) / layers.std(axis=2, keepdims=True))[-4:].mean(axis=0)
    return np.array([pieces[owners == word].mean(axis=0) for word in range(len(words))])


def word_vectors(model, *sentences):
    return span_vectors(find_checkpoint(model), *zip(*map(spelt_out, sentences), strict=True))


@given(st.integers(0, 300), st.integers(4, 60))
def test_windows_overlap_and_give_each_piece_one_owner_with_context(length, room):
    windows = cover(length, room)
    assert list(chain.from_iterable(own for _, own in windows)) == list(range(length))
    for seen, own in windows:
        assert len(seen) == min(room, length)
        assert own.start - seen.start >= min(room // 8, own.start)
        assert seen.stop - own.stop >= min(room // 8, length - own.stop)


@pytest.mark.full
def test_a_sentence_vector_is_the_mean_of_the_last_layer_whatever_else_is_in_the_batch(forget):
    texts = ["The parcel never came", "Hi", "We were charged twice for one order of kettles"]
    means = np.array([by_hand(find_checkpoint(MINILM).folder, text.split())[0][-1].mean(axis=0) for text in texts])
    expected = means / np.linalg.norm(means, axis=1, keepdims=True)
    np.testing.assert_allclose(sentence_vectors(find_checkpoint(MINILM), texts), expected, atol=1e-3)


@pytest.mark.full
def test_a_word_has_the_mean_of_its_pieces(forget):
    words = ["Nakamura-Okonkwo", "didn't", "visit", "Þórshöfn", "東京", "."]
    found = word_vectors(MINILM, ["A", "shorter", "one"], words)[3:]
    np.testing.assert_allclose(found, word_vectors_by_hand(find_checkpoint(MINILM).folder, words), atol=1e-2)


@pytest.mark.full
@pytest.mark.parametrize("model", [MINILM, "distilbert/distilgpt2", "google/flan-t5-small"])
def test_odd_tokens_keep_the_others_in_line(model, forget):
    found = word_vectors(model, ["one", "", "two", "[SEP]", "\ud800", "three"], [], ["one"])
    assert len(found) == 7
    assert np.isfinite(found).all()
    assert found[[0, 2, 3, 5, 6]].any(axis=1).all()


@pytest.mark.full
def test_a_long_text_is_read_to_its_end(save_small_model, tmp_path, forget):
    model = save_small_model(tmp_path / "small", ["a", "b"])
    words = np.random.default_rng(0).choice(["red", "green", "blue", "black"], 150).tolist()
    found = word_vectors(model, words)
    # The model takes 40 pieces, two of them special.
    np.testing.assert_allclose(found[:10], word_vectors_by_hand(model, words[:38])[:10], atol=1e-2)
    np.testing.assert_allclose(found[-10:], word_vectors_by_hand(model, words[-38:])[-10:], atol=1e-2)
    first, second = sentence_vectors(find_checkpoint(model), [" ".join([*words, end]) for end in ("red", "blue")])
    assert not np.array_equal(first, second)


@pytest.mark.full
def test_outputs_are_kept_until_the_model_changes(save_small_model, tmp_path, forget, monkeypatch):
    model = save_small_model(tmp_path / "small", ["a", "b"])
    before = word_vectors(model, ["red", "sky"])
    forget()
    with monkeypatch.context() as patch:
        patch.delattr("labeling_functions.pretrained.networks.load_network")
        np.testing.assert_array_equal(word_vectors(model, ["red", "sky"]), before)
    save_small_model(model, ["a", "b"], seed=1)
    assert not np.allclose(word_vectors(model, ["red", "sky"]), before)


@pytest.mark.full
def test_pickled_weights_are_not_read(save_small_model, tmp_path):
    model = save_small_model(tmp_path / "small", ["a", "b"])
    (model / "model.safetensors").rename(model / "pytorch_model.bin")
    with pytest.raises(InputError, match=r"no model\.safetensors"):
        find_checkpoint(model)


@pytest.mark.full
def test_a_models_own_code_is_not_run(save_small_model, tmp_path, forget):
    model = save_small_model(tmp_path / "small", ["a", "b"])
    own = {"model_type": "own", "auto_map": {"AutoConfig": "own.Config", "AutoModel": "own.Network"}}
    (model / "config.json").write_text(json.dumps(find_checkpoint(model).settings() | own))
    (model / "own.py").write_text(f"open({str(tmp_path / 'ran')!r}, 'w')")
    with pytest.raises(InputError, match="needs code of its own"):
        word_vectors(model, ["red"])
    assert not (tmp_path / "ran").exists()
