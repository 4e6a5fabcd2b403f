"""Learned attributes that have another name than in the recorded files."""

from pathlib import Path
from typing import ClassVar

import pytest

import generative.base
from generative import SequenceLabelModel
from generative.base import Model
from labeling_functions import InputError

RECORDED = Path(__file__).parents[1] / "compatibility/runs-1-models-1/models"


@pytest.mark.parametrize("path", sorted(RECORDED.iterdir()), ids=lambda path: path.stem)
def test_the_first_format_is_read_under_the_new_names(path):
    model = Model.load(path)
    for old, new in model._formerly.items():
        assert old not in vars(model)
        assert getattr(model, old) is vars(model)[new]


def test_an_old_name_is_an_alias_and_is_not_saved(tmp_path):
    model = SequenceLabelModel.load(RECORDED / "SequenceLabelModel.safetensors")
    assert [name for name, _ in model.voices_] == ["list", "caps"]
    model.voice_votes_ = [1, 2]
    model.save(tmp_path / "model")
    assert SequenceLabelModel.load(tmp_path / "model").vote_counts_ == [1, 2]
    assert b"voice" not in (tmp_path / "model").read_bytes()
    assert not hasattr(SequenceLabelModel(), "voices_")


def test_a_subclass_keeps_the_renames_of_its_bases():
    class Child(SequenceLabelModel):
        _formerly: ClassVar = {"old_": "new_"}

    assert Child._formerly == SequenceLabelModel._formerly | {"old_": "new_"}


def test_a_later_format_is_refused(monkeypatch):
    monkeypatch.setattr(generative.base, "FORMAT_VERSION", 0)
    with pytest.raises(InputError, match="Upgrade weakly"):
        Model.load(RECORDED / "MajorityVote.safetensors")
