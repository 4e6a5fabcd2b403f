"""Partitions that workers read are, put together, exactly a whole read."""

import csv
import gzip
import io
import json
import random
import warnings
from itertools import pairwise

import pandas as pd
import pytest

from labeling_functions._runtime.engines import Engine
from labeling_functions._runtime.errors import InputError
from pipeline.io.reading import batches, read_chunks, read_table
from pipeline.io.reading.formats import typed_tables
from pipeline.io.reading.formats.grids import delimited, layout
from pipeline.io.reading.options import ReadOptions
from pipeline.io.reading.partitions import blocks, ranges
from pipeline.io.reading.partitions import tables as partitioned
from pipeline.io.reading.partitions.blocks import Sizing
from pipeline.io.reading.partitions.tables import read_tables
from pipeline.io.reading.passes import SourcePass

ROWS = 1200


@pytest.fixture(autouse=True)
def small_ranges(monkeypatch):
    for module in (batches, layout, typed_tables):
        monkeypatch.setattr(module, "BATCH_ROWS", 250)
    monkeypatch.setattr(ranges, "RANGE_BYTES", 10_000)
    monkeypatch.setattr(ranges, "_HEADS_IN_A_RANGE", 1)
    monkeypatch.setattr(ranges, "_MIN_HEAD_BYTES", 8000)
    monkeypatch.setattr(delimited, "HEAD_CHARACTERS", 2000)


@pytest.fixture
def read(tmp_path, monkeypatch):
    """Reads partitions, checks them against a whole read, and returns them and how many whole units were read."""
    wholes, spill = [], partitioned.spill

    def counting(piece, *given):
        wholes.append(getattr(piece, "func", None) is SourcePass.read)
        return spill(piece, *given)

    monkeypatch.setattr(partitioned, "spill", counting)
    (tmp_path / "scratch").mkdir()

    def read(source, rows=400, **keys):
        options = ReadOptions(**keys)
        with warnings.catch_warnings(record=True) as expected_warnings:
            warnings.simplefilter("always")
            whole = read_table(source, options, expected=["text"])
        with warnings.catch_warnings(record=True) as given_warnings:
            warnings.simplefilter("always")
            given = read_tables(Engine(tmp_path / "scratch"), source, options, ["text"], Sizing(rows, 9000, "doc"))
        tables = list(given.partitions.gather())
        assert [row for each in tables for row in each.typed().to_dict("records")] == whole.typed().to_dict("records")
        assert [each.where(row) for each in tables for row in range(len(each))] == [
            *map(whole.where, range(len(whole)))
        ]
        assert [each.start for each in tables[1:]] == [each.start + len(each) for each in tables[:-1]]
        assert (given.guesses, given.files) == (whole.guesses, whole.files)
        assert len(given_warnings) == len(expected_warnings)
        return tables, sum(wholes)

    return read


def messages():
    chance = random.Random(0)
    texts = ["plain words", "a, b", 'she said "no"', "two\nlines", '"\n"', "caf\u00e9\n\n1,2,3\n"]
    return [
        {"doc": f"d{row // 37}", "text": f"{chance.choice(texts)} {row}", "size": chance.randrange(99)}
        for row in range(ROWS)
    ]


def write_csv(path, rows, **dialect):
    with path.open("w", newline="", encoding="utf-8") as file:
        writer = csv.DictWriter(file, list(rows[0]), **dialect)
        writer.writeheader()
        writer.writerows(rows)
    return path


def write_conll(path, marks=True):
    chance = random.Random(0)
    starts = ["-DOCSTART- O\n\n" if marks and chance.random() < 0.3 else "" for _ in range(ROWS)]
    path.write_text("".join(f"{start}Ann B-PER\nran{row} O\n. O\n\n" for row, start in enumerate(starts)))
    return path


def no_document_is_cut(tables):
    return all(one.frame["doc"].iloc[-1] != other.frame["doc"].iloc[0] for one, other in pairwise(tables))


@pytest.mark.parametrize(("name", "delimiter"), [("a.csv", ","), ("a.csv", ";"), ("a.tsv", "\t")])
def test_a_table_is_cut_between_its_quoted_cells(tmp_path, read, name, delimiter):
    tables, wholes = read(write_csv(tmp_path / name, messages(), delimiter=delimiter))
    assert wholes == 0
    assert no_document_is_cut(tables)
    assert all(200 < len(each) < 600 for each in tables[:-1])


def test_a_key_that_only_late_rows_have_is_a_column_of_all_partitions(tmp_path, read):
    rows = [*messages(), {"text": "last", "extra": 1}]
    (tmp_path / "a.jsonl").write_text("\n\n".join(map(json.dumps, rows)))
    tables, wholes = read(tmp_path / "a.jsonl")
    assert wholes == 0
    assert set(tables[0].values("extra")) == {None}


def test_documents_are_numbered_through_ranges_and_files(tmp_path, read):
    tables, wholes = read([write_conll(tmp_path / "a.conll"), write_conll(tmp_path / "b.conll")])
    assert wholes == 0
    assert no_document_is_cut(tables)


def test_one_endless_document_is_cut_all_the_same(tmp_path, read, monkeypatch):
    monkeypatch.setattr(blocks, "LONGEST_WHOLE_DOCUMENT", 500)
    tables, _ = read(write_conll(tmp_path / "a.conll", marks=False))
    assert max(map(len, tables)) < 600


def test_parquet_is_cut_between_row_groups(tmp_path, read):
    pd.DataFrame(messages()).to_parquet(tmp_path / "a.parquet", row_group_size=300)
    tables, wholes = read(tmp_path / "a.parquet")
    assert wholes == 0
    assert no_document_is_cut(tables)


@pytest.mark.parametrize("oddity", ['d9,"stray,5\r\n', "doc,text,size\r\n", 'd9,"old\rline end",5\r\n'])
def test_a_file_with_an_oddity_is_read_whole_so_that_its_guesses_are_exact(tmp_path, read, oddity):
    path = write_csv(tmp_path / "a.csv", messages())
    path.write_bytes(path.read_bytes() + oddity.encode())
    assert read(path)[1] == 1


def test_an_error_far_into_a_file_names_its_line(tmp_path):
    path = write_csv(tmp_path / "a.csv", messages())
    path.write_bytes(path.read_bytes() + b"too,few\r\n")
    with pytest.raises(InputError) as whole:
        read_table(path)
    with pytest.raises(InputError) as partitioned:
        read_tables(Engine(tmp_path), path, ReadOptions(), [], Sizing(400, 0, "doc"))
    assert str(partitioned.value) == str(whole.value)


def test_files_that_cannot_be_cut_and_that_spell_their_columns_apart(tmp_path, read):
    (tmp_path / "a.csv.gz").write_bytes(gzip.compress(write_csv(tmp_path / "plain.csv", messages()).read_bytes()))
    (tmp_path / "b.csv").write_text("Text,Size\n" + "hello,1\n" * ROWS, encoding="utf-16")
    (tmp_path / "c.csv").write_text("text\n")
    assert read([tmp_path / name for name in ("a.csv.gz", "b.csv", "c.csv")])[1] == 3


def test_a_folder_of_documents_and_a_table_in_memory(tmp_path, read):
    (tmp_path / "texts").mkdir()
    for number in range(30):
        (tmp_path / "texts" / f"{number}.txt").write_text("word " * 600)
    assert 5 < len(read(tmp_path / "texts", rows=None)[0]) < 20
    assert no_document_is_cut(read(pd.DataFrame(messages()))[0])


def test_standard_input_and_a_file_that_spell_a_column_apart(tmp_path, monkeypatch):
    monkeypatch.setattr("sys.stdin", io.TextIOWrapper(io.BytesIO(b"id,Text\n1,a\n")))
    (tmp_path / "a.csv").write_text("id,text\n2,b\n")
    tables = read_tables(Engine(tmp_path), ["-", tmp_path / "a.csv"], ReadOptions(), ["text"], Sizing(9, 0, "doc"))
    assert [table.texts("text") for table in tables.partitions.gather()] == [["a", "b"]]


def test_an_engine_with_no_folder_gets_the_whole_table_as_it_was_read(tmp_path):
    path = write_csv(tmp_path / "a.csv", messages(), delimiter=";")
    tables, whole = read_tables(Engine(), path, ReadOptions(), [], Sizing(400, 0, "doc")), read_table(path)
    [table] = tables.partitions.gather()
    assert table.frame.equals(whole.frame)
    assert (tables.guesses, tables.files) == (whole.guesses, whole.files)
    assert next(tables.partitions.gather()) is table


def test_a_header_with_no_rows_is_one_empty_table(tmp_path, read):
    (tmp_path / "a.csv").write_text("text,label\n")
    (tmp_path / "b.jsonl").write_text("\n")
    [table], _ = read([tmp_path / "a.csv", tmp_path / "b.jsonl"])
    assert (list(table.frame), table.texts("text"), table.lists("label")) == (["text", "label"], [], [])


@pytest.mark.parametrize("has_folder", [False, True])
def test_a_source_with_no_rows_and_no_header_is_an_error(tmp_path, has_folder):
    (tmp_path / "a.jsonl").write_text("\n")
    with pytest.raises(InputError, match=r"There are no rows in .*a\.jsonl"):
        read_tables(Engine(tmp_path if has_folder else None), tmp_path / "a.jsonl", ReadOptions(), [], Sizing(9, 0, ""))


@pytest.mark.parametrize("rows", [1, 37, 250, 400])
def test_a_stream_of_chunks_keeps_documents_whole(tmp_path, rows):
    chunks = list(read_chunks(write_csv(tmp_path / "a.csv", messages()), rows=rows, doc="doc"))
    assert [text for chunk in chunks for text in chunk.texts("text")] == [row["text"] for row in messages()]
    assert no_document_is_cut(chunks)
    assert all(rows <= len(chunk) < rows + 37 for chunk in chunks[:-1])
