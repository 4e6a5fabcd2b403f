"""Whatever a writer is given can be read back by another library, or by the format's own rules."""

import csv
import json
import re
import xml.etree.ElementTree as ET

import pandas as pd
import pyarrow.parquet as pq
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from labeling_functions.text.schemes import spans_to_tags
from labeling_functions.text.tokenizer import tokenize
from pipeline.io.writing.destination import Destination
from pipeline.io.writing.files import write_results
from pipeline.io.writing.tools.marks import MarkedText, RelationMark, SpanMark, Tagset

PIECES = ["Ann", "Oslo", "e\u0301", "北京", "😀", "👩\u200d🚒", " ", " ", "\r\n", "\n", "\r", "\t", "\u2028", "\x85"]
PIECES += ['"', "'", ",", ";", "=", "\\", "<", "&"]
LABELS = ["PER", "New York", "New_York", "地名", "人名", "a<b>&\"c'|", "$5", "--", "Équipe"]
texts = st.lists(st.sampled_from(PIECES), max_size=12).map(lambda pieces: "".join(["x", *pieces]))
ids = st.sampled_from([None, 7, "7", "a", "A", "../up", "a/b", "", ".", "CON", "x" * 300, "北", "annotation.conf"])
few = settings(max_examples=20)


@st.composite
def tagged(draw):
    text = draw(texts)
    tokens = tokenize(text)
    cuts = sorted(draw(st.sets(st.integers(0, len(tokens)))))
    spans = [(first, last, draw(st.sampled_from(LABELS))) for first, last in zip(cuts[::2], cuts[1::2], strict=False)]
    described = [
        {"text": text[start:end], "label": label, "start": start, "end": end}
        | {"token_start": first, "token_end": last, "confidence": draw(st.floats(0, 1))}
        for first, last, label in spans
        for start, end in [(tokens[first].start, tokens[last - 1].end)]
    ]
    words = [token.text for token in tokens]
    return {"text": text, "tokens": words, "tags": spans_to_tags(spans, len(words)), "spans": described}


@st.composite
def marked(draw):
    row = draw(tagged())
    spans = [SpanMark(span["start"], span["end"], span["label"], span["confidence"]) for span in row["spans"]]
    ends = st.integers(0, max(0, len(spans) - 1))
    arrows = draw(st.sets(st.builds(RelationMark, ends, ends, st.sampled_from(LABELS)), max_size=4))
    return MarkedText(row["text"], 0, draw(ids), spans=spans, relations=[one for one in arrows if one.head != one.tail])


tables = st.lists(tagged(), min_size=1, max_size=4)
documents = st.lists(marked(), max_size=4).map(lambda some: [one._replace(row=row) for row, one in enumerate(some)])


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    return tmp_path_factory.mktemp("written")


def written(rows, path):
    write_results([pd.DataFrame(part, columns=list(rows[0]), dtype=object) for part in (rows[:1], [], rows[1:])], path)
    return path


def for_tool(some, path, kind="relations"):
    """Each example writes over the one before, which nobody has touched."""
    tagset = Tagset(kind, LABELS)
    return Destination.of(path, None, tagset).write_marked(iter(some), tagset, "v1")


def facts(text):
    spans = [span[:3] for span in text.spans]
    return text.text, spans, {(spans[head], spans[tail], label) for head, tail, label in text.relations}


@few
@given(tables)
def test_json_lines(folder, rows):
    assert list(map(json.loads, written(rows, folder / "x.jsonl").read_bytes().splitlines())) == rows


@few
@given(tables)
def test_parquet(folder, rows):
    assert pq.read_table(written(rows, folder / "x.parquet")).to_pylist() == rows


@few
@given(tables, st.sampled_from([("csv", ","), ("tsv", "\t")]), st.sampled_from(["", "=", "@"]))
def test_csv(folder, rows, kind, start):
    rows = [row | {"text": start + row["text"]} for row in rows]
    with written(rows, folder / f"x.{kind[0]}").open(encoding="utf-8-sig", newline="") as file:
        read = list(csv.DictReader(file, delimiter=kind[1]))
    read = [{name: cell if name == "text" else json.loads(cell) for name, cell in row.items()} for row in read]
    assert read == [row | {"text": "'" * bool(start) + row["text"]} for row in rows]


@few
@given(tables)
def test_conll(folder, rows):
    *sentences, _ = written(rows, folder / "x.conll").read_bytes().decode().split("\n\n")
    read = [[tuple(line.split("\t")) for line in sentence.splitlines()] for sentence in sentences]
    assert read == [list(zip(row["tokens"], row["tags"], strict=True)) for row in rows]


@pytest.mark.full
@few
@given(tables)
def test_spacy(folder, rows):
    import spacy

    docs = spacy.tokens.DocBin().from_disk(written(rows, folder / "x.spacy")).get_docs(spacy.vocab.Vocab())
    assert [(doc.text, [(span.start_char, span.end_char, span.label_) for span in doc.ents]) for doc in docs] == [
        (row["text"], [(span["start"], span["end"], span["label"]) for span in row["spans"]]) for row in rows
    ]


@few
@given(documents)
def test_label_studio(folder, some):
    advice = for_tool(some, path := folder / "x.label-studio.json")
    config = ET.parse(re.search(r"paste (.*\.xml)", advice)[1])
    offered = {tag: {one.get("alias", one.get("value")) for one in config.iter(tag)} for tag in ("Label", "Relation")}
    assert not any("$" in one.get("value") for one in config.iter("Label"))
    for task, text in zip(json.loads(path.read_bytes()), some, strict=True):
        [prediction], data = task["predictions"], task["data"]
        regions = {one["id"]: one for one in prediction["result"] if one["type"] == "labels"}
        spans = {
            key: (one["value"]["start"], one["value"]["end"], *one["value"]["labels"]) for key, one in regions.items()
        }
        arrows = [one for one in prediction["result"] if one["type"] == "relation"]
        relations = {(spans[one["from_id"]], spans[one["to_id"]], label) for one in arrows for label in one["labels"]}
        assert (data["text"], list(spans.values()), relations) == facts(text)
        assert (data["weakly_row"], data.get("weakly_id"), prediction["model_version"]) == (text.row, text.id, "v1")
        assert len({(one["from_id"], one["to_id"]) for one in arrows}) == len(arrows)
        assert {span[2] for span in spans.values()} <= offered["Label"]
        assert {relation[2] for relation in relations} <= offered["Relation"]
        for one, span in zip(regions.values(), text.spans, strict=True):
            assert one["from_name"] == config.find("Labels").get("name")
            assert one["to_name"] == config.find("Text").get("name")
            assert one["value"]["text"] == text.text[span.start : span.end]
            assert one["score"] == pytest.approx(span.score, abs=1e-6)


def in_characters(text, start, end, label):
    return *(len(text.encode("utf-16-le")[: 2 * at].decode("utf-16-le")) for at in (start, end)), label


@few
@given(documents)
def test_doccano(folder, some):
    for_tool(some, path := folder / "x.doccano.jsonl")
    for line, text in zip(map(json.loads, path.read_text("ascii").splitlines()), some, strict=True):
        spans = {
            one["id"]: in_characters(line["text"], one["start_offset"], one["end_offset"], one["label"])
            for one in line["entities"]
        }
        relations = {(spans[one["from_id"]], spans[one["to_id"]], one["type"]) for one in line["relations"]}
        assert (line["text"], list(spans.values()), relations) == facts(text)
    for_tool(some, path, "spans")
    for line, text in zip(map(json.loads, path.read_text("ascii").splitlines()), some, strict=True):
        assert [in_characters(line["text"], *span) for span in line["label"]] == facts(text)[1]


@few
@given(documents)
def test_brat(folder, some):
    for_tool(some, path := folder / "x.brat")
    index = map(json.loads, (path / ".weakly.jsonl").read_bytes().splitlines())
    files = [path / line["file"] for line in index if "weakly_row" in line]
    assert len({file.name.lower() for file in path.glob("*.txt")}) == len(some)
    entities, arrows = re.split(r"\[\w+\]", (path / "annotation.conf").read_text("ascii"))[1:3]
    names = {}
    for file, given_text in zip(files, some, strict=True):
        assert re.fullmatch(r"(?!con$)[a-z0-9][a-z0-9_-]{0,99}", file.stem.lower())
        text = file.with_suffix(".txt").read_bytes().decode()
        lines = [line.split("\t") for line in file.read_bytes().decode().splitlines()]
        assert text == given_text.text
        for (_, place, quoted), span in zip(lines, given_text.spans, strict=False):
            name, offsets = place.split(" ", 1)
            fragments = [tuple(map(int, pair.split(" "))) for pair in offsets.split(";")]
            assert " ".join(text[start:end] for start, end in fragments) == quoted
            assert (fragments[0][0], fragments[-1][1], quoted.split()) == (
                *span[:2],
                text[span.start : span.end].split(),
            )
            assert re.fullmatch(r"[a-zA-Z0-9_-]+", name)
            assert name in entities.split()
            assert names.setdefault(("T", name), span.label) == span.label
        for (_, arrow), relation in zip(lines[len(given_text.spans) :], given_text.relations, strict=True):
            name, *ends = arrow.split(" ")
            assert ends == [f"Arg1:{lines[relation.head][0]}", f"Arg2:{lines[relation.tail][0]}"]
            assert name in arrows.split()
            assert names.setdefault(("R", name), relation.label) == relation.label
