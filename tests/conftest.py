import os
import pickle
import sys
from functools import cache
from itertools import pairwise
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pytest
from hypothesis import settings

import pipeline
from labeling_functions._runtime.engines import Engine
from labeling_functions._runtime.partitions import Partitions
from pipeline.cli import main
from pipeline.cli.examples import copy_example

os.environ["HF_HUB_OFFLINE"] = "1"  # `make test-all` fetches the models beforehand.

settings.register_profile("seeded", derandomize=True, deadline=None, database=None, max_examples=60)
settings.load_profile("seeded")


def pytest_addoption(parser):
    parser.addoption("--full", action="store_true", help="also run the tests marked full, and fail on any skip")


def pytest_collection_modifyitems(config, items):
    if not config.getoption("--full"):
        config.hook.pytest_deselected(items=[item for item in items if item.get_closest_marker("full")])
        items[:] = [item for item in items if not item.get_closest_marker("full")]


def fail_if_skipped(report, config):
    if report.skipped and config.getoption("--full"):
        report.outcome, report.longrepr = "failed", f"Nothing may be skipped under --full: {report.longrepr}"
    return report


@pytest.hookimpl(wrapper=True)
def pytest_runtest_makereport(item):
    return fail_if_skipped((yield), item.config)


@pytest.hookimpl(wrapper=True)
def pytest_make_collect_report(collector):
    return fail_if_skipped((yield), collector.config)


@pytest.fixture(scope="session", autouse=True)
def own_cache(tmp_path_factory):
    """Keeps the tests' votes and features out of the user's cache."""
    os.environ["WEAKLY_CACHE"] = str(tmp_path_factory.mktemp("cache"))


@pytest.fixture(scope="session")
def corpora():
    """The folder of public corpora in their publishers' formats."""
    folder = os.environ.get("WEAKLY_DATA")
    if not folder or not Path(folder).is_dir():
        pytest.skip("WEAKLY_DATA does not name the folder of public corpora")
    return Path(folder).resolve()


class Project(NamedTuple):
    config: Path
    run: object
    test: Path


@pytest.fixture(scope="session")
def examples(tmp_path_factory):
    """A copy of a bundled example, run once. Tests leave its folder as it is."""

    @cache
    def example(name):
        folder = tmp_path_factory.mktemp(name)
        config = copy_example(name, folder)
        return Project(config, pipeline.run(config, folder / "run"), next(folder.glob("test.*")))

    return example


@pytest.fixture(scope="session")
def gradient_error():
    """The largest gap between an optimiser's objective's own gradient and central differences."""

    def error(objective, weights, step=1e-6):
        gradient, ignored = np.empty((2, len(weights)))
        objective(weights, gradient)
        nudges = step * np.eye(len(weights))
        rises = [objective(weights + nudge, ignored) - objective(weights - nudge, ignored) for nudge in nudges]
        return np.abs(gradient - np.array(rises) / (2 * step)).max()

    return error


class Finished(NamedTuple):
    status: int
    out: str
    err: str


@pytest.fixture
def weakly(monkeypatch, capsys):
    """Runs the command in this process."""

    def call(*words):
        monkeypatch.setattr(sys, "argv", ["weakly", *map(str, words)])
        with pytest.raises(SystemExit) as ended:
            main()
        return Finished(ended.value.code or 0, *capsys.readouterr())

    return call


def shipped(value):
    """A copy such as another process gets, with arrays that cannot be written to."""
    buffers = []
    data = pickle.dumps(value, protocol=5, buffer_callback=buffers.append)
    return pickle.loads(data, buffers=[bytes(buffer.raw()) for buffer in buffers])


class Distant(Engine):
    """Behaves as if calls ran on workers. `returned` collects all that came back, pickled."""

    def __init__(self, folder):
        super().__init__(folder)
        self.returned = []

    def run(self, calls):
        for call in calls:
            result = shipped(shipped(call)())
            self.returned.append(pickle.dumps(result))
            yield result


@pytest.fixture
def partitioned(tmp_path):
    """Cuts the arguments of a `fit` alike, as in `model.fit(*partitioned(rows, votes, gold, at=3))`."""

    def cut(*columns, at=4, engine=None):
        """`at` is a number of equal partitions, or the rows at which to cut. A column that is None stays None."""
        first = next(column for column in columns if column is not None)
        size = first.shape[0] if hasattr(first, "shape") else len(first)
        bounds = np.linspace(0, size, at + 1).astype(int).tolist() if isinstance(at, int) else [0, *at, size]
        cuts, engine = [slice(*pair) for pair in pairwise(bounds)], engine or Distant(tmp_path)
        return [
            None if column is None else Partitions.of([column[rows] for rows in cuts], engine) for column in columns
        ]

    return cut
