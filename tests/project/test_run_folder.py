"""A run's files are checked, and a model or a read-only folder is not replaced by accident."""

import json
import shutil
import stat
from pathlib import Path

import pytest

from labeling_functions import InputError, WeaklyWarning
from pipeline import label, load
from pipeline.runs import integrity

RELEASE = Path(__file__).parents[1] / "compatibility"
CHECKED = ["config.toml", "labels.jsonl", "votes.parquet", "metrics.json", "model.safetensors"]
CHECKED += ["label_model.safetensors"]


def rewrite(path, change):
    Path(path).write_bytes(change(Path(path).read_bytes()))


def first_lines(data):
    return b"".join((lines := data.splitlines(keepends=True))[: len(lines) // 2])


@pytest.mark.parametrize("name", CHECKED)
def test_a_cut_or_edited_file_is_refused_on_opening(out, name):
    whole = (out.path / name).read_bytes()
    edited = whole.replace(b"spam", b"spim", 1) if b"spam" in whole else whole.replace(b"i", b"o", 1)
    for damaged in (first_lines(whole), edited):
        (out.path / name).write_bytes(damaged)
        with pytest.raises(InputError, match=name):
            load("out")


def test_an_edited_copy_of_a_rule_never_votes_in_silence(out):
    rewrite("out/rules/3/rules.py", lambda data: data.replace(b"mum", b"dad"))
    with pytest.warns(WeaklyWarning, match=r"rules\.py has changed since the run, so its LFs may not vote as"):
        load("out").predict(["dad"], with_rules=True)
    rewrite("out/rules/3/rules.py", lambda data: data.replace(b"dad", b"mum"))
    rewrite("out/rules/1/prize.txt", first_lines)
    with pytest.warns(WeaklyWarning, match=r"prize\.txt has changed since the run"):
        saved = load("out")
    assert len(saved.predict(["hi"])) == 1
    with pytest.raises(InputError, match=r"prize\.txt is damaged: it is cut off or edited, with 6 of its 13 bytes"):
        saved.predict(["hi"], with_rules=True)


def test_a_model_from_another_run_is_refused(out):
    shutil.copy("out/label_model.safetensors", "out/model.safetensors")
    with pytest.raises(InputError, match=r"model\.safetensors is damaged"):
        load("out")


def test_a_large_file_is_hashed_only_by_what_reads_it(out, monkeypatch, weakly):
    monkeypatch.setattr(integrity, "_BYTES_HASHED_ON_OPENING", 0)
    rewrite("out/labels.jsonl", lambda data: data.replace(b"spam", b"spim"))
    rewrite("out/rules/1/prize.txt", lambda data: data.replace(b"prize", b"price"))
    assert len(load("out").predict(["hi"])) == 1
    assert "labels.jsonl is damaged" in weakly("export", "out", "labels.csv").err
    for words in ("predict out test.csv --with-rules", "evaluate out test.csv --with-rules", "explain out --text hi"):
        assert "prize.txt is damaged" in weakly(*words.split()).err
    rewrite("out/labels.jsonl", first_lines)
    with pytest.raises(InputError, match=r"labels\.jsonl is damaged: it is cut off"):
        load("out")


def test_only_what_needs_a_missing_file_stops(out, weakly):
    Path("out/labels.jsonl").unlink()
    shutil.rmtree("out/rules")
    done = weakly("predict", "out", "test.csv")
    assert (done.status, done.err.startswith("Warning: "), "labels.jsonl and 2 more" in done.err) == (0, True, True)
    assert "labels.jsonl is damaged: it is missing" in weakly("export", "out", "labels.csv").err
    assert "prize.txt is damaged: it is missing" in weakly("predict", "out", "test.csv", "--with-rules").err
    Path("out/model.safetensors").unlink()
    with pytest.raises(InputError, match=r"model\.safetensors is damaged: it is missing"):
        load("out")


def test_a_folder_may_be_moved_added_to_and_have_its_line_ends_changed(out):
    expected, labels = out.predict(["mum"], with_rules=True), out.labels
    Path("out").rename("moved")
    Path("moved/notes.txt").write_text("mine")
    for path in Path("moved").rglob("*"):
        if path.is_file() and path.suffix not in (".parquet", ".safetensors"):
            rewrite(path, lambda data: data.replace(b"\n", b"\r\n"))
    assert load("moved").predict(["mum"], with_rules=True).equals(expected)
    assert load("moved").labels.equals(labels)


def test_a_list_with_carriage_returns_may_lose_them(classify):
    Path("prize.txt").write_bytes(b"prize\r\nwinner\r\n")
    label(classify, "out")
    Path("out/rules/1/prize.txt").write_bytes(b"prize\nwinner\n")
    load("out")


def test_the_config_may_be_edited_only_in_where_and_how_work_is_done(out):
    rewrite("out/config.toml", lambda data: b"# Mine.\n" + data.replace(b"cache = true", b"cache = false"))
    rewrite("out/config.toml", lambda data: data.replace(b"../test.csv", b"elsewhere.csv"))
    with pytest.warns(WeaklyWarning, match=r"config\.toml has changed since the run"):
        assert load("out").config["engine"]["cache"] is False
    rewrite("out/config.toml", lambda data: data.replace(b'"ham",\n    "spam"', b'"spam",\n    "ham"'))
    with pytest.raises(InputError, match=r"its key 'labels' is not .* weakly run .*config\.toml --out NEW"):
        load("out")


@pytest.mark.parametrize(
    "edit", [{"files": ["config.toml"]}, {"checksums": {"x": 1}}, {"inputs": 1}, {"checksums": []}]
)
def test_a_damaged_manifest(out, edit):
    rewrite("out/manifest.json", lambda data: json.dumps(json.loads(data) | edit).encode())
    with pytest.raises(InputError, match=r"manifest\.json is damaged"):
        load("out")


def test_a_run_that_is_open_is_not_mixed_with_the_one_that_replaces_it(classify, out):
    coverage = json.loads(Path("out/metrics.json").read_text())["coverage"]
    Path("prize.txt").write_text("cash\n")
    assert label(classify, "out").metrics["coverage"] != out.metrics["coverage"] == coverage
    with pytest.raises(InputError, match=r"Another run has replaced .*out since it was opened"):
        out.labels  # noqa: B018


def test_a_run_without_checksums_has_its_rows_counted(tmp_path, weakly):
    folder = shutil.copytree(RELEASE / "runs-1-models-1" / "classify", tmp_path / "whole")
    rewrite(folder / "labels.jsonl", first_lines)
    done = weakly("export", folder, tmp_path / "labels.csv")
    assert (done.status, "labels.jsonl is damaged: it has 3 rows, and the run had 6" in done.err) == (2, True)
    rewrite(folder / "rules/3/rules.py", lambda data: data.replace(b"mum", b"dad"))
    with pytest.warns(WeaklyWarning, match=r"rules\.py has changed since the run"):
        load(folder).predict(["dad"], with_rules=True)
    folder = shutil.copytree(RELEASE / "runs-1-models-1-partitions" / "classify", tmp_path / "partitioned")
    for name in ("labels", "votes"):
        shutil.copy(*sorted((folder / f"{name}.parquet").iterdir()))
        with pytest.raises(InputError, match=f"{name}.parquet.* damaged"):
            getattr(load(folder), name)


def test_label_after_run_keeps_the_model_with_its_own_votes(out, weakly):
    Path("runs").mkdir()
    Path("out").rename("runs/project")
    before = Path("runs/project/manifest.json").read_bytes()
    Path("prize.txt").write_text("cash\n")
    for _ in range(2):
        done = weakly("label", "project.toml")
        assert (done.status, "These labels go to runs/project-labels" in done.err) == (0, True)
    assert Path("runs/project/manifest.json").read_bytes() == before
    assert len(load("runs/project").predict(["hi"])) == 1
    assert load("runs/project").votes != load("runs/project-labels").votes


@pytest.mark.parametrize("name", ["out", "out/rules/1", "out/model.safetensors"])
def test_a_read_only_run_is_left_alone(classify, out, name):
    mode = Path(name).stat().st_mode
    Path(name).chmod(mode & ~(stat.S_IWUSR | stat.S_IWGRP | stat.S_IWOTH))
    with pytest.raises(InputError, match=f"{name} is read-only, so that run is left alone"):
        label(classify, "out")
    Path(name).chmod(mode)
    assert len(load("out").predict(["hi"])) == 1
    assert not list(Path().glob(".out.partial"))
