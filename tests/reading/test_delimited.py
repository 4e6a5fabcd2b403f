import csv
import io

import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

from labeling_functions._runtime.errors import InputError, WeaklyWarning

CLEAN = 'id,text,label\n007,"Win, now",spam\n008,NA,ham\n009,,ham\n010,null,ham\n'
ROWS = [["007", "Win, now", "spam"], ["008", "NA", "ham"], ["009", "", "ham"], ["010", "null", "ham"]]
SEMICOLONS = CLEAN.replace(",", ";").replace('"Win; now"', "Win, now")
SAVED_AS = {
    "clean": CLEAN,
    "crlf": CLEAN.replace("\n", "\r\n"),
    "cr": CLEAN.replace("\n", "\r"),
    "cr cr lf": CLEAN.replace("\n", "\r\r\n"),
    "no last line end": CLEAN.rstrip(),
    "utf-16 tabs": SEMICOLONS.replace(";", "\t").encode("utf-16"),
    "semicolons": SEMICOLONS,
    "bars": SEMICOLONS.replace(";", "|"),
    "excel's hint": "sep=;\n" + SEMICOLONS,
    "title": "Messages\n" + CLEAN,
    "padded title": "Messages;;\n;;\n" + SEMICOLONS,
    "title with a comma": "Messages, May\n\n" + CLEAN,
    "comments": "# exported\n# by a, b\n" + CLEAN,
    "empty rows": "\n" + CLEAN.replace("ham\n", "ham\n\n,,\n  \n"),
    "empty columns": CLEAN.replace("\n", ",,\n"),
    "spaces after commas": CLEAN.replace(",", ", ").replace(",  now", ", now"),
    "header in capitals": CLEAN.replace("id,text,label", "ID , Text,LABEL "),
    "joined with cat": "\ufeff" + CLEAN.replace("009", "\ufeffid,text,label\n009"),
}


def rows(table):
    return table.frame.to_numpy().tolist()


@pytest.mark.parametrize("expected", [(), ("text", "gold")])
@pytest.mark.parametrize("form", SAVED_AS)
@pytest.mark.filterwarnings("error")
def test_an_ordinary_file_reads_like_a_clean_one(read, form, expected):
    table = read("a.csv", SAVED_AS[form], expected)
    assert rows(table) == ROWS
    assert table.texts("text") == ["Win, now", "NA", "", "null"]


def test_guesses_name_the_key_that_settles_them(read):
    assert read("a.csv", CLEAN).guesses == []
    guesses = read("a.csv", "Prices\nitem;price\nthé;1,5\n".encode("cp1252")).guesses
    assert [guess.split("`")[1] for guess in guesses] == ["encoding", "delimiter", "header", "decimal"]


def test_rows_know_their_lines(read):
    table = read("a.csv", 'Title\nid,text\n1,"two\r\nlines"\n\n2,b\n')
    assert table.texts("text") == ["two\r\nlines", "b"]
    assert [table.where(0), table.where(1)] == ["a.csv, line 3", "a.csv, line 6"]


def test_expected_names_find_a_header_under_a_wide_title(read):
    assert rows(read("a.csv", "Made by,Ann,May\n" + CLEAN, ["text", "label"])) == ROWS
    assert rows(read("a.csv", "Made by,Ann,May\n" + CLEAN, header=2)) == ROWS


def test_a_word_in_the_data_is_not_taken_for_the_header(read):
    assert len(read("a.tsv", "ham\thello\nham\tcall me\nspam\ttext\nham\tbye\n", ["text"])) == 4


@pytest.mark.parametrize("header", ["", "Label\tText\n"])
def test_columns_name_a_file_with_or_without_a_header(read, header):
    table = read("messages", header + "ham\thello\nspam\twin\n", columns=["label", "text"])
    assert table.texts("text") == ["hello", "win"]


@pytest.mark.parametrize("content", ["text,label\nhello,ham\n", "id,text\n1,hello\n", "text\nhello\n", "hello\n"])
def test_columns_meant_for_other_files_do_not_rename_this_one(read, content):
    assert read("a.txt", content, ["text"], columns=["label", "text"]).texts("text") == ["hello"]


def test_columns_can_rename_a_header(read):
    assert list(read("a.csv", CLEAN, columns=["id", "text", "gold"]).frame) == ["id", "text", "gold"]
    assert rows(read("a.csv", CLEAN, columns=["a", "b", "c"], header=True)) == ROWS


def test_a_missing_header_is_noticed(read):
    table = read("a.csv", "ham,hello\nspam,win\nham,bye\n", ["text"])
    assert len(table) == 3
    with pytest.raises(InputError, match="no header: name its 2 columns with `columns`"):
        table.column("text")


def test_a_headerless_file_of_numbers(read):
    assert len(read("a.csv", "1.5,2\n3.5,4\n")) == 2
    assert list(read("a.csv", "name,2019,2020\n1,2,3\n4,5,6\n").frame) == ["name", "2019", "2020"]


@pytest.mark.parametrize("expected", [(), ["text"]])
def test_one_column_keeps_its_commas_and_empty_texts(read, expected):
    assert read("a.csv", 'text\nHi, you\n""\nbye\n', expected).texts("text") == ["Hi, you", "", "bye"]


def test_the_index_that_pandas_writes_is_a_column(read):
    assert list(read("a.csv", ",text,text\n0,a,b\n").frame) == ["column1", "text", "text_3"]


@pytest.mark.parametrize(
    "texts", [['"Hello', "plain", 'bye"'], ['"Hi" she said', '"whole"', '5" long'], ['"never closed', "b", "c"]]
)
def test_stray_quotes_in_a_tsv_swallow_no_rows(read, texts):
    assert read("a.tsv", "label\ttext\n" + "".join(f"ham\t{text}\n" for text in texts)).texts("text") == texts


def test_a_spreadsheet_quotes_its_tsv(read):
    table = read("a.tsv", 'label\ttext\nham\t"say ""hi"""\nham\t"two\nlines"\n')
    assert table.texts("text") == ['say "hi"', "two\nlines"]


def test_stray_quotes_in_a_csv_are_kept_with_a_warning(read):
    with pytest.warns(WeaklyWarning, match="2 stray quotes kept as text, first on line 2"):
        table = read("a.csv", 'id,text\n1,"Hello\n2,plain\n3,"a, b"\n4,"Hi" you\n')
    assert table.texts("text") == ['"Hello', "plain", "a, b", '"Hi" you']
    assert table.where(3) == "a.csv, line 5"


def test_stray_quotes_that_pair_up_in_a_csv_are_reported(read):
    content = 'id,text\n1,"Hello\n2,plain\n3,bye"\n4,d\n'
    with pytest.warns(WeaklyWarning, match="line 2 .* `quotes`"):
        assert len(read("a.csv", content)) == 2
    assert len(read("a.csv", content, quotes=False)) == 4


@pytest.mark.parametrize(("line", "message"), [("011,a, b,ham", "4 cells where the table has 3"), ("011,a", "2 cells")])
def test_a_row_of_another_width_is_an_error(read, line, message):
    with pytest.raises(InputError, match=f"a.csv, line 6: {message}"):
        read("a.csv", CLEAN + line)


def test_a_very_long_cell(read):
    text = "word, " * 500_000
    assert read("a.csv", f'id,text\n1,"{text}"\n2,b\n').texts("text") == [text, "b"]


CELLS = st.text(st.sampled_from('ab ,;\t"\n\r\\é\u2028\x0c😀'), max_size=8)


@settings(suppress_health_check=[HealthCheck.function_scoped_fixture])
@given(st.lists(st.tuples(CELLS, CELLS), min_size=1), st.sampled_from(",;\t"), st.sampled_from([0, csv.QUOTE_ALL]))
def test_whatever_the_csv_module_writes_comes_back(read, cells, delimiter, quoting):
    written = [[str(number), *row] for number, row in enumerate(cells)]
    text = io.StringIO()
    csv.writer(text, delimiter=delimiter, quoting=quoting).writerows([["id", "a", "b"], *written])
    assert rows(read("a.csv", text.getvalue(), ["id", "a"], quotes=True)) == written


@settings(suppress_health_check=[HealthCheck.function_scoped_fixture])
@given(st.lists(st.text(st.sampled_from('ab ,"'), max_size=6), min_size=1))
def test_no_quotes_can_make_a_tsv_lose_a_row(read, texts):
    table = read("a.tsv", "id\ttext\n" + "".join(f"{number}\t{text}\n" for number, text in enumerate(texts)), ["text"])
    assert table.texts("id") == [str(number) for number in range(len(texts))]
