"""A real scheduler and two workers, in processes of their own on this machine."""

import json
import os
import socket
import subprocess
import sys
import time
from contextlib import suppress
from pathlib import Path

import pandas as pd
import pytest

from labeling_functions import apply, gazetteer, keywords, same_type
from labeling_functions._runtime import storage
from labeling_functions._runtime.errors import InputError, LFError, LFWarning, WeaklyWarning
from pipeline import load
from pipeline.io.reading.partitions import blocks
from pipeline.io.writing.destination import Destination
from pipeline.runs import runner

pytestmark = pytest.mark.full

PARTITIONS = "engine.chunk_rows=60"
FATAL_RULE = """

@labeling_function
def fatal(row):
    import os, pathlib, signal

    if row.id == 155 and not (mark := pathlib.Path({mark!r})).exists():
        mark.write_text(str(os.getpid()))
        os.kill(os.getpid(), signal.SIGKILL)
"""


class Cluster:
    def __init__(self, folder):
        self.folder, self.processes = folder, []

    def open(self, workers):
        file = self.folder / "scheduler.json"
        self.scheduler = self._start("scheduler", "--port", "0", "--scheduler-file", file)
        self._wait_for(lambda: file.exists() and file.read_text().rstrip().endswith("}"))
        self.address = json.loads(file.read_text())["address"]
        self.keys = ("engine.kind=dask", f"engine.address={self.address}")
        self.workers = []
        self.fill_up(workers)

    def fill_up(self, workers):
        from distributed import Client

        self.workers = [worker for worker in self.workers if worker.poll() is None]
        while len(self.workers) < workers:
            self.workers.append(self._start("worker", self.address, "--nthreads", "1", "--no-nanny"))
        with Client(self.address, set_as_default=False) as client:
            self._wait_for(lambda: len(client.nthreads()) == workers)

    def _start(self, *words):
        loopback = ["--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"]
        with (self.folder / "log.txt").open("a") as log:
            command = [sys.executable, "-m", "dask", *map(str, words), *loopback]
            self.processes.append(subprocess.Popen(command, cwd=self.folder, stdout=log, stderr=log))
        return self.processes[-1]

    def _wait_for(self, condition):
        for _ in range(1200):
            if condition():
                return
            time.sleep(0.1)
        raise TimeoutError((self.folder / "log.txt").read_text())

    def close(self):
        for process in self.processes:
            process.kill()
            process.wait()


@pytest.fixture(scope="session")
def cluster(tmp_path_factory):
    started = Cluster(tmp_path_factory.mktemp("cluster"))
    try:
        started.open(workers=2)
        yield started
    finally:
        started.close()


def test_a_cluster_gives_the_run_of_one_machine(project, cluster, flat, monkeypatch):
    local = project.run("local", PARTITIONS)
    monkeypatch.setattr(blocks.RowBlock, "batch", None)  # So this process can load no partition.
    monkeypatch.setattr(storage.Stored, "__call__", None)
    on_dask = project.run("dask", PARTITIONS, *cluster.keys)
    assert on_dask.votes == local.votes
    assert on_dask.labels.equals(local.labels)
    assert flat(on_dask.metrics) == pytest.approx(flat(local.metrics), abs=1e-6)


@pytest.mark.parametrize("with_rules", [False, True])
def test_workers_predict(project, cluster, flat, with_rules, tmp_path, monkeypatch):
    monkeypatch.chdir(project.folder)
    expected = flat(project.whole.predict("train.jsonl", with_rules=with_rules))
    monkeypatch.setattr(type(project.whole._project.learning), "predict", None)
    predictions = project.whole._predictions("train.jsonl", with_rules, [PARTITIONS, *cluster.keys])
    predictions.write(Destination(tmp_path / "out.jsonl", "jsonl"))
    assert [path.name for path in tmp_path.iterdir()] == ["out.jsonl"]
    written = list(map(json.loads, (tmp_path / "out.jsonl").read_text().splitlines()))
    assert flat(written) == pytest.approx(expected, abs=1e-6)
    assert flat(pd.concat(iter(predictions))) == pytest.approx(expected, abs=1e-6)


def test_a_worker_killed_in_mid_run_changes_nothing(new_project, cluster, flat):
    project = new_project("classify")
    rules, mark = project.folder / "rules.py", project.folder / "killed"
    rules.write_text(rules.read_text() + FATAL_RULE.format(mark=str(mark)))
    try:
        survived = project.run("dask", PARTITIONS, *cluster.keys)
        assert [worker.pid for worker in cluster.workers if worker.poll() is not None] == [int(mark.read_text())]
    finally:
        cluster.fill_up(2)
    local = project.run("local", PARTITIONS)
    assert survived.labels.equals(local.labels)
    assert flat(survived.metrics) == pytest.approx(flat(local.metrics), abs=1e-6)


def test_the_rules_reach_workers_that_cannot_read_their_files(new_project, cluster, monkeypatch):
    project, vote = new_project("classify"), runner.with_votes_on_splits
    files = [project.folder / name for name in ("rules.py", "relatives.py", "words.txt")]

    def vote_with_the_files_hidden(*arguments):
        hidden = [file.rename(file.with_suffix(".hidden")) for file in files]
        voted = vote(*arguments)
        list(map(Path.rename, hidden, files))
        return voted

    expected = project.label("local").votes
    monkeypatch.setattr(runner, "with_votes_on_splits", vote_with_the_files_hidden)
    assert project.label("dask", PARTITIONS, *cluster.keys).votes == expected


def test_an_error_on_a_worker_names_the_line(new_project, cluster):
    project = new_project("classify")
    (project.folder / "rules.py").write_text("lfs = [lambda row: 1 / 0 if row.id == 150 else None]")
    with pytest.raises(InputError, match=r"train\.jsonl, line 151: ZeroDivisionError"):
        project.label("run", PARTITIONS, *cluster.keys)


def test_an_unreachable_scheduler(new_project):
    with socket.socket() as closed:
        closed.bind(("127.0.0.1", 0))
        address = f"tcp://127.0.0.1:{closed.getsockname()[1]}"
        with pytest.raises(InputError, match=f"No Dask scheduler answers at {address}"):
            new_project("classify").run("run", "engine.kind=dask", f"engine.address={address}")


def test_a_scheduler_with_no_workers_and_then_one_that_stops(new_project, tmp_path, monkeypatch):
    monkeypatch.setattr("pipeline.engine.cluster._SECONDS_BETWEEN_LOOKS", 0.2)
    monkeypatch.setattr("pipeline.engine.cluster._SECONDS_WITH_NO_WORKER", 0.5)
    project, empty = new_project("classify"), Cluster(tmp_path)
    try:
        empty.open(workers=0)
        with pytest.warns(WeaklyWarning, match="so the run waits"), pytest.raises(InputError, match="has had no work"):
            project.label("run", *empty.keys)
        monkeypatch.setattr("pipeline.engine.cluster.Cluster._check_for_workers", lambda *_: empty.close())
        with pytest.raises(InputError, match="stopped"):
            project.label("run", *empty.keys)
    finally:
        empty.close()


def outliving(leader):
    """The processes of its session that still run a moment after it has ended."""
    import psutil

    members = []
    for process in psutil.process_iter():
        with suppress(OSError, psutil.Error):
            if os.getsid(process.pid) == leader.pid:
                members.append(process)
    return [process for process in psutil.wait_procs(members, timeout=5)[1] if process.status() != "zombie"]


def test_with_no_address_a_plain_script_gets_a_cluster_that_ends_with_it(new_project):
    project = new_project("classify")
    keys = [PARTITIONS, "engine.kind=dask", "engine.n_jobs=2"]
    (project.folder / "script.py").write_text(
        f"import pipeline\npipeline.label('project.toml', 'dask', overrides={keys})"
    )
    script = subprocess.Popen([sys.executable, "script.py"], cwd=project.folder, start_new_session=True)
    assert script.wait(timeout=200) == 0
    assert not outliving(script)
    assert load(project.folder / "dask").labels.equals(project.label("local", PARTITIONS).labels)


@pytest.fixture
def partitioned(cluster):
    import dask.dataframe
    from distributed import Client

    with Client(cluster.address), dask.config.set({"dataframe.convert-string": False}):
        yield lambda frame: dask.dataframe.from_pandas(frame, chunksize=10)


def test_apply_takes_a_dask_frame(partitioned):
    def fragile(row):
        return 1 / 0 if row.size in (25, 47) else "ham" if row.size % 3 else None

    frame = pd.DataFrame({"text": ["a prize", "hello"] * 25, "size": range(50)})
    lfs, classes = [keywords("prize", ["prize"], "spam"), fragile], ["ham", "spam"]
    with pytest.raises(LFError, match="row 25"):
        apply(lfs, partitioned(frame), classes)
    with pytest.warns(LFWarning, match="2 of the rows and abstains there. Row 25"):
        whole, parted = (apply(lfs, rows, classes, on_error="count") for rows in (frame, partitioned(frame)))
    assert parted == whole
    assert parted.failures == whole.failures


def test_apply_keeps_a_document_that_spans_partitions_together(partitioned):
    texts = ["New Oslo is far", *["we like Oslo", "and New Oslo"] * 12]
    frame = pd.DataFrame({"text": texts * 2, "doc": [0] * 25 + [1] * 25})

    def opening(row):
        return [(0, 2, "LOC")] if row.text.startswith("New") else []

    lfs = [opening, gazetteer("none", ["Lima"], "LOC"), same_type("again")]
    whole = apply(lfs, frame, ["LOC"])
    assert whole.summary().loc["again", "votes"] >= 24
    assert apply(lfs, partitioned(frame), ["LOC"]) == whole
