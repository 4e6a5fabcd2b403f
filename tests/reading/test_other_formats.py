import datetime
import gzip
import io

import openpyxl
import pyarrow as pa
import pyarrow.parquet as pq
import pytest

from labeling_functions._runtime.errors import InputError, WeaklyWarning

PUBTATOR = """7|t|Aspirin harms.
7|a|It causes ulcers.
7\t0\t7\tAspirin\tChemical\tD1
7\t25\t31\tulcers\tDisease
7\tCID\tD1\tD2
"""


@pytest.mark.parametrize("end", ["\n", "\r\n", " \n"])
def test_pubtator(read, end):
    table = read("a.txt", (PUBTATOR + "\n8|t|Only a title\n").replace("\n", end))
    first = table.frame.iloc[0]
    assert (len(table), first.id, first.text.rstrip()) == (2, "7", "Aspirin harms. It causes ulcers.")
    assert first.mentions == [
        {"start": 0, "end": 7, "text": "Aspirin", "type": "Chemical", "id": "D1"},
        {"start": 25, "end": 31, "text": "ulcers", "type": "Disease", "id": None},
    ]
    assert first.relations == [{"relation": "CID", "head": "D1", "tail": "D2"}]


def test_pubtator_offsets_that_point_elsewhere_are_reported(read):
    with pytest.warns(WeaklyWarning, match="1 mention point at other words, first on line 4"):
        read("a.txt", PUBTATOR.replace("25\t31", "24\t30"))


@pytest.mark.parametrize("line", ["8\t0\t7\tAspirin\tChemical", "7\t0\t99\tAspirin\tChemical", "7\t0\t7", "stray"])
def test_a_bad_pubtator_line_is_an_error(read, line):
    with pytest.raises(InputError, match=r"a.txt, line 6"):
        read("a.txt", PUBTATOR + line)


def test_ntriples(read):
    content = r"""# facts
<e:a> <e:in> <e:b#c> .
_:b1 <e:name> "Jos\u00E9 \"J\" \uD83D\uDE00"@es . # a comment
<e:a> <e:size> "3"^^<x:int>.
"""
    assert read("facts", content).frame.to_dict("list") == {
        "head": ["e:a", "_:b1", "e:a"],
        "relation": ["e:in", "e:name", "e:size"],
        "tail": ["e:b#c", 'José "J" 😀', "3"],
    }


@pytest.mark.parametrize("line", ["<a> <b> <c>", r'<a> <b> "\q" .', r'<a> <b> "\UFFFFFFFF" .', "@prefix e: <e:> ."])
def test_a_bad_triple_is_an_error(read, line):
    with pytest.raises(InputError, match=r"a.nt, line 2"):
        read("a.nt", f"<a> <b> <c> .\n{line}\n")


@pytest.mark.parametrize(
    "lines",
    [
        ["Hello, you", "Yes, me", '"Quoted"'],
        ["Win now", "Call me", "", "See you", "Bye now"],
        ["Win NOW", "Call me", "", "See you", "Bye Ann"],
        ["one", "two"],
        ["hello", "text", "bye"],
        ["[laughs] fine", "{sic}"],
    ],
)
def test_plain_text_is_a_document_a_line(read, lines):
    assert read("a.txt", "\n".join(lines), ["text"]).texts("text") == [line for line in lines if line]


def test_a_table_under_another_name(read):
    assert read("a.txt", "id,body\n1,a\n").texts("body") == ["a"]
    assert read("a.txt", "id,body\n1,a\n", format="lines").texts("text") == ["id,body", "1,a"]


def workbook(**sheets):
    book = openpyxl.Workbook()
    book.remove(book.active)
    for name, rows in sheets.items():
        sheet = book.create_sheet(name)
        for row in rows:
            sheet.append(row)
    book.save(content := io.BytesIO())
    return content.getvalue()


def test_a_sheet_reads_like_its_csv(read):
    rows = [
        [],
        [None, "Title"],
        [None, "id", "x", "on"],
        [None, "007", 1.0, datetime.date(2020, 1, 2)],
        [],
        [None, 8, 1.234],
    ]
    table = read("a.xlsx", workbook(only=rows))
    assert table.frame.to_dict("list") == {"id": ["007", "8"], "x": ["1", "1.234"], "on": ["2020-01-02", ""]}
    assert (table.numbers("x").tolist(), table.where(1)) == ([1, 1.234], "a.xlsx, row 6")


def test_choosing_a_sheet(read):
    content = workbook(Notes=[["read me"]], Data=[["text"], ["a"]], Empty=[])
    for keys in ({"expected": ["text"]}, {"sheet": "data"}, {"sheet": 2}):
        assert read("a.xlsx", content, **keys).where(0) == "a.xlsx, sheet 'Data', row 2"
    with pytest.raises(InputError, match="Set `sheet` to one of 'Notes', 'Data'"):
        read("a.xlsx", content)
    with pytest.raises(InputError, match="Did you mean 'Data'"):
        read("a.xlsx", content, sheet="Date")


def parquet(rows):
    pq.write_table(pa.Table.from_pylist(rows), content := io.BytesIO())
    return content.getvalue()


@pytest.mark.parametrize("pack", [bytes, gzip.compress])
def test_parquet_keeps_integers_and_lists(read, pack):
    rows = [{"text": "a", "label": 1, "votes": [1, -1]}, {"text": None, "label": None, "votes": []}]
    assert repr(read("a.data", pack(parquet(rows))).frame.to_dict("records")) == repr(rows)


@pytest.mark.parametrize(
    ("name", "content"), [("a.parquet", parquet([{"a": 1}])), ("a.xlsx", workbook(a=[[1]]))], ids=["parquet", "xlsx"]
)
def test_a_cut_off_binary_file(read, name, content):
    with pytest.raises(InputError, match=f"{name} is not a .* damaged"):
        read(name, content[:-30])
