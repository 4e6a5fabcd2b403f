import gzip
import io
import json
import subprocess
import sys
import tracemalloc
from pathlib import Path

import pandas as pd
import pyarrow as pa
import pytest
from pydantic import ValidationError

from labeling_functions._runtime.errors import InputError
from labeling_functions.text.files import byte_file
from pipeline.io.reading import ReadOptions, batches, find_files, read_chunks, read_table
from pipeline.io.reading.formats.grids import layout


def test_a_glob_reads_files_in_order_and_unites_their_columns(save):
    save("data [1]/b.csv.gz", gzip.compress(b"LABEL;Text\n0;b\n"))
    save("data [1]/a.csv", "text,label\na,1\n")
    save("data [1]/~$a.csv", "a lock file")
    table = read_table(["data [1]/*.csv*", "data [1]/a.csv"])
    assert table.typed().to_dict("list") == {"text": ["a", "b"], "label": [1, 0]}
    assert table.files == find_files("data [1]/*.csv*") == [Path("data [1]/a.csv"), Path("data [1]/b.csv.gz")]
    assert table.where(1) == "data [1]/b.csv.gz, line 2"


def test_a_file_that_lacks_a_column_is_named(save):
    table = read_table([save("a.jsonl", '{"text": "a", "gold": 1}'), save("b.csv", "body,id\nb,x\n")])
    assert table.frame.gold.tolist() == [1, None]
    with pytest.raises(InputError, match=r"b.csv has no column 'text'"):
        table.texts("text")


def test_a_folder_of_text_is_a_document_a_file(save):
    save("mail/spam/b.txt", "Win\r\n\r\nnow".encode("utf-16"))
    save("mail/a.txt", "")
    save("mail/.DS_Store", b"\0\0\0")
    save("mail/logo.png", b"\0\0\0")
    table = read_table("mail")
    assert table.frame.to_numpy().tolist() == [["a.txt", "", "mail"], ["spam/b.txt", "Win\r\n\r\nnow", "spam"]]
    assert table.where(1) == "mail/spam/b.txt"
    assert "logo.png" in table.guesses[1]
    assert read_table("mail/**/*.txt", ReadOptions(format="documents")).frame.equals(table.frame)


def test_a_folder_of_tables_is_their_rows(save):
    save("tables/1.csv", "text\na\n")
    save("tables/2.jsonl", '{"text": "b"}')
    save("tables/_SUCCESS", "")
    assert read_table("tables").texts("text") == ["a", "b"]


def test_standard_input(monkeypatch):
    monkeypatch.setattr(sys, "stdin", io.TextIOWrapper(io.BytesIO(gzip.compress(b"id,text\n1,a\n"))))
    table = read_table("-")
    assert (table.texts("text"), table.where(0), table.files) == (["a"], "standard input, line 2", [])


@pytest.mark.parametrize("kind", [lambda rows: pd.DataFrame(rows, index=[7, 7]), pa.Table.from_pylist, list])
def test_tables_in_memory(kind):
    table = read_table(kind([{"text": "a", "votes": [1]}, {"text": None, "votes": [0]}]))
    assert (table.texts("text"), table.lists("votes"), list(table.frame.index)) == (["a", ""], [[1], [0]], [0, 1])


@pytest.mark.parametrize(
    ("source", "message"), [("*.csv", "No file matches"), ("a.csv", "no file a.csv"), ([], "is empty"), (3, "not 3")]
)
def test_a_source_that_is_not_there(save, source, message):
    with pytest.raises(InputError, match=message):
        read_table(source)


@pytest.mark.parametrize("keys", [{"delimeter": ","}, {"delimiter": ",,"}, {"header": 0}, {"columns": ["a", "a"]}])
def test_options_are_strict(keys):
    with pytest.raises(ValidationError):
        ReadOptions(**keys)


def test_options_import_nothing_heavy():
    code = "import sys, pipeline.io.reading.options; sys.exit(bool({'numpy', 'pandas', 'pyarrow'} & set(sys.modules)))"
    assert subprocess.run([sys.executable, "-c", code], check=False).returncode == 0


def described(table):
    rows = zip(table.frame.to_dict("records"), table.typed().to_dict("records"), strict=True)
    return [(table.start + row, table.where(row), repr(cells)) for row, cells in enumerate(rows)]


@pytest.mark.parametrize("rows", [1, 3, 8, 1000])
@pytest.mark.parametrize(
    ("name", "content"),
    [
        ("csv", 'n;x;zip;text\n1;1,234;12;"a\nb"\n;2;007;b\n3;0,5;13;c\n4;1;14;d\n'),
        ("jsonl", '{"a": 1}\n{"a": null}\n{"a": 2.5}\n{"b": [1]}\n'),
        ("conll", "a O\n\nb B-X\n\n-DOCSTART- O\n\nc O\n\nd O\n"),
    ],
)
def test_chunks_give_the_rows_of_the_whole_table(save, name, content, rows):
    source = [save(f"a.{name}", content), save(f"b.{name}", content)]
    chunks, whole = list(read_chunks(source, rows=rows)), read_table(source)
    assert [row for chunk in chunks for row in described(chunk)] == described(whole)
    assert {len(chunk) for chunk in chunks[:-1]} <= {rows}
    assert chunks[-1].guesses == whole.guesses


def test_a_late_word_in_a_column_of_numbers_stays_text(save):
    path = save("a.csv", "text,n\n" + "a,1\n" * 12_000 + "b,many\n")
    assert read_table(path).typed().n.tolist()[-2:] == [1, "many"]
    assert list(read_chunks(path, rows=7000))[-1].typed().n.tolist()[-2:] == [1, "many"]


@pytest.mark.parametrize(("name", "head", "line"), [("a.tsv", "id\ttext\n", "x\t{}\n"), ("a.jsonl", "", "{}\n")])
def test_chunks_take_no_more_memory_from_a_longer_file(save, monkeypatch, name, head, line):
    for module in (batches, layout):
        monkeypatch.setattr(module, "BATCH_ROWS", 200)
    monkeypatch.setattr(byte_file, "BLOCK_BYTES", 20_000)

    def peak(rows):
        path = save(name, head + line.format(json.dumps("word " * 20)) * rows)
        tracemalloc.start()
        try:
            assert sum(map(len, read_chunks(path, rows=100))) == rows
            return tracemalloc.get_traced_memory()[1]
        finally:
            tracemalloc.stop()

    assert peak(4000) < 1.3 * peak(2000)
