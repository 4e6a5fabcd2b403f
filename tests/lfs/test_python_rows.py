import pytest

from labeling_functions import LFError, apply
from labeling_functions.base.rows import make_rows


def test_a_column_may_have_any_name():
    columns = {"text": ["a", "b"], 0: [1, 2], "__class__": [3, 4], "sent by": [5, 6], "__dict__": [7, 8]}
    rows = make_rows(columns)
    assert {name: [row[name] for row in rows] for name in columns} == columns
    assert list(rows[0].keys()) == list(columns)


@pytest.mark.parametrize("first", [None, -1])
def test_ways_to_abstain_may_be_mixed(first):
    values = [first] * 30 + [None, -1, -1.0, "", 1, "ham"]
    votes = apply([lambda row: values[row.at]], [{"at": at} for at in range(36)], ["ham", "spam"])
    assert votes.to_numpy().ravel().tolist() == [-1] * 34 + [1, 0]


def test_minus_one_is_a_vote_if_it_is_a_class():
    votes = apply([lambda row: row.sign or None], [{"sign": -1}, {"sign": 0}, {"sign": 1}], [-1, 1])
    assert votes.to_numpy().ravel().tolist() == [0, -1, 1]


def test_a_wrong_vote_among_abstentions_is_named_with_its_row():
    with pytest.raises(LFError, match="row 2"):
        apply([lambda row: 7 if row.text == "c" else -1], ["a", "b", "c"], ["ham", "spam"])
