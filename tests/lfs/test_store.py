import pickle
import sqlite3
import subprocess
import sys
from contextlib import closing
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pyarrow as pa
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import sparse

from labeling_functions import SpanVote
from labeling_functions._runtime import cache
from labeling_functions._runtime.cache import Store, UncachedWarning, cached_in, open_store, remembered
from labeling_functions._runtime.plain_data import decode, encode

SCALARS = st.none() | st.booleans() | st.integers() | st.floats() | st.text(st.characters()) | st.binary()
PLAIN = st.recursive(
    SCALARS, lambda inner: st.lists(inner) | st.lists(inner).map(tuple) | st.dictionaries(SCALARS, inner), max_leaves=8
)


@dataclass(frozen=True)
class Pair:
    first: object
    second: object


def copied(value, records=()):
    return decode(bytearray(b"".join(encode(value, records))), records)


@given(PLAIN)
def test_plain_data_comes_back_with_its_types(value):
    assert repr(copied(value)) == repr(value)


@pytest.mark.parametrize(
    "value",
    [
        np.arange(6, dtype=np.float16).reshape(2, 3).T,
        np.arange(6)[::2],
        np.empty((0, 3), bool),
        np.array(["a", "bc"]),
        np.array(3),
        [np.float32(0.1), np.int8(3), np.str_("a"), np.True_, frozenset([1]), {2}, "\ud83d" + "\ude00"],
        ["bytes", 0],
        [Pair(1, 2)] * 3,
        Pair([SpanVote(0, 1, "A"), SpanVote(2, 3, frozenset("A"), 0.5)], SpanVote(0, 1, None)),
    ],
)
def test_arrays_and_records_come_back(value):
    assert repr(copied(value, [Pair, SpanVote])) == repr(value)


def test_matrices_and_arrow_arrays_come_back():
    matrix, names = sparse.csr_array(np.eye(3, 4, dtype=np.float32)), pa.array(["a", None, "c"], pa.large_string())[1:]
    same, same_names = copied((matrix, names))
    assert (type(same), same.dtype, same.toarray().tolist()) == (type(matrix), matrix.dtype, np.eye(3, 4).tolist())
    assert same.data.flags.writeable
    assert same.data.flags.aligned
    assert same_names.equals(names)


@pytest.mark.parametrize("value", [Path(), np.array([None]), [Pair(1, 2)], SpanVote(0, 1, "A")])
def test_what_is_not_plain_is_noticed_and_still_returned(tmp_path, value):
    with cached_in(Store(tmp_path, 10**6)):
        with pytest.raises(UncachedWarning):  # By the filter in pyproject.toml.
            remembered(lambda: 1, lambda: value)
        with pytest.warns(UncachedWarning, match="is not plain data"):
            assert remembered(lambda: 1, lambda: value) is value


def test_no_pickle_is_loaded(tmp_path, monkeypatch):
    for name in ("load", "loads", "Unpickler"):
        monkeypatch.delattr(pickle, name)
    (store := Store(tmp_path, 10**6)).put("key", [np.arange(3), "text"])
    assert repr(store.get("key")) == repr([np.arange(3), "text"])


@pytest.mark.parametrize(
    "damage",
    [
        lambda data: data[:-5000],
        lambda data: b"",
        lambda data: b"not a database" * 1000,
        lambda data: data.replace(b"payload", b"paylord", 1),
        lambda data: data.replace(b"checksum", b"checksun"),
        lambda data: data.replace(b"TABLE", b"T\xffBLE"),
        lambda data: data[:16384] + bytes(len(data) - 16384),
    ],
)
def test_damage_costs_only_the_entry(tmp_path, damage):
    (store := Store(tmp_path, 10**6)).put("key", value := b"payload" * 9000)
    (file,) = tmp_path.iterdir()
    file.write_bytes(damage(file.read_bytes()))
    assert store.get("key") is None
    store.put("key", value)
    assert store.get("key") == value


def test_a_lock_that_is_held_costs_only_the_entry(tmp_path, monkeypatch):
    monkeypatch.setattr(cache, "_MAX_WAIT_SECONDS", 0.01)
    (store := Store(tmp_path, 10**6)).put("old", 1)
    with closing(sqlite3.connect(*tmp_path.iterdir())) as other:
        other.execute("BEGIN IMMEDIATE")
        store.put("new", 2)
        assert store.get("old") == 1
    assert store.get_many(["old", "new"]) == {"old": 1}


@pytest.mark.full
def test_processes_share_a_store_and_a_full_disk_costs_only_the_entry(tmp_path):
    code = (
        "import pathlib, resource, sys; from labeling_functions._runtime.cache import Store\n"
        "store = Store(pathlib.Path(sys.argv[1]), 10**8)\n"
        "for n in range(50): store.put(f'{sys.argv[2]}{n}', n)\n"
        "resource.setrlimit(resource.RLIMIT_FSIZE, (10**6, 10**6)); store.put('long', bytes(5 * 10**6))"
    )
    writers = [subprocess.Popen([sys.executable, "-c", code, tmp_path, name]) for name in "ab"]
    assert [writer.wait() for writer in writers] == [0, 0]
    expected = {f"{name}{n}": n for name in "ab" for n in range(50)}
    assert Store(tmp_path, 10**8).get_many([*expected, "long"]) == expected


def test_the_entries_used_longest_ago_go_first(tmp_path):
    store = Store(tmp_path, 2_000_000)
    for number in range(30):
        store.put(str(number), bytes(200_000))
        assert store.get("0")
    store.put("too long", bytes(1_500_000))
    kept = list(store.get_many([*map(str, range(30)), "too long"]))
    assert kept == ["0", *map(str, range(31 - len(kept), 30))]
    assert 1_500_000 < sum(path.stat().st_size for path in tmp_path.iterdir()) <= 2_000_000
    with cached_in(Store(tmp_path, 1_000_000)):
        pass
    assert sum(path.stat().st_size for path in tmp_path.iterdir()) <= 1_000_000


def test_the_pickles_of_the_first_release_go_and_the_users_files_stay(tmp_path, monkeypatch):
    monkeypatch.setenv("WEAKLY_CACHE", str(tmp_path))
    for name in (f"{'a1' * 32}.entry", f"{'b2' * 8}.partial.entry", "diary.entry", "mine.txt"):
        (tmp_path / name).touch()
    open_store(10)
    assert sorted(path.name for path in tmp_path.iterdir()) == ["diary.entry", "mine.txt"]


def test_a_folder_that_others_can_write_to_is_not_used(tmp_path, monkeypatch):
    monkeypatch.setenv("WEAKLY_CACHE", str(tmp_path))
    assert open_store(10) is not None
    tmp_path.chmod(0o777)
    assert open_store(10) is None
