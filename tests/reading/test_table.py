import math

import numpy as np
import pytest

from labeling_functions._runtime.errors import InputError
from pipeline.io.reading import read_table


def test_columns_are_found_whatever_their_case_and_spacing(read):
    table = read("a.csv", "Comment ID,CONTENT\n1,a\n")
    assert (table.column("comment_id"), table.find("gold")) == ("Comment ID", None)
    with pytest.raises(InputError, match=r"a.csv has no column 'contents'. Did you mean 'CONTENT'"):
        table.column("contents")


def test_lfs_get_numbers_only_from_columns_of_plain_numbers(read):
    table = read("a.csv", "age,score,zip,text,note,long\n31,1.5,007,1,NA,12345678901234567\nNA,2,123,2,a,1\n")
    first, second = table.typed(keep=["Text", None]).to_dict("records")
    assert first == {"age": 31, "score": 1.5, "zip": "007", "text": "1", "note": "NA", "long": "12345678901234567"}
    assert (type(first["age"]), type(second["score"]), second["zip"]) == (int, float, "123")
    assert math.isnan(second["age"])
    assert table.texts("age") == ["31", "NA"]


def test_one_word_among_numbers_is_pointed_out(read):
    table = read("a.csv", "id,age\na,1\nb,2\nc,3\nd,4\ne,about 5\n")
    assert table.typed().age[0] == "1"
    assert table.guesses == ["a.csv: 'age' is left as text, because 'about 5' on line 6 is not a number"]
    with pytest.raises(InputError, match=r"a.csv, line 6, column 'age': 'about 5' is not a number"):
        table.numbers("age")


@pytest.mark.parametrize(
    ("content", "numbers"),
    [
        ("id;x\na;1,5\nb;1.234\nc;-2e3\n", [1.5, 1234, -2000]),
        ("id;x;y\na;1,234;0,5\n", [1.234]),
        ("id;x\na;1 234,5\n", [1234.5]),
        ('id,x\na,"1,234"\nb,0.5\n', [1234, 0.5]),
        ("id,x\na,1.234\nb, 7 \nc,\n", [1.234, 7, math.nan]),
    ],
)
def test_decimal_marks(read, content, numbers):
    table = read("a.csv", content)
    np.testing.assert_array_equal(table.numbers("x"), numbers)
    np.testing.assert_array_equal(table.typed().x, numbers)


@pytest.mark.parametrize(("cell", "number"), [("1,234", 1.234), ("1.234", 1234)])
def test_an_ambiguous_number_asks_for_the_mark(read, cell, number):
    with pytest.raises(InputError, match=r"line 2, column 'x': .* Set `decimal`"):
        read("a.csv", f"id;x\na;{cell}\n").numbers("x")
    assert read("a.csv", f"id;x\na;{cell}\n", decimal=",").numbers("x").tolist() == [number]


@pytest.mark.parametrize(
    ("cell", "value"),
    [
        ('["a", null]', ["a", None]),
        ("['a', \"it's\", None]", ["a", "it's", None]),
        ("['New' 'York'\n 'City']", ["New", "York", "City"]),
        ("[ 1 -1  0]", [1, -1, 0]),
        ("(1, 2)", [1, 2]),
        (" ", []),
        (None, []),
        (np.array([1, 2]), [1, 2]),
    ],
)
def test_lists_in_cells(cell, value):
    assert read_table([{"x": cell}]).lists("x") == [value]


@pytest.mark.parametrize("cell", ["['a', 'b", "[print(1)]", "[" * 5000 + "]" * 5000, "{}", 3, "[" + "-" * 9000 + "1]"])
def test_what_is_no_list_is_an_error(cell):
    with pytest.raises(InputError, match=r"the table, row 1, column 'x': .* is not a list"):
        read_table([{"x": []}, {"x": cell}]).lists("x")


def test_tokens_can_be_words_with_spaces_between():
    assert read_table([{"x": "[ sic ] said"}, {"x": "( 1 )"}]).lists("x", split=True) == [
        ["[", "sic", "]", "said"],
        ["(", "1", ")"],
    ]


def test_values_parse_maps_too():
    table = read_table([{"x": "{'a': ['O']}"}, {"x": "spam"}, {"x": ""}, {"x": math.nan}])
    assert table.values("x") == [{"a": ["O"]}, "spam", None, None]


def test_a_column_of_lists_is_a_matrix():
    np.testing.assert_array_equal(
        read_table([{"x": [1, None]}, {"x": "[3, 4.5]"}]).numbers("x"), [[1, np.nan], [3, 4.5]]
    )
    with pytest.raises(InputError, match=r"row 1, column 'x': a list of 1, but the table, row 0 has a list of 2"):
        read_table([{"x": [1, 2]}, {"x": [3]}]).numbers("x")


def test_a_list_is_not_passed_off_as_text():
    with pytest.raises(InputError, match="not text"):
        read_table([{"text": ["a", "b"]}]).texts("text")
