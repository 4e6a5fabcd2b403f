import csv
import io
import json

import pytest

from labeling_functions import InputError

TEXT = "Ann left Oslo."


def choice(*names, control="mood", kind="choices"):
    return {"from_name": control, "to_name": "body", "type": kind, "value": {kind: list(names)}}


def region(name, start, end, label, text=TEXT):
    value = {"start": start, "end": end, "text": text[start:end], "labels": [label]}
    return {"id": name, "from_name": "ner", "to_name": "body", "type": "labels", "value": value}


def link(head, tail, *labels, direction="right"):
    return {"type": "relation", "from_id": head, "to_id": tail, "direction": direction, "labels": list(labels)}


def task(*results, text=TEXT, data=None, **more):
    annotations = [each if isinstance(each, dict) else {"result": each} for each in results]
    return {"id": 7, "data": {"body": text, "source": "web", **(data or {})}, "annotations": annotations, **more}


ANN, OSLO = region("a", 0, 3, "PER"), region("o", 9, 13, "LOC")
ALL = [choice("good"), ANN, OSLO, link("a", "o", "left")]
GOLD = {"classify": ["good"], "tag": [[("Ann", "PER"), ("Oslo", "LOC")]], "relate": {("Ann", "Oslo"): ["left"]}}


@pytest.mark.parametrize("name", GOLD)
@pytest.mark.parametrize(
    ("gold", "text"),
    [(None, None), ("annotations", "data.body"), ("label", "body"), ("truth", "message"), ("annotations.result", None)],
)
def test_any_task_under_any_name_and_no_lf_sees_it(save, read, name, gold, text):
    found = read(save("a.json", [task(ALL, drafts=[{"result": ALL}])]), name, gold=gold, text=text)
    assert (found.gold, found.texts[0], found.frame["source"][0], found.rows.ids[0]) == (GOLD[name], TEXT, "web", 7)
    assert "from_name" not in found.seen
    assert name == "relate" or "PER" not in found.seen
    assert not found.warned


def test_only_what_a_person_submitted_is_gold(save, read):
    tasks = [task(), task({"result": ALL, "was_cancelled": True}), task(predictions=[{"result": ALL}]), task([])]
    found = read(save("a.json", [*tasks, task([OSLO])]), "tag")
    assert found.gold == [None, None, None, [], [("Oslo", "LOC")]]
    assert "no gold for 3 rows" in found.notes


def test_of_several_annotations_the_ground_truth_or_the_commonest_or_the_latest(save, read):
    good, bad = [choice("good")], [choice("bad")]
    dated = [{"result": good, "updated_at": "2024-05-02"}, {"result": bad, "updated_at": "2024-05-01"}]
    tasks = [task(bad, bad, good), task({"result": good, "ground_truth": True}, bad, bad), task(*dated)]
    found = read(save("a.json", tasks), "classify")
    assert found.gold == ["bad", "good", "good"]
    assert "disagree on 2 rows" in found.warned


def test_several_labels_and_a_taxonomy(save, read):
    tasks = [task([choice("good", "bad")]), task([choice(["all", "bad"], kind="taxonomy")]), task([]), task()]
    assert read(save("a.json", tasks), "classify", top={"multi_label": True}).gold == [
        ["bad", "good"],
        ["bad"],
        [],
        None,
    ]
    with pytest.raises(InputError, match=r"row 1.*multi_label = true"):
        read("a.json", "classify")


def test_the_question_is_the_one_named_or_the_one_with_the_labels(save, read):
    save("a.json", [task([choice("news", control="topic"), choice("good"), choice("bad", control="tone")])])
    assert read("a.json", "classify", gold="tone").gold == ["bad"]
    found = read("a.json", "classify")
    assert found.gold == ["good"]
    assert 'set gold = "tone"' in found.warned


def test_a_choice_about_a_region_is_no_class(save, read):
    about = OSLO | {"from_name": "mood", "type": "choices", "value": {"start": 9, "end": 13, "choices": ["bad"]}}
    assert read(save("a.json", [task([choice("good"), OSLO, about])]), "classify").gold == ["good"]


@pytest.mark.parametrize(
    ("direction", "pairs"), [("left", [("Oslo", "Ann")]), ("bi", [("Ann", "Oslo"), ("Oslo", "Ann")])]
)
def test_directions(save, read, direction, pairs):
    found = read(
        save("a.json", [task([ANN, OSLO, link("a", "o", "met", direction=direction), link("a", "o")])]), "relate"
    )
    assert list(found.gold) == pairs
    assert "left out 1 relation" in found.warned


def test_a_label_that_came_with_the_text(save, read):
    save("a.json", [task([choice("good")], data={"label": "bad"})])
    assert read("a.json", "classify", gold="label").gold == ["good"]
    found = read("a.json", "classify", gold="data.label")
    assert (found.gold, "bad" in found.seen) == (["bad"], False)
    found = read(save("b.json", [{"data": {"text": TEXT, "label": "bad"}}]), "classify", gold="label")
    assert (found.gold, "bad" in found.seen) == (["bad"], False)


def test_early_versions_count_utf16_units_and_a_file_may_hold_one_task(save, read):
    old = region("o", 5, 9, "LOC", ".....Oslo")
    found = read(save("a.json", task([old], text="😀😀 Oslo now")), "tag")
    assert found.gold == [[("Oslo", "LOC")]]
    assert "1 span for UTF-16 units" in found.warned


def test_a_broken_task_is_named(save, read):
    with pytest.raises(InputError, match=r"a.jsonl, line 2: unlike Label Studio.*lacks 'result'"):
        read(save("a.jsonl", [task(ALL), task({"id": 1})]), "tag")


def flat(number, annotation, **controls):
    about = {"annotator": 1, "annotation_id": annotation, "updated_at": f"2024-05-0{annotation}", "lead_time": 2.5}
    return {"body": TEXT, "source": "web", "id": number, **controls, **about}


@pytest.mark.parametrize("name", ["a.json", "a.csv"])
def test_json_min_and_csv(save, read, name):
    rows = [
        flat(1, None),
        flat(2, 1, mood="bad", ner=[ANN["value"]]),
        flat(2, 2, mood={"choices": ["good", "bad"]}, ner=[OSLO["value"]]),
        flat(3, 3),
        flat(4, 4, mood=[{"taxonomy": [["all", "good"]]}]),
    ]
    text = io.StringIO()
    writer = csv.DictWriter(text, sorted(rows[1]))
    writer.writeheader()
    writer.writerows({k: json.dumps(v) if isinstance(v, list | dict) else v for k, v in row.items()} for row in rows)
    save(name, rows if name == "a.json" else text.getvalue())
    for gold in (None, "ner", "label"):
        found = read(name, "tag", gold=gold, text="data.body")
        assert (found.gold, "LOC" in found.seen) == ([None, [("Oslo", "LOC")], [], []], False)
    found = read(name, "classify", top={"multi_label": True})
    assert (found.gold, "good" in found.seen) == ([None, ["bad", "good"], [], ["good"]], False)
    assert set(found.frame["source"]) == {"web"}


def test_a_tasks_annotations_stay_together_across_batches(save, read, monkeypatch):
    monkeypatch.setattr("pipeline.io.reading.batches.BATCH_ROWS", 2)
    moods = [(1, "bad"), (2, "good"), (2, "good"), (2, "good"), (2, "bad"), (3, "bad")]
    rows = [flat(number, at + 1, mood=mood) for at, (number, mood) in enumerate(moods)]
    assert read(save("a.json", rows), "classify").gold == ["bad", "good", "bad"]


def test_nested_text_beside_flat_spans_and_beside_plain_lines(save, read):
    found = read(save("a.jsonl", [{"data": {"text": TEXT}, "label": [OSLO["value"]]}]), "tag")
    assert (found.gold, "LOC" in found.seen) == ([[("Oslo", "LOC")]], False)
    assert read(save("a.txt", TEXT), "tag", split="train", text="data.body").texts == [TEXT]


def test_rows_to_label_lose_their_annotations_without_a_word(save, read):
    found = read(save("a.json", [task([region("x", 50, 54, "LOC")]), task()]), "tag", split=None)
    assert ("LOC" in found.seen, "gold" in found.notes) == (False, False)


def test_each_annotators_row_may_be_a_vote(save, read):
    rows = [flat(1, 1, mood="bad"), flat(1, 2, mood="good") | {"annotator": 2}]
    lf = {"kind": "votes", "column": "mood", "item": "id", "source": "annotator"}
    found = read(save("a.json", rows), "classify", split="train", top={"lf": [lf]})
    assert found.frame["mood by annotator"][0] == {"1": "bad", "2": "good"}
