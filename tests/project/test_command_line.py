import csv
import json
import sqlite3
import subprocess
import sys
from contextlib import closing
from pathlib import Path

import pytest


def test_a_run_ends_with_the_lfs_and_the_scores_side_by_side(classify, weakly):
    done = weakly("run", classify, "--out", "out")
    scores = json.loads(Path("out/metrics.json").read_text())["scores"]["test"]
    figures = [f"{100 * scores[system]['accuracy']:.1f}" for system in ("vote", "label_model", "model", "with_rules")]
    lines = [line.split() for line in done.out.splitlines()]
    assert ["test", "50", *figures] in lines
    assert [line[0] for line in lines if line[1:2] in (["ham"], ["spam"])] == ["prize", "greets", "family"]
    assert "\x1b" not in done.out + done.err


def test_predict_writes_json_lines_to_standard_output_or_a_file(out, weakly):
    printed = weakly("predict", "out", "test.csv").out
    assert weakly("predict", "out", "test.csv", "--out", "new.jsonl").out == ""
    assert Path("new.jsonl").read_text() == printed
    assert [list(json.loads(line)) for line in printed.splitlines()] == [["id", "label", "probabilities"]] * 50


def test_predict_reads_standard_input_in_a_real_process(out, weakly):
    command = [sys.executable, "-m", "pipeline", "predict", "out", "-"]
    done = subprocess.run(command, input="claim cash\ntired mum\n", capture_output=True, text=True, check=True)
    assert [json.loads(line)["label"] for line in done.stdout.splitlines()] == ["spam", "ham"]


def test_new_rows_need_not_be_saved_as_the_training_rows_were(classify, weakly):
    Path("train.tsv").write_text(Path("train.csv").read_text().partition("\n")[2].replace(",", "\t"))
    layout = ['data.columns=["id", "message", "truth"]', "data.delimiter=tab", "data.text=message", "data.test="]
    weakly(
        "run", classify, "--out", "out", "--set", "data.train=train.tsv", *(w for key in layout for w in ("--set", key))
    )
    Path("new.csv").write_text("sender,message\nx,claim cash\ny,tired mum\n")
    Path("new.txt").write_text("claim cash\ntired mum\n")
    Path("new.tsv").write_text("1\tclaim cash\tspam\n2\ttired mum\tham\n")
    for name in ("new.csv", "new.txt", "new.tsv"):
        assert [json.loads(line)["label"] for line in weakly("predict", "out", name).out.splitlines()] == [
            "spam",
            "ham",
        ]


@pytest.mark.parametrize(
    ("words", "message"),
    [
        ("run nowhere.toml", "nowhere.toml"),
        ("run project.toml --set data.train=nowhere.csv", "nowhere.csv"),
        ("run project.toml --set data.text=txt", "has no column 'txt'. Did you mean 'text'?"),
        ("run project.toml --set data.gold_labels.ham=egg", "gold column 'truth': 'egg' is not one of the classes"),
        ("run project.toml --set lf.prize.label=spma", "LF 'prize': 'spma' is not one of the classes"),
        ("run project.toml --set lf.3.path=prize.txt", "prize.txt, line 1: NameError"),
        ("run project.toml --out train.csv/inside", "train.csv"),
        ("predict nowhere test.csv", "nowhere is not a run folder"),
        ("init new --example tagg", "Did you mean 'tag'?"),
    ],
)
def test_a_users_mistake_is_status_two_and_one_line(classify, weakly, words, message):
    done = weakly(*words.split())
    assert (done.status, done.out, len(done.err.splitlines())) == (2, "", 1)
    assert message in done.err


def test_users_text_stays_text_in_a_terminal_and_in_a_spreadsheet(classify, weakly):
    done = weakly("run", classify, "--out", "out", "--set", 'lf.prize.name="[red]\\u001b[2J:smile:"')
    assert "[red]\\u001b[2J:smile:" in done.out
    ids = ["=1+1", " @SUM(A1)", "-2", "\x9b2J"]
    Path("new.jsonl").write_text("".join(json.dumps({"id": name, "text": "hi"}) + "\n" for name in ids))
    printed = weakly("predict", "out", "new.jsonl").out
    assert "\x9b" not in printed
    assert [json.loads(line)["id"] for line in printed.splitlines()] == ids
    weakly("predict", "out", "new.jsonl", "--out", "new.csv")
    rows = list(csv.reader(Path("new.csv").read_text("utf-8-sig").splitlines()))
    assert rows[0] == ["id", "label", "probability_ham", "probability_spam"]
    assert [row[0] for row in rows[1:4]] == ["'=1+1", "' @SUM(A1)", "-2"]


def test_what_was_guessed_is_shown_and_stored(classify, weakly):
    Path("train.csv").write_bytes(Path("train.csv").read_text().replace("lunch", "déjeuner à côté").encode("cp1252"))
    done = weakly("label", classify, "--out", "out")
    (guess,) = json.loads(Path("out/manifest.json").read_text())["guesses"]
    assert "1252" in guess
    assert guess in done.err


def test_new_rows_keep_their_own_encoding_or_are_told_it(classify, weakly):
    weakly("run", classify, "--out", "out", "--set", "data.encoding=cp1252")
    Path("new.csv").write_text("id,text\né,hi\n", "utf-8")
    assert json.loads(weakly("predict", "out", "new.csv").out)["id"] == "é"
    Path("new.csv").write_text("id,text\nж,hi\n", "koi8-r")
    assert json.loads(weakly("predict", "out", "new.csv", "--set", "data.encoding=koi8-r").out)["id"] == "ж"


@pytest.mark.full
def test_a_terminal_that_knows_only_ascii(classify, monkeypatch):
    monkeypatch.setenv("PYTHONIOENCODING", "ascii")
    command = [sys.executable, "-m", "pipeline", "label", classify, "--set", "lf.1.name=Zürich"]
    assert b"Z\\xfcrich" in subprocess.run(command, capture_output=True, check=True).stdout


def cache_entries():
    with closing(sqlite3.connect("cache/cache.sqlite3")) as database:
        return database.execute("SELECT count(*) FROM entries").fetchone()[0]


def test_an_edited_word_list_is_felt_through_the_cache_and_no_cache_leaves_it_alone(classify, weakly, monkeypatch):
    monkeypatch.setenv("WEAKLY_CACHE", "cache")
    weakly("label", classify, "--out", "fresh", "--no-cache")
    assert not Path("cache").exists()
    weakly("label", classify, "--out", "cached")
    entries = cache_entries()
    Path("prize.txt").write_text("cash")
    weakly("label", classify, "--out", "cached")
    assert cache_entries() == entries + 2  # One LF, on the training and the test rows.
    weakly("label", classify, "--out", "fresh", "--no-cache")
    assert Path("cached/labels.jsonl").read_text() == Path("fresh/labels.jsonl").read_text()


@pytest.mark.parametrize("words", ["--help", "init new --example tag", "schema"])
def test_a_light_command_imports_nothing_heavy(words, tmp_path):
    command = [sys.executable, "-X", "importtime", "-m", "pipeline", *words.split()]
    imported = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True, check=True).stderr.split()
    assert {"numpy", "pandas", "scipy", "numba"} & set(imported) == set()
    assert words != "--help" or "pydantic" not in imported
