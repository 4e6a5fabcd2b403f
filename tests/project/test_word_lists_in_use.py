"""Wherever a list is read, it is read alike, and a list that does nothing says how it was read."""

import os
from pathlib import Path

import pandas as pd
import pytest

from labeling_functions import InputError, WeaklyWarning, apply, gazetteer, keywords
from pipeline import check, label, load

pytestmark = pytest.mark.filterwarnings("ignore:Accuracy cannot be learned")

TEXT = "Ann Lee left Oslo for the Oslo Times."
LABELS = ["LOC", "PER"]
FILES = {
    "t.txt": f"{TEXT}\nBo left Oslo.\n",
    "names.csv": "Nr;Ort;Lage;type\n1;Oslo;x;LOC\n2;Ann Lee;y;PER\n",
    "typed.csv": "name,type\nOslo,LOC\nAnn Lee,PER\n",
    "stop.json": '{"stop": ["Oslo Times"]}',
    "far.json": '["Lima", "Pune", "Cork", "Graz"]',
}
FAR = "far.json: read as JSON, with 4 entries, such as 'Lima', 'Pune', 'Cork'."


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for name, text in FILES.items():
        Path(name).write_text(text)


def project(*sections, **more):
    lfs = [{"kind": "gazetteer", **section} for section in sections]
    return {"task": "tag", "labels": LABELS, "data": {"train": "t.txt"}, "lf": lfs, **more}


def here(message):
    return str(message).replace(f"{Path.cwd()}{os.sep}", "")


def marked(lf, text=TEXT):
    return [span[:3] for span in apply([lf], [text], LABELS, spans=True).spans(0).get(lf.name, ())]


def test_python_takes_paths():
    lf = gazetteer("g", "names.csv", columns="Ort", stop=Path("stop.json"))
    assert marked(lf) == [(0, 2, "PER"), (3, 4, "LOC")]
    for path in ("far.json", Path("far.json")):
        assert marked(keywords("k", path, "LOC"), "to Pune") == [(1, 2, "LOC")]
    assert apply([keywords("k", "setup.txt", "LOC")], ["see setup.txt"], LABELS).to_numpy().tolist() == [[0]]


def test_python_takes_data_frames():
    frame = pd.read_csv("typed.csv")
    for table in (frame, pd.DataFrame(frame.to_numpy())):
        assert marked(gazetteer("g", table), "Ann Lee in Oslo") == [(0, 2, "PER"), (3, 4, "LOC")]
    assert marked(keywords("k", frame[["name"]], "LOC"), "name Oslo") == [(1, 2, "LOC")]


def test_check_and_run_show_a_list_that_never_matches():
    source = project(
        {"path": "names.csv", "columns": {"name": "Ort"}, "stop_path": "stop.json"},
        {"kind": "keywords", "path": "far.json", "label": "LOC"},
        label_model={"kind": "majority"},
    )
    never, note = f"LF 'far' never votes on the training rows. {FAR}", "names.csv: read as CSV with ';' (name: 'Ort'"
    findings = check(source)
    assert [here(message) for level, message in findings if level != "note"] == [never]
    assert any(note in message for _, message in findings)
    with pytest.warns(WeaklyWarning) as warned:
        finished = label(source, out="out")
    assert never in [here(warning.message) for warning in warned]
    assert finished.lfs.loc["names", "votes"] == 3
    assert note in Path("out/manifest.json").read_text()
    assert load("out").config["lf"][0]["columns"] == {"name": "Ort"}


def test_a_list_of_features_that_never_matches():
    findings = check(project({"path": "typed.csv"}, model={"gazetteers": {"far": "far.json", "near": "typed.csv"}}))
    warnings = [here(message) for level, message in findings if level != "note"]
    assert warnings == [f"model.gazetteers.far never matches in the training rows. {FAR}"]


def test_no_type_is_dropped_in_silence():
    Path("more.csv").write_text(f"{FILES['typed.csv']}Borel,ORG\n")
    with pytest.raises(InputError, match=r"'ORG'.*Set `types`.*more.csv: read as CSV"):
        marked(gazetteer("g", "more.csv"))
    with pytest.warns(WeaklyWarning, match=r"overrides the type of 1 of them \('PER'\)"):
        gazetteer("g", "typed.csv", "LOC")
    with pytest.warns(WeaklyWarning, match="No entry has the type 'PERS'. Did you mean 'PER'"):
        gazetteer("g", "typed.csv", types={"LOC": "LOC", "PERS": "PER"})
    findings = check(project({"path": "more.csv", "types": {name: name for name in LABELS}}))
    assert any("Not in `types`, so left out: 'ORG' (1)" in message for _, message in findings)
    Path("some.csv").write_text(f"{FILES['typed.csv']}Total\n")
    with pytest.warns(WeaklyWarning, match="1 of them have no type, such as 'Total'"):
        gazetteer("g", "some.csv")


@pytest.mark.full
def test_patterns_mark_what_spacy_marks():
    import spacy

    patterns = [
        {"label": "PER", "pattern": "Ann Lee"},
        {"label": "LOC", "pattern": [{"LOWER": "san"}, {"LOWER": {"IN": ["juan", "remo"]}}]},
        {"label": "LOC", "pattern": [{"LOWER": "lake", "OP": "?"}, {"ORTH": "Van"}]},
        {"label": "LOC", "pattern": [{"TEXT": "Baden", "OP": "{1,2}"}]},
    ]
    nlp = spacy.blank("en")
    ruler = nlp.add_pipe("entity_ruler")
    ruler.add_patterns(patterns)
    ruler.to_disk("patterns.jsonl")
    text = "Ann Lee or ann lee saw SAN Remo , san juan , Lake Van , a van , Van and Baden Baden"
    expected = [(entity.start, entity.end, entity.label_) for entity in nlp(text).ents]
    assert len(expected) == 6
    assert marked(gazetteer("g", "patterns.jsonl"), text) == expected
