import json

import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

from labeling_functions._runtime.errors import InputError

ROWS = [{"text": "a", "label": 1}, {"text": "b", "label": None}]
LINES = "".join(json.dumps(row) + "\n" for row in ROWS)


@pytest.mark.parametrize("name", ["a.json", "a.jsonl", "unnamed"])
@pytest.mark.parametrize(
    "content",
    [
        LINES,
        '\ufeff{"text": "a", "label": 1}\r\n\r\n{"text": "b"}',
        json.dumps(ROWS),
        json.dumps(ROWS, indent=2),
        "".join(json.dumps(row, indent=2) for row in ROWS),
        json.dumps({"version": 1, "rows": ROWS}, indent=2),
        '{\n"text": ["a", "b"], "label": [1, null]}',
        '{\n"text": {"0": "a", "1": "b"}, "label": {"0": 1, "1": null}}',
    ],
)
def test_the_shapes_that_rows_come_in(read, name, content):
    assert repr(read(name, content).frame.to_dict("records")) == repr(ROWS)


def test_rows_by_id_survive_a_repeated_key(read):
    table = read("a.json", '{"x": {"text": "a"},\n "x": {"text": "b"}}')
    assert (table.texts("id"), table.texts("text"), table.where(1)) == (["x", "x"], ["a", "b"], "a.json, line 2")


@pytest.mark.parametrize("name", ["a.json", "a.jsonl", "unnamed"])
@pytest.mark.parametrize(
    "row",
    [
        {"tokens": ["a", "b"], "tags": ["O", "O"]},
        {"text": "a", "mentions": [{"start": 0}]},
        {"feature": [1, 2], "weak_labels": [0, 1]},
    ],
)
def test_one_line_is_one_row(read, name, row):
    assert read(name, json.dumps(row) + "\n").frame.to_dict("records") == [row]


def test_keys_in_another_case_are_one_column(read):
    assert read("a.jsonl", '{"text": "a"}\n{"Text ": "b"}\n').texts("text") == ["a", "b"]


def test_half_an_emoji_is_replaced(read):
    assert read("a.jsonl", r'{"text": "\ud83d\ude00 \ud83d"}').texts("text") == ["😀 \ufffd"]


@pytest.mark.parametrize(
    ("name", "content", "message"),
    [
        ("a.jsonl", LINES + '{"text": "c', "line 3: cannot be read as JSON"),
        ("a.jsonl", LINES + "{} {}", "line 3: .*more follows"),
        ("a.jsonl", LINES + "3", "line 3: 3 is not a row"),
        ("a.jsonl", LINES + '{"a": ' + "1" * 5000 + "}", "line 3: .*thousands of digits"),
        ("a.json", '[\n{"text": "a"}\n{"text": "b"}]', "line 3: .*Expecting ','"),
        ("a.json", '[\n{"text": "a"},\n', "line 3: cannot be read as JSON"),
        ("a.json", '{"train": [{"x": 1}], "test": [{"x": 2}]}', "both 'train' and 'test' hold rows"),
        ("a.json", "[]", "no rows in a.json"),
    ],
)
def test_errors_give_the_line(read, name, content, message):
    with pytest.raises(InputError, match=message):
        read(name, content)


def test_wrench_rows_for_classification(read):
    content = {"0": {"label": 1, "weak_labels": [-1, 1], "data": {"text": "a"}}}
    assert read("train.json", json.dumps(content)).frame.to_dict("records") == [
        {"text": "a", "label": 1, "weak_labels": [-1, 1]}
    ]


def test_wrench_sentences_take_their_sources_from_meta(read, save):
    row = {"label": ["B-X", "O"], "weak_labels": [["B-X", "O"], ["I-X", "O"]], "data": {"text": ["a", "b"]}}
    content = json.dumps({"0": row})
    assert list(read("train.json", content).frame.weak_tags[0]) == ["source1", "source2"]
    save("meta.json", '{"lf": ["names", "places"]}')
    assert read("train.json", content).frame.to_dict("records") == [
        {"tokens": ["a", "b"], "tags": ["B-X", "O"], "weak_tags": {"names": ["B-X", "I-X"], "places": ["O", "O"]}}
    ]


VALUES = st.recursive(
    st.none() | st.booleans() | st.integers() | st.floats(allow_nan=False) | st.text(),
    lambda inner: st.lists(inner, max_size=3) | st.dictionaries(st.text(), inner, max_size=3),
    max_leaves=5,
)


@settings(suppress_health_check=[HealthCheck.function_scoped_fixture])
@given(st.lists(st.fixed_dictionaries({"a": VALUES, "b": VALUES}), min_size=1, max_size=5), st.booleans())
def test_whatever_json_writes_comes_back(read, rows, as_lines):
    lines = "\n".join(json.dumps(row, ensure_ascii=False) for row in rows)
    table = read("a.jsonl", lines) if as_lines else read("a.json", json.dumps(rows, indent=1))
    assert repr(table.frame[["a", "b"]].to_numpy().tolist()) == repr([[row["a"], row["b"]] for row in rows])
