import openpyxl
import pytest

import weakly
from labeling_functions import InputError, WeaklyWarning
from pipeline.io.reading import read_table

pytestmark = pytest.mark.usefixtures("save")


def sheet_of(rows):
    book = openpyxl.Workbook()
    book.active.title = "empty"
    sheet = book.create_sheet("rows")
    for row in rows:
        sheet.append(row)
    book.save("a.xlsx")
    return "a.xlsx"


def test_a_row_whose_only_cell_has_no_value_is_kept():
    name = sheet_of([["text"], ["a"], ["#N/A"], [], ["=A2"], ["b"], ["=A2"]])
    with pytest.warns(WeaklyWarning, match=r"3 rows .* row 3: A3 holds '#N/A'"):
        table = read_table(name, expected=["text"])
    assert table.texts("text") == ["a", "", "", "b", ""]
    assert table.where(4) == "a.xlsx, sheet 'rows', row 7"


def test_a_formula_with_no_value_among_other_cells():
    name = sheet_of([["text", "n"], ["a", 1], ["b", "=B2+1"], ["#REF!", "#DIV/0!"]])
    with pytest.warns(WeaklyWarning, match=r"2 rows .* B3 is a formula with no stored value"):
        assert read_table(name).frame.to_numpy().tolist() == [["a", "1"], ["b", ""], ["", ""]]


@pytest.mark.parametrize("error", ["#DIV/0!", "#NAME?", "#WERT!", "#¡VALOR!", "#NV", "Err:502", "#####"])
def test_an_error_leaves_the_other_cells_numbers(read, error):
    table = read("a.csv", f"text,n\na,1\nb,2\nc,{error}\n")
    assert table.typed()["n"].tolist() == [1, 2, error]
    assert f"{error!r} on line 4" in table.guesses[0]


@pytest.mark.parametrize(
    ("cell", "message"), [("#DIV/0!", r"failed on .*a\.csv, line 4: "), ("n.a.", "'n.a.' on line 4 is not")]
)
def test_an_lf_that_needs_a_number_is_led_to_the_cell(save, cell, message):
    save("a.csv", f"text,n\na,1\nb,2\nc,{cell}\n")
    save("rules.py", "lfs = [lambda row: 'big' if row.n > 1 else None]")
    config = {"task": "classify", "labels": ["big", "small"], "data": {"train": "a.csv"}}
    with pytest.raises(InputError, match=message):
        weakly.label(config | {"lf": [{"kind": "python", "path": "rules.py"}]}, "run")


def test_a_model_does_not_take_such_a_column_for_words(save):
    save("a.csv", "n,gold\n1,a\n2,b\n#DIV/0!,a\n")
    with pytest.raises(InputError, match=r"line 4, column 'n': '#DIV/0!' is not a number"):
        weakly.run({"task": "classify", "data": {"train": "a.csv", "gold": "gold", "features": ["n"]}}, "run")
