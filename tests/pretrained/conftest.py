from collections import OrderedDict

import pytest

import labeling_functions
from labeling_functions.pretrained import outputs


@pytest.hookimpl(tryfirst=True)
def pytest_collection_modifyitems(items):
    """The examples in the docstrings of the five kinds of LF run real models."""
    for item in items:
        module, _, name = item.name.rpartition(".")
        if module.startswith("labeling_functions.pretrained.kinds.") and name in labeling_functions.__all__:
            item.add_marker(pytest.mark.full)


@pytest.fixture
def forget(monkeypatch, tmp_path):
    """Starts with an empty cache. Call it to lose what is in memory, as a new process would."""
    monkeypatch.setenv("WEAKLY_CACHE", str(tmp_path / "cache"))

    def forget():
        monkeypatch.setattr(outputs._memory, "arrays", OrderedDict())

    forget()
    return forget


@pytest.fixture(scope="session")
def save_small_model():
    """Saves a real BERT with random weights and a short window, for what no model on the hub is small enough."""
    import torch
    import transformers

    tokenizer = transformers.AutoTokenizer.from_pretrained("dslim/bert-base-NER")

    def save(folder, labels, seed=0, **settings):
        sizes = {"hidden_size": 16, "intermediate_size": 16, "num_hidden_layers": 1, "num_attention_heads": 2}
        sizes |= {"vocab_size": len(tokenizer), "max_position_embeddings": 40, "initializer_range": 0.5}
        config = transformers.BertConfig(id2label=dict(enumerate(labels)), **sizes, **settings)
        with torch.random.fork_rng():
            torch.manual_seed(seed)
            transformers.BertForSequenceClassification(config).save_pretrained(folder)
        tokenizer.save_pretrained(folder)
        return folder

    return save
