"""Tables as pandas, pyarrow, Spark and Hugging Face save them."""

import json
from pathlib import Path

import pandas as pd
import pyarrow as pa
import pyarrow.feather
import pyarrow.parquet as pq
import pytest

import weakly
from labeling_functions import InputError, WeaklyWarning
from pipeline.io.reading import read_table

pytestmark = [pytest.mark.usefixtures("save"), pytest.mark.filterwarnings("error::weakly.WeaklyWarning")]

FRAME = pd.DataFrame({"text": ["win a prize", "see you", "a prize now"], "label": ["spam", "ham", "spam"]})


def rows(source, **keys):
    return read_table(source, **keys).typed().to_dict("records")


def part(path, *texts):
    Path(path).parent.mkdir(parents=True, exist_ok=True)
    pq.write_table(pa.table({"text": list(texts)}), path)


@pytest.mark.parametrize("source", ["t", "t/*", "t/**", "t/**/*.parquet"])
def test_markers_are_no_rows(save, source):
    part("t/part-0.parquet", "a", "b")
    for name in ["_temporary/0/part-1.parquet", "_old.parquet", ".part-0.parquet", "_delta_log/x.parquet"]:
        part(f"t/{name}", "stale")
    for name in ["_SUCCESS", "_committed_1", "_started_1", "_metadata", "_common_metadata", "_delta_log/0.json"]:
        save(f"t/{name}", '{"commitInfo": {}}')
    assert rows(source) == pq.read_table("t").to_pylist() == [{"text": "a"}, {"text": "b"}]


def test_other_folders_lose_only_their_markers(save):
    for name in ["_committed_12", "_started_12", "part-0.csv", "_more.csv"]:
        save(f"t/team=a/{name}", "text\nrow\n")
    assert rows("t") == [{"text": "row", "team": "a"}] * 2


def test_a_description_beside_parquet_is_left_out_and_said(save):
    part("t/000000_0", "a")
    save("t/README.md", "About these rows")
    table = read_table("t")
    assert (table.texts("text"), table.guesses) == (["a"], ["t: left out 1 other file, such as README.md"])


@pytest.fixture
def partitioned(save):
    columns = {"text": list("abcd"), "team": ["a/b c", "7", None, "7"], "year": [2020, None, -1, 2020]}
    pq.write_to_dataset(pa.table(columns), "t", ["team", "year"])
    expected = sorted(pq.read_table("t").to_pylist(), key=str)
    save("t/README.md", "About these rows")
    return expected


@pytest.mark.parametrize("source", ["t", "t/*", "t/*/*/*.parquet", "t/**"])
def test_folders_name_columns(partitioned, source):
    assert sorted(rows(source), key=str) == partitioned


def test_workers_read_those_columns_alike(partitioned):
    Path("rules.py").write_text(
        "from weakly import labeling_function\n@labeling_function\ndef seven(row):\n"
        "    return 'b' if (row.team, row.year) == ('7', 2020) else None\n"
    )
    config = {
        "task": "classify",
        "labels": ["a", "b"],
        "data": {"train": "t"},
        "lf": [{"kind": "python", "path": "rules.py"}],
    }
    with pytest.warns(WeaklyWarning):
        votes = weakly.label(config, "run", overrides={"engine.chunk_rows": 2}).votes
    assert votes.covered.tolist() == [True, False, False, False]


def commit(save, version, *actions):
    save(f"t/_delta_log/{version:020}.json", "\n".join(map(json.dumps, actions)))


@pytest.mark.parametrize("source", ["t", "t/*.parquet"])
def test_files_that_a_log_has_removed(save, source):
    for name in ["old one", "new", "kept", "replaced"]:
        part(f"t/{name}.parquet", name)
    commit(save, 0, *({"add": {"path": f"{name}.parquet"}} for name in ["old%20one", "kept"]))
    commit(save, 1, {"remove": {"path": "old%20one.parquet"}}, {"add": {"path": "new.parquet"}})
    save("t/_committed_2", '{"added": [], "removed": ["replaced.parquet"]}')
    with pytest.warns(WeaklyWarning, match="differ on replaced.parquet"):
        table = read_table(source)
    assert table.texts("text") == ["kept", "new"]
    assert "left out 2 files" in table.guesses[0]
    pq.write_table(pa.table({"add": [{"path": "new.parquet"}, None]}), f"t/_delta_log/{2:020}.checkpoint.parquet")
    assert rows(source) == [{"text": "new"}]


def test_logs_that_are_not_followed(save):
    part("t/a.parquet", "a")
    commit(save, 0, {"add": {"path": "a.parquet", "deletionVector": {"cardinality": 1}}})
    with pytest.raises(InputError, match=r"t is a Delta table with deletion vectors.* plain Parquet"):
        rows("t")
    part("ice/data/a.parquet", "a")
    save("ice/metadata/v1.metadata.json", '{"text": "no row"}')
    with pytest.warns(WeaklyWarning, match="log of Iceberg"):
        assert rows("ice") == [{"text": "a"}]


WRITERS = {
    "a.parquet": lambda frame, name: frame.to_parquet(name, row_group_size=2),
    "a.feather": lambda frame, name: pyarrow.feather.write_feather(frame, name, chunksize=2),
    "a.csv": pd.DataFrame.to_csv,
    "a.xlsx": pd.DataFrame.to_excel,
    **{
        f"{orient}.json": lambda frame, name, orient=orient: frame.to_json(name, orient=orient)
        for orient in ["columns", "index", "split", "table"]
    },
}


@pytest.mark.parametrize("name", WRITERS)
@pytest.mark.parametrize(
    "index",
    [
        pd.RangeIndex(101, 104, name="id"),
        pd.Index(["x", "y", "z"], name="id"),
        pd.Index(["x", "y", "z"]),
        pd.Index([5, 2, 9]),
    ],
)
def test_an_index_gives_the_ids(name, index):
    WRITERS[name](FRAME.set_axis(index), name)
    table = read_table(name)
    assert table.frame[["text", "label"]].to_numpy().tolist() == FRAME.to_numpy().tolist()
    assert table.texts("id") == list(map(str, index))


@pytest.mark.parametrize("name", sorted(set(WRITERS) - {"index.json"}))
def test_an_index_that_only_counts_gives_none(name):
    WRITERS[name](FRAME, name)
    table = read_table(name)
    assert (table.texts("text"), table.find("id")) == (FRAME["text"].tolist(), None)


@pytest.mark.parametrize("orient", ["columns", "index"])
def test_json_with_unknown_names_is_not_turned_on_its_side(orient):
    FRAME.set_axis(["message", "kind"], axis=1).set_axis(list("xyz")).to_json("a.json", orient=orient)
    assert read_table("a.json").texts("kind") == FRAME["label"].tolist()


def test_json_columns_with_gaps(read):
    table = read("a.json", '{"text": {"x": "a", "y": "b"}, "label": {"y": "spam"}}')
    assert table.frame.to_numpy().tolist() == [["x", "a", None], ["y", "b", "spam"]]


def test_a_cut_off_arrow_file(save):
    FRAME.to_feather("a.arrow")
    with pytest.raises(InputError, match=r"b\.arrow is not an Arrow file, or is cut off"):
        rows(save("b.arrow", Path("a.arrow").read_bytes()[:-20]))


@pytest.mark.full
def test_a_saved_dataset():
    import datasets

    whole = datasets.Dataset.from_pandas(FRAME)
    datasets.DatasetDict(train=whole.select([2, 0]), test=whole).save_to_disk(
        "saved", num_shards={"train": 2, "test": 1}
    )
    datasets.load_from_disk("saved/train").map(lambda row: {"text": "cached"})
    assert rows("saved/train") == rows("saved/train/*") == whole.select([2, 0]).to_list()
    with pytest.raises(InputError, match=r"saved holds a DatasetDict.* as in saved/test"):
        rows("saved")
