"""A file that is saved during a run: the votes, the copy and the hash are all of one version, or the run stops."""

import hashlib
import importlib
import json
import py_compile
import sys
from pathlib import Path

import pytest

from labeling_functions import InputError, WeaklyWarning
from pipeline import explain, label, load, run
from pipeline.runs import splits

pytestmark = pytest.mark.filterwarnings("ignore::labeling_functions.WeaklyWarning")
FILES = {
    "project.toml": """
task = "classify"
labels = ["ham", "spam"]
[data]
train = "train.csv"
test = "test.csv"
gold = "truth"
labelled = "labelled.csv"
[[lf]]
kind = "python"
path = "first.py"
[[lf]]
kind = "keywords"
name = "listed"
path = "list.txt"
label = "spam"
[[lf]]
kind = "python"
path = "second.py"
[[lf]]
kind = "votes"
path = "crowd.csv"
item = "id"
source = "who"
column = "vote"
""",
    "train.csv": "id,text\n1,win\n2,hey\n3,ham\n",
    "test.csv": "id,text,truth\n1,win,spam\n2,ham,ham\n",
    "labelled.csv": "id,label\n3,ham\n",
    "crowd.csv": "id,who,vote\n1,win,spam\n",
    "list.txt": "win\n",
    "read.txt": "win",
    "shared.py": "WORD = 'win'\n",
    "first.py": """
import os, shared
from pathlib import Path
READ = Path("read.txt").read_text()
def save():
    Path(TARGET).write_text(NEW)
    os.replace(TARGET, NAME)
def saves(row):
    IN_LF
AT_IMPORT
def imported(row): return "spam" if row.text == shared.WORD else None
def read(row): return "spam" if row.text == READ else None
lfs = [saves, imported, read]
""",
    "second.py": "import shared\nlfs = [lambda row: 'spam' if row.text == 'win' == shared.WORD else None]\n",
}


def sha256(path):
    return hashlib.sha256(Path(path).read_bytes()).hexdigest()


def write(files, name, when, by_rename):
    new = files[name].replace("win", "hey") + "\n"
    words = {"TARGET": repr("new" if by_rename else name), "NEW": repr(new), "NAME": repr(name)}
    words |= {"IN_LF": "pass", "AT_IMPORT": "", when: "save()"}
    first = FILES["first.py"]
    for word in ("IN_LF", "AT_IMPORT", "TARGET", "NAME", "NEW"):
        first = first.replace(word, words[word], 2 if word == "TARGET" else 1)
    for file, text in (files | {"first.py": first}).items():
        Path(file).write_text(text)
    return {file: sha256(file) for file in files}


def assert_recorded(finished, hashes):
    inputs = json.loads((finished.path / "manifest.json").read_text())["inputs"]
    assert {Path(name).name: digest for name, digest in inputs.items()} == hashes
    for copy in filter(Path.is_file, (finished.path / "rules").rglob("*")):
        assert sha256(copy) == hashes[copy.name]


@pytest.fixture(autouse=True)
def in_own_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.mark.parametrize("when", ["IN_LF", "AT_IMPORT"])
@pytest.mark.parametrize("name", FILES)
def test_a_file_that_is_saved_during_a_run(name, when):
    hashes = write(FILES, name, when, by_rename=(list(FILES).index(name) + (when == "IN_LF")) % 2)
    finished = label("project.toml", "out")
    assert sha256(name) != hashes[name]
    # Tables are read after the Python files have run.
    is_new = when == "AT_IMPORT" and name.endswith(".csv")
    assert_recorded(finished, hashes | ({name: sha256(name)} if is_new else {}))
    votes = finished.votes.to_numpy()[:, 1:].T.tolist()
    assert votes == [[-1] * 3 if is_new and name == "train.csv" else [1, -1, -1]] * 4 + [[1, -1, -1]]


@pytest.mark.parametrize("when", ["IN_LF", "AT_IMPORT"])
@pytest.mark.parametrize("name", ["facts.csv", "names.txt"])
def test_a_knowledge_base_and_the_list_that_finds_mentions(name, when):
    files = {"facts.csv": "relation,head,tail\nin,win,Oslo\n", "names.txt": "win\nOslo\nLima\n", "first.py": ""}
    files |= {"read.txt": "", "shared.py": "WORD = ''", "train.csv": "text\nwin is in Oslo\nwin left Lima\nhey Oslo\n"}
    hashes = write(files, name, when, by_rename=False)
    config = {"task": "relate", "data": {"train": "train.csv"}}
    config["candidates"] = {"names": False, "lf": [{"kind": "gazetteer", "path": "names.txt", "label": "X"}]}
    config["lf"] = [{"kind": "python", "path": "first.py"}, {"kind": "knowledge_base", "path": "facts.csv"}]
    finished = label(config | {"labels": ["in"]}, "out")
    assert_recorded(finished, hashes)
    assert finished.metrics["facts"]["facts that found a sentence"] == ["in 1 of 1"]


def test_a_list_of_the_taggers_features():
    files = {
        "list.txt": "win\n",
        "first.py": "",
        "read.txt": "win",
        "shared.py": "WORD = ''",
        "t.csv": "text\nwin it\n",
    }
    hashes = write(files, "list.txt", "AT_IMPORT", by_rename=False)
    with Path("first.py").open("a") as file:
        file.write("lfs = [lambda row: [(0, 1, 'X')]]")
    config = {
        "task": "tag",
        "labels": ["X"],
        "data": {"train": "t.csv"},
        "lf": [{"kind": "python", "path": "first.py"}],
    }
    finished = run(config | {"model": {"gazetteers": {"names": "list.txt"}}}, "out")
    assert_recorded(finished, hashes | {"first.py": sha256("first.py")})
    assert list(finished.model.tagger_.gazetteers["names"]) == ["win"]


@pytest.mark.parametrize("overrides", [{}, {"engine.chunk_rows": 2}])
def test_rows_that_are_saved_while_they_are_read_stop_the_run(monkeypatch, overrides):
    write(FILES, "list.txt", "NEVER", by_rename=False)

    def read_and_save(*arguments, real=splits.tables_of, **options):
        tables = real(*arguments, **options)
        Path("train.csv").write_text(FILES["train.csv"] + "4,more\n")
        return tables

    monkeypatch.setattr(splits, "tables_of", read_and_save)
    with pytest.raises(InputError, match=r"train\.csv changed while it was being read"):
        label("project.toml", "out", overrides=overrides)
    assert not Path("out").exists()


def test_a_python_file_that_reads_the_next_version_of_a_list_stops_the_run():
    write(FILES, "list.txt", "AT_IMPORT", by_rename=True)
    Path("second.py").write_text("open('list.txt').close()\n" + FILES["second.py"])
    with pytest.raises(InputError, match=r"list\.txt changed while it was being read"):
        label("project.toml", "out")


def test_training_rows_that_changed_are_noticed_wherever_they_come_from():
    write(FILES, "train.csv", "IN_LF", by_rename=False)
    label("project.toml", "out")
    with pytest.raises(InputError, match=r"train\.csv has changed since the run"):
        explain("out", row=0)
    Path("train.csv").write_text(FILES["train.csv"].replace("hey", "hay"))
    with pytest.raises(InputError, match="not the rows that the run was trained on: a text or their order"):
        explain("out", row=0, data="train.csv")
    rows = [{"id": n + 1, "text": text} for n, text in enumerate(["win", "hey", "ham"])]
    assert explain(load("out"), row=1, data=rows)[0]["text"] == "hey"


def test_a_module_that_the_program_has_imported_already_is_pointed_out(monkeypatch):
    write(FILES, "list.txt", "NEVER", by_rename=False)
    monkeypatch.syspath_prepend(Path.cwd())
    monkeypatch.setitem(sys.modules, "shared", None)
    del sys.modules["shared"]
    importlib.import_module("shared")
    with pytest.warns(WeaklyWarning, match=r"'shared' was imported before first\.py ran"):
        label("project.toml", "out")


def test_cached_byte_code_does_not_hide_an_edit():
    write(FILES, "list.txt", "NEVER", by_rename=False)
    py_compile.compile("shared.py", invalidation_mode=py_compile.PycInvalidationMode.UNCHECKED_HASH)
    Path("shared.py").write_text("WORD = 'hey'\n")
    assert label("project.toml", "out").votes.with_lfs(["imported"]).to_numpy().tolist() == [[-1], [1], [-1]]


def test_a_tokenizer_is_recorded_and_in_the_cache_key_like_an_lf():
    config = {"task": "tag", "labels": ["X"], "tokenizer": "words.py", "data": {"train": "t.csv"}}
    config["lf"] = [{"kind": "python", "path": "first.py"}]
    Path("t.csv").write_text("text\na-b c d\n")
    Path("first.py").write_text("lfs = [lambda row: [(0, len(row.tokens[0]), 'X')]]")
    Path("words.py").write_text("import shared\ndef split(text): return text.replace(shared.MARK, ' - ').split()")
    for mark, tags in (("-", ["B-X", "O", "O", "O", "O"]), ("!", ["B-X", "I-X", "I-X"])):
        Path("shared.py").write_text(f"MARK = {mark!r}")
        finished = label(config, "out")
        assert_recorded(finished, {name: sha256(name) for name in ("t.csv", "first.py", "words.py", "shared.py")})
        assert finished.labels["tags"][0] == tags
