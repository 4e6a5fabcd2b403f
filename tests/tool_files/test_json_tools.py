"""doccano, Prodigy, spaCy, Argilla, Hugging Face, and rows like TACRED's and DocRED's."""

import io
import json
import zipfile

import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq
import pytest

from labeling_functions import InputError

TEXT, WORDS = "Ann left Oslo .", ["Ann", "left", "Oslo", "."]
BOUNDS = [(0, 3), (4, 8), (9, 13), (14, 15)]
TRIPLES = [[0, 3, "PER"], [9, 13, "LOC"]]
SPANS = [{"start": start, "end": end, "label": label} for start, end, label in TRIPLES]
OFFSETS = [{"id": at, "start_offset": s, "end_offset": e, "label": label} for at, (s, e, label) in enumerate(TRIPLES)]
TOKENS = [{"text": TEXT[start:end], "start": start, "end": end, "id": at} for at, (start, end) in enumerate(BOUNDS)]
CATS = {"good": 1.0, "bad": 0.0}
GOLD = {"classify": ["good"], "tag": [[("Ann", "PER"), ("Oslo", "LOC")]], "relate": {("Ann", "Oslo"): ["left"]}}
LINKED = {"text": TEXT, "entities": OFFSETS, "relations": [{"id": 5, "from_id": 0, "to_id": 1, "type": "left"}]}
ARC = {"head": 0, "child": 2, "label": "left"}
PRODIGY = {"text": TEXT, "tokens": TOKENS, "spans": SPANS, "answer": "accept"}
BY_TOKEN = [{"token_start": at, "token_end": at, "label": label} for at, label in ((0, "PER"), (2, "LOC"))]
DOC = {"text": TEXT, "ents": SPANS, "cats": CATS, "tokens": [{"id": 0, "start": s, "end": e} for s, e in BOUNDS]}
TACRED = {"token": WORDS, "subj_start": 0, "subj_end": 0, "obj_start": 2, "obj_end": 2, "relation": "left"}
VERTICES = [
    [{"name": "Ann", "sent_id": 0, "pos": [0, 1], "type": "PER"}],
    [{"sent_id": 1, "pos": [0, 1], "type": "LOC"}],
]
DOCRED = {"title": "Ann", "sents": [WORDS[:2], WORDS[2:]], "vertexSet": VERTICES}


def argilla(question, *values, status="submitted"):
    return {
        "text": TEXT,
        f"{question}.responses": list(values),
        f"{question}.responses.users": [f"user{at}" for at in range(len(values))],
        f"{question}.responses.status": [status] * len(values),
    }


# A task, the tool's own name for its gold, and a row.
SHAPES = {
    "doccano classes": ("classify", "label", {"id": 1, "text": TEXT, "label": ["good"], "Comments": []}),
    "doccano classes, bare": ("classify", "label", {"text": TEXT, "label": ["good"]}),
    "doccano 1.4": ("classify", "label", {"id": 1, "data": TEXT, "label": ["good"]}),
    "doccano spans": ("tag", "label", {"id": 1, "text": TEXT, "label": TRIPLES, "Comments": []}),
    "doccano spans, bare": ("tag", "labels", {"text": TEXT, "labels": TRIPLES}),
    "doccano 1.0": ("tag", "annotations", {"text": TEXT, "annotations": [{**each, "user": 1} for each in OFFSETS]}),
    "doccano entities": ("tag", "entities", LINKED),
    "doccano relations": ("relate", "relations", LINKED),
    "doccano intent": ("classify", "cats", {"text": TEXT, "entities": [], "cats": ["good"], "Comments": []}),
    "doccano slots": ("tag", "entities", {"text": TEXT, "entities": TRIPLES, "cats": ["good"], "Comments": []}),
    "Prodigy spans": ("tag", "spans", PRODIGY),
    "Prodigy without text": ("tag", "spans", {"tokens": TOKENS, "spans": BY_TOKEN}),
    "Prodigy choice": ("classify", "accept", {"text": TEXT, "accept": ["good"], "answer": "accept"}),
    "Prodigy accepted": ("classify", "label", {"text": TEXT, "label": "good", "answer": "accept"}),
    "Prodigy rejected": ("classify", "label", {"text": TEXT, "label": "bad", "answer": "reject"}),
    "Prodigy arcs": ("relate", "relations", PRODIGY | {"relations": [ARC]}),
    "Prodigy relations": ("relate", "relations", PRODIGY | {"relations": [ARC | {"head_span": SPANS[0]}]}),
    "spaCy ents": ("tag", "ents", DOC),
    "spaCy groups": ("tag", "spans", {"text": TEXT, "spans": {"sc": SPANS}}),
    "spaCy cats": ("classify", "cats", DOC),
    "spaCy cats, bare": ("classify", "cats", {"text": TEXT, "cats": CATS}),
    "spaCy pairs": ("tag", "entities", [TEXT, {"entities": TRIPLES}]),
    "Argilla classes": ("classify", "mood.responses", argilla("mood", "good", "good")),
    "Argilla spans": ("tag", "ner", argilla("ner", SPANS)),
    "Argilla nested": ("classify", "mood", {"fields": {"body": TEXT}, "responses": {"mood": [{"value": "good"}]}}),
    "Argilla 1": (
        "classify",
        "annotation",
        {"text": TEXT, "annotation": "good", "annotation_agent": "a", "status": "Validated"},
    ),
    "Label Studio's spans alone": (
        "tag",
        "label",
        {"text": TEXT, "label": [{"start": s, "end": e, "labels": [label]} for s, e, label in TRIPLES]},
    ),
    "TACRED": ("relate", "relation", TACRED),
    "TACRED, ends exclusive": ("relate", "relation", TACRED | {"token": WORDS[:3], "subj_end": 1, "obj_end": 3}),
    "DocRED": ("relate", "labels", DOCRED | {"labels": [{"h": 0, "t": 1, "r": "left", "evidence": [0]}]}),
    "DocRED by column": ("relate", "labels", DOCRED | {"labels": {"head": [0], "tail": [1], "relation_id": ["left"]}}),
    "DocRED mentions": ("tag", "vertexSet", DOCRED),
}


@pytest.mark.parametrize("shape", SHAPES)
def test_each_shape_under_any_name_and_no_lf_sees_it(save, read, shape):
    task, own, row = SHAPES[shape]
    files = [save("a.jsonl", [row]), save("a.json", [row]), "a.jsonl", "a.json"]
    ours = {"classify": "label", "tag": "tags", "relate": "relations"}[task]
    for file, gold, text in zip(files, (None, own, ours, "truth"), (None, None, "data.text", "message"), strict=True):
        found = read(file, task, gold=gold, text=text)
        assert (found.gold, found.texts[0][:13], found.warned) == (GOLD[task], TEXT[:13], "")
        assert {"classify": "good", "tag": "PER", "relate": ": 'left'"}[task] not in found.seen
        assert "accept" not in found.seen


@pytest.mark.parametrize("shape", ["doccano relations", "Prodigy spans", "Argilla spans", "spaCy cats", "DocRED"])
def test_the_same_rows_in_a_frame_from_parquet_and_in_a_csv(save, read, shape):
    task, _, row = SHAPES[shape]
    pd.DataFrame([row]).to_parquet("a.parquet")
    pd.DataFrame([row]).to_csv("a.csv", index=False)
    for source in ("a.parquet", "a.csv", pd.read_parquet("a.parquet")):
        assert read(source, task).gold == GOLD[task]


def test_prodigy_tokens_are_their_text(save, read):
    row = {"tokens": [{"text": "Oslo", "start": 0, "end": 4}], "tags": ["B-LOC"]}
    found = read(save("a.jsonl", [row]), "tag", gold="tags")
    assert (found.frame["tokens"][0], found.gold) == (["Oslo"], [[("Oslo", "LOC")]])
    save("b.jsonl", [{"tokens": [{"form": "Oslo"}], "tags": ["B-LOC"]}])
    with pytest.raises(InputError, match=r'line 1.*tokens = "tokens.form"'):
        read("b.jsonl", "tag", gold="tags")
    assert read("b.jsonl", "tag", gold="tags", tokens="tokens.form").gold == [[("Oslo", "LOC")]]


def test_prodigy_answers(save, read):
    rows = [PRODIGY | {"answer": "ignore"}, PRODIGY | {"answer": "reject"}, PRODIGY | {"_view_id": "ner"}]
    rows += [{"text": TEXT, "answer": "accept"}, {"text": TEXT, "spans": SPANS}]
    assert read(save("a.jsonl", rows), "tag").gold == [None, None, None, [], None]
    save("b.jsonl", [{"text": TEXT, "label": "bad", "answer": answer} for answer in ("accept", "reject")])
    assert read("b.jsonl", "classify", top={"labels": ["bad", "good", "other"]}).gold == ["bad", None]
    assert read("b.jsonl", "classify", top={"labels": ["bad"], "multi_label": True}).gold == [["bad"], []]
    assert read("b.jsonl", "classify", top={"labels": ["accept", "reject"]}, gold="answer").gold == ["accept", "reject"]


def test_annotations_that_an_lf_names_are_votes_in_training_and_hidden_elsewhere(save, read):
    save("a.jsonl", [PRODIGY])
    top = {"lf": [{"kind": "votes", "column": "spans"}]}
    found = read("a.jsonl", "tag", split="train", top=top, gold="truth")
    assert (found.gold, found.frame["spans"][0]) == (None, ["B-PER", "O", "B-LOC", "O"])
    found = read("a.jsonl", "tag", top=top, gold="truth")
    assert (found.gold, "PER" in found.seen) == (GOLD["tag"], False)


@pytest.mark.parametrize("marks", [{"Comments": []}, {}])
@pytest.mark.parametrize("start", [3, 5])
def test_doccano_counts_utf16_units_but_passes_imported_offsets_through(save, read, marks, start):
    row = {"text": "😀😀 Oslo is far", "label": [[start, start + 4, "LOC"]], **marks}
    found = read(save("a.jsonl", [row]), "tag")
    assert found.gold == [[("Oslo", "LOC")]]
    assert bool(found.warned) == (bool(marks) == (start == 3))


def test_doccano_where_words_have_no_spaces_between_them(save, read):
    row = {"text": "😀他在东京工作", "label": [[4, 6, "LOC"]], "Comments": []}
    assert read(save("a.jsonl", [row]), "tag").gold == [[("东京", "LOC")]]


@pytest.mark.parametrize("comments", ["", ",Comments"])
def test_doccano_csv(save, read, comments):
    rows = ["id,text,label" + comments, *(line + comments[:1] for line in ["1,a b,C##F#", "2,c d,", "3,e f,C#"])]
    top = {"labels": ["C#", "F#"], "multi_label": True}
    assert read(save("a.csv", "\n".join(rows)), "classify", top=top, gold="label").gold == [["C#", "F#"], None, ["C#"]]


def test_doccano_numbers_are_no_positions(save, read):
    save("a.jsonl", [{"id": 1, "text": TEXT, "annotations": [{"label": 1, "user": 1}]}])
    with pytest.raises(InputError, match=r"line 1.*gold_labels = \{ 1 ="):
        read("a.jsonl", "classify")
    assert read("a.jsonl", "classify", gold_labels={"1": "bad"}).gold == ["bad"]


def test_doccano_zip_has_a_file_for_each_user(save, read):
    files = {"admin": {1: [], 2: TRIPLES[:1], 3: []}, "guest": {1: TRIPLES, 2: [], 3: []}, "unknown": {4: []}}
    packed = io.BytesIO()
    with zipfile.ZipFile(packed, "w") as archive:
        for user, rows in files.items():
            lines = (json.dumps({"id": number, "text": TEXT, "label": spans}) for number, spans in rows.items())
            archive.writestr(f"{user}.jsonl", "\n".join(lines))
    assert read(save("a.zip", packed.getvalue()), "tag").gold == [*GOLD["tag"], [("Ann", "PER")], [], None]
    with pytest.raises(InputError, match="cut-off, damaged"):
        read(save("b.zip", packed.getvalue()[:200]), "tag")


def test_argilla_drafts_and_suggestions_are_no_gold(save, read):
    rows = [argilla("mood", "bad", status="draft"), {"text": TEXT, "mood.suggestion": "bad"}, argilla("mood", "good")]
    found = read(save("a.json", rows), "classify")
    assert (found.gold, found.frame["mood.suggestion"][1]) == ([None, None, "good"], "bad")


FEATURES = {
    "ner_tags": {"feature": {"names": ["O", "B-PER", "B-LOC"], "_type": "ClassLabel"}, "_type": "Sequence"},
    "label": {"names": ["good", "bad"], "_type": "ClassLabel"},
}
NUMBERED = {"text": TEXT, "tokens": WORDS, "ner_tags": [1, 0, 2, 0], "label": 0}


@pytest.mark.parametrize("task", ["classify", "tag"])
def test_hugging_face_numbers_get_their_names(save, read, task):
    table = pa.Table.from_pylist([NUMBERED], metadata={"huggingface": json.dumps({"info": {"features": FEATURES}})})
    pq.write_table(table, "a.parquet")
    save("folder/a.jsonl", [NUMBERED]), save("folder/dataset_info.json", {"features": FEATURES})
    for source in (table, "a.parquet", "folder/a.jsonl", "folder"):
        assert read(source, task).gold == GOLD[task]


def test_hugging_face_classes_go_by_number_where_the_config_renames_them(save, read):
    save("a.jsonl", [NUMBERED, NUMBERED | {"label": -1}]), save("dataset_info.json", {"features": FEATURES})
    assert read("a.jsonl", "classify", gold="label", top={"labels": ["up", "down"]}).gold == ["up", None]
    assert read("a.jsonl", "classify", gold="label").gold == ["good", None]


@pytest.mark.parametrize("names", [["O", "B-PER", "B-LOC"], {"0": "O", "1": "B-PER", "2": "B-LOC"}])
def test_the_config_may_name_the_numbers(save, read, names):
    assert read(save("a.jsonl", [NUMBERED]), "tag", gold="ner_tags", gold_labels=names).gold == GOLD["tag"]
    with pytest.raises(InputError, match=r"line 1.*which tag 1 is.*gold_labels"):
        read("a.jsonl", "tag", gold="ner_tags")


@pytest.mark.full
def test_a_dataset_in_memory_and_on_disk(save, read):
    import datasets

    tags = datasets.Sequence(datasets.ClassLabel(names=["O", "B-PER", "B-LOC"]))
    dataset = datasets.Dataset.from_list([NUMBERED]).cast_column("ner_tags", tags)
    dataset.save_to_disk("saved")
    assert read(dataset, "tag").gold == read("saved", "tag", gold="tags").gold == GOLD["tag"]


@pytest.mark.full
def test_a_doc_bin(save, read):
    from spacy.tokens import Doc, DocBin, Span
    from spacy.vocab import Vocab

    doc = Doc(Vocab(), WORDS, [True, True, True, False], ents=["B-PER", "O", "B-LOC", "O"])
    doc.cats, doc.spans["sc"] = CATS, [Span(doc, 1, 3, "LOC")]
    empty, unread = Doc(Vocab(), WORDS), Doc(Vocab(), WORDS)
    empty.ents = []
    DocBin(docs=[doc, empty, unread]).to_disk("a.spacy")
    assert read("a.spacy", "tag").gold == read("a.spacy", "tag", gold="entities").gold == [*GOLD["tag"], [], None]
    assert read("a.spacy", "tag", gold="spans.sc").gold[0] == [("left Oslo", "LOC")]
    assert read("a.spacy", "classify").gold == ["good", None, None]
    assert read(save("a.json", [doc.to_json()]), "tag").gold == GOLD["tag"]
    with pytest.raises(InputError, match="not a spaCy DocBin"):
        read(save("b.spacy", b"words"), "tag")


def test_labels_may_list_all_the_tags_in_order(save, read):
    assert read(save("a.jsonl", [NUMBERED]), "tag", top={"labels": ["O", "B-PER", "B-LOC"]}).gold == GOLD["tag"]


def test_spacys_pairs_in_memory_and_prodigys_rows_without_tokens_or_with_word_pieces(read):
    assert read([(TEXT, {"entities": list(map(tuple, TRIPLES))})], "tag").gold == GOLD["tag"]
    rows = [PRODIGY, PRODIGY | {"tokens": None}, PRODIGY | {"tokens": [{"text": "An"}, {"text": "##n"}]}]
    found = read([row | {"relations": [ARC | {"head_span": SPANS[0], "child_span": SPANS[1]}]} for row in rows], "tag")
    assert (found.gold, found.frame["tokens"].tolist(), "PER" in found.seen) == (GOLD["tag"] * 3, [WORDS] * 3, False)


def test_a_table_with_comments_is_not_taken_for_doccanos(save, read):
    save("a.csv", 'id,text,label,Comments\n1,so so,"good, bad",\n')
    assert read("a.csv", "classify", top={"multi_label": True}).gold == [["bad", "good"]]
