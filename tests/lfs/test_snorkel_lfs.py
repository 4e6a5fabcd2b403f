import pandas as pd
import pytest

from labeling_functions import LFError, apply
from pipeline import label

pytestmark = pytest.mark.full

RULES = """
from snorkel.labeling import LabelingFunction, labeling_function
from snorkel.preprocess import preprocessor


@preprocessor(memoize=True)
def count_words(x):
    x.words = len(x.text.split())
    return x


@labeling_function(pre=[count_words])
def short(x):
    return 0 if x.words < 2 else -1


@labeling_function()
def starred(x):
    return 1 if x.notna().all() and x["stars"] > 3 else -1


def lookup(x, words):
    return 1 if any(word in x.text for word in words) else -1


made = [LabelingFunction(f"has_{word}", lookup, resources={"words": [word]}) for word in ("win", "free")]
"""
FRAME = pd.DataFrame({"text": ["ok", "win free cash", "free", "see you"], "stars": [5, 1, 4, 2]})


def snorkels_own():
    from snorkel.labeling import PandasLFApplier

    names = {}
    exec(RULES, names)
    lfs = [names["short"], names["starred"], *names["made"]]
    return lfs, PandasLFApplier(lfs).apply(FRAME, progress_bar=False).tolist()


@pytest.mark.parametrize(("classes", "n_jobs"), [(["ham", "spam"], 1), ([1, 0], 1), (["ham", "spam"], 2)])
def test_snorkel_lfs_vote_as_in_snorkel(classes, n_jobs):
    lfs, expected = snorkels_own()
    assert apply(lfs, FRAME, classes, n_jobs=n_jobs).to_numpy().tolist() == expected


def test_snorkel_lfs_and_label_model_in_a_config(tmp_path):
    (tmp_path / "rules.py").write_text(RULES)
    config = {
        "task": "classify",
        "labels": ["ham", "spam"],
        "data": {},
        "lf": [{"kind": "python", "path": tmp_path / "rules.py"}],
        "label_model": {"kind": "snorkel"},
    }
    run = label(config, tmp_path / "run", train=FRAME)
    assert run.votes.to_numpy().tolist() == snorkels_own()[1]
    assert type(run.label_model).__name__ == "SnorkelLabelModel"


def test_a_position_beyond_the_classes_is_refused():
    from snorkel.labeling import LabelingFunction

    with pytest.raises(LFError, match="it returned 2, but the classes are 0 to 1"):
        apply([LabelingFunction("far", lambda x: 2)], FRAME, ["ham", "spam"])
