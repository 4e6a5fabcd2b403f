"""What an earlier release saved still opens whole, and predicts what it did."""

import json
import runpy
from pathlib import Path

import numpy as np
import pytest

import generative.base
from pipeline import load
from pipeline.runs.manifest import FORMAT_VERSION

HERE = Path(__file__).parent
RECORDED = {path.parent: json.loads(path.read_text()) for path in sorted(HERE.glob("runs-*/expected.json"))}
SAMPLES = runpy.run_path(str(HERE / "../project/test_model_contract.py"))


def each(part):
    return [
        pytest.param(folder, name, id=f"{folder.name}/{name}") for folder in RECORDED for name in RECORDED[folder][part]
    ]


def assert_holds(found, expected):
    """A later release may add fields, and round differently."""
    if isinstance(expected, dict):
        for key, value in expected.items():
            assert_holds(found[key], value)
    elif isinstance(expected, list):
        for pair in zip(found, expected, strict=True):
            assert_holds(*pair)
    else:
        assert found == (pytest.approx(expected, abs=1e-4) if isinstance(expected, float) else expected)


def without_confidences(rows):
    """The recordings' confidences in spans from the rules were far too sure, and have been corrected since."""
    return [
        row | {"spans": [{key: span[key] for key in span.keys() - {"confidence"}} for span in row["spans"]]}
        for row in rows
    ]


def test_the_current_format_is_recorded():
    assert HERE / f"runs-{FORMAT_VERSION}-models-{generative.base.FORMAT_VERSION}" in RECORDED


@pytest.mark.parametrize(("folder", "task"), each("runs"))
def test_a_saved_run(folder, task):
    saved, expected = load(folder / task), RECORDED[folder]
    for with_rules, predictions in zip((False, True), expected["runs"][task], strict=True):
        found = saved.predict(expected["texts"], with_rules=with_rules).to_dict("records")
        assert_holds(found, without_confidences(predictions) if task == "tag" and with_rules else predictions)
    assert len(saved.votes) == len(saved.labels) == len(saved.label_model.predict(saved.votes))
    assert (saved.config["task"], list(saved.lfs.index)) == (task, saved.votes.lf_names)


@pytest.mark.parametrize(("folder", "name"), each("models"))
def test_a_saved_model(folder, name):
    model = generative.base.Model.load(folder / "models" / f"{name}.safetensors")
    np.testing.assert_allclose(SAMPLES["probabilities"](model)[:4], RECORDED[folder]["models"][name], atol=1e-4)
