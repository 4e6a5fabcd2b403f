import tomllib

import pytest

from labeling_functions import InputError
from pipeline import label, run
from pipeline.tasks.registry import load_config


def mistakes(config, *overrides):
    with pytest.raises(InputError) as raised:
        load_config(config, overrides)
    return str(raised.value)


def test_all_unknown_keys_are_reported_at_once_each_with_the_nearest(classify):
    text = classify.read_text().replace("train =", "trian =").replace("pattern", "patern").replace("labels", "lables")
    classify.write_text(text + "[model]\nsolvr = 'sgd'\nl2 = -1\n")
    assert set(mistakes(classify).splitlines()[1:]) == {
        "  lables: unknown key. Did you mean 'labels'?",
        "  data.trian: unknown key. Did you mean 'train'?",
        "  lf.greets.patern: unknown key. Did you mean 'pattern'?",
        "  model.solvr: unknown key. Did you mean 'solver'?",
        "  model.l2: must be greater than or equal to 0; got -1.",
    }


@pytest.mark.parametrize(
    ("override", "message"),
    [
        ("task=clasify", "unknown task 'clasify'. Did you mean 'classify'?"),
        ("lf.prize.kind=keyword", "lf.prize: unknown kind 'keyword'. Did you mean 'keywords'?"),
        ("label_model.kind=majorty", "label_model: unknown kind 'majorty'. Did you mean 'majority'?"),
        ("metric=auc", "metric: must be 'accuracy', 'f1' or 'macro_f1'; got 'auc'."),
        ("data.metric=f1", "data.metric: unknown key. It belongs at the top of the file"),
        ("gold=truth", "gold: unknown key. It belongs under [data]."),
        ("data.text=truth", "cannot also be an input"),
        ('labels=["a", "a"]', "none twice"),
        ("lf.prize.path=", "lf.prize: needs words"),
        ("lf.greets.ignore_case=yes", "lf.greets.ignore_case: must be a valid boolean; got 'yes'."),
        ("lf.prise.label=ham", "there is no LF 'prise'. Did you mean 'prize'?"),
        ("data.train=$NO_SUCH_PLACE/a.csv", "data.train.1: starts at $NO_SUCH_PLACE, which is not set"),
        ("model.kind", "--set takes KEY=VALUE"),
    ],
)
def test_a_mistake_names_its_key_and_cure(classify, override, message):
    assert message in mistakes(classify, override)


def test_set_reads_toml_values_and_bare_words(classify):
    config = load_config(classify, ["model.l2=2", "label_model.kind=majority", 'lf.1.words=["a=b"]', "data.id=id"])
    assert (config.model.l2, config.label_model.kind, config.lf[0].words, config.data.id) == (
        2,
        "majority",
        ["a=b"],
        "id",
    )


def test_a_backslash_in_double_quotes_gets_advice(classify):
    classify.write_text(classify.read_text().replace("'^(hi|hey)\\b'", '"\\d+"'))
    assert "line 19" in mistakes(classify)
    assert "single quotes" in mistakes(classify)


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_a_config_saved_by_notepad(classify, encoding):
    expected = load_config(classify)
    classify.write_bytes(classify.read_text().replace("\n", "\r\n").encode(encoding))
    assert load_config(classify) == expected


def test_paths_start_at_the_config_or_at_a_variable(classify, monkeypatch):
    monkeypatch.chdir(classify.parent.parent)
    monkeypatch.setenv("CORPUS", str(classify.parent))
    config = load_config(classify, ["data.test=${CORPUS}/test.csv"])
    assert (config.data.train, config.data.test) == (
        [classify.with_name("train.csv")],
        [classify.with_name("test.csv")],
    )


def test_the_saved_config_has_every_default_and_runs_again(classify):
    first = run(classify, "first")
    saved = tomllib.loads((first.path / "config.toml").read_text())
    assert saved["model"]["solver"] == "lbfgs"
    assert saved["lf"][0]["whole_words"] is True
    assert run(first.path / "config.toml", "second").metrics == first.metrics


def test_labels_may_be_numbers(classify):
    numbers = {"labels": [0, 1], "lf.prize.label": 1, "lf.greets.label": 0, "data.gold_labels": {"ham": 0, "spam": 1}}
    classify.with_name("rules.py").write_text("lfs = [lambda row: 0 if 'mum' in row.text else None]")
    assert set(label(classify, overrides=numbers).labels["label"]) == {"0", "1", None}
