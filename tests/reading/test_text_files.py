import codecs
import gzip

import pytest

from labeling_functions._runtime.errors import InputError, WeaklyWarning
from labeling_functions.text.files import read_text, read_word_list

TEXT = "Café à midi\nTrès bien, merci\n"


@pytest.mark.parametrize(
    "content",
    [
        TEXT.encode(),
        TEXT.encode("utf-8-sig"),
        TEXT.encode("utf-16"),
        codecs.BOM_UTF16_BE + TEXT.encode("utf-16-be"),
        TEXT.encode("utf-32"),
        TEXT.replace("\n", "\r\n").encode(),
        TEXT.replace("\n", "\r").encode(),
        TEXT.replace("\n", "\r\r\n").encode(),
        gzip.compress(TEXT.encode("utf-16"), mtime=0),
    ],
)
@pytest.mark.filterwarnings("error")
def test_what_a_file_marks_needs_no_guess(save, content):
    assert read_text(save("a.txt", content)) == TEXT


@pytest.mark.parametrize(
    ("text", "encoding"),
    [
        (TEXT, "utf-16-le"),
        (TEXT, "utf-16-be"),
        (TEXT, "cp1252"),
        ("You\u2019ve won £500, and it\u2019s “free”…", "cp1252"),
        ("Only £5", "cp1252"),
        ("São Paulo\nZürich\nMálaga\nTromsø\nBesançon", "cp1252"),
        ("Wczoraj padał śnieg, więc zostałem w domu z książką.", "cp1250"),
        ("Včera večer pršelo a děti zůstaly doma.", "cp1250"),
        ("Dün akşam yağmur yağdı, çocuklar dışarı çıkmadı.", "cp1254"),  # noqa: RUF001
        ("Вчера вечером шёл дождь, и дети остались дома. Они долго читали книги и рано легли спать.", "cp1251"),
        ("昨日の夜は雨が降っていたので、子どもたちは家で本を読んでいました。今日はいい天気です。", "cp932"),
    ],
)
def test_an_unmarked_encoding_is_found_and_reported(save, text, encoding):
    with pytest.warns(WeaklyWarning, match=f"read as {encoding}"):
        assert read_text(save("a.txt", text.encode(encoding))) == text


def test_too_little_text_to_tell_asks_for_the_encoding(save):
    path = save("a.txt", "first\nПривет".encode("cp1251"))  # noqa: RUF001
    with pytest.raises(InputError, match=r"a.txt, line 2: .* set `encoding`"):
        read_text(path)
    assert read_text(path, "cp1251").endswith("Привет")


def test_one_bad_byte_does_not_turn_utf8_into_a_code_page(save):
    with pytest.raises(InputError, match=r"line 300003: the byte 0xEB .* mixes encodings"):
        read_text(save("a.txt", TEXT.encode() + b"plain\r\n" * 300_000 + b"No\xebl"))


def test_a_byte_order_mark_outranks_the_option(save):
    assert read_text(save("a.txt", TEXT.encode("utf-16")), "cp1252") == TEXT


@pytest.mark.parametrize(
    ("content", "encoding", "message"),
    [
        (gzip.compress(TEXT.encode(), mtime=0)[:-9], None, "cut-off or damaged gzip"),
        (b"%PDF-1.7\n", None, "is a PDF, not text"),
        (bytes(range(256)), None, "binary data"),
        (b"caf\xe9", "utf-8", "line 1: the byte 0xE9 is not utf-8"),
        (b"a", "klingon", "no `encoding` 'klingon'"),
        (b"a", "idna", "no `encoding` 'idna'"),
        (rb"\ud83d", "unicode_escape", "no `encoding`"),
        (b"a", "hex", "no `encoding` 'hex'"),
    ],
)
def test_what_is_not_text_is_refused(save, content, encoding, message):
    with pytest.raises(InputError, match=message):
        read_text(save("a.txt", content), encoding)


def test_a_missing_file_names_its_neighbour(save):
    save("cities.txt", "")
    with pytest.raises(InputError, match=r"Did you mean 'cities.txt'"):
        read_text("citys.txt")


def test_a_plain_word_list(save):
    path = save("a.txt", "\ufeff# places\r\n New York \r\n\r\n#tag\r\nNA\t\r\n")
    assert list(read_word_list(path)) == [("New York", None), ("#tag", None), ("NA", None)]


@pytest.mark.parametrize(
    ("content", "classes"),
    [
        ("LOC\tOslo\nPER\tAnn\n", ["per", "loc"]),
        ("Oslo\tLOC\nAnn\tPER\n", ["LOC"]),
        ("Name\tType\nOslo\tLOC\nAnn\tPER\n", []),
        ("LOC\tOslo\nPER\tAnn\nPER\tBo\nPER\tCy\n", []),
    ],
)
def test_the_column_of_types_is_found_on_either_side(save, content, classes):
    assert list(read_word_list(save("a.txt", content), classes=classes))[:2] == [("Oslo", "LOC"), ("Ann", "PER")]


@pytest.mark.parametrize(
    ("content", "message"),
    [("LOC\tOslo\nPER\tAnn\n", "unclear which column"), ("LOC\tOslo\nAnn\n", "line 2"), ("Ann\nLOC\tOslo\n", "line 2")],
)
def test_an_unclear_word_list_is_refused(save, content, message):
    with pytest.raises(InputError, match=message):
        read_word_list(save("a.txt", content))
