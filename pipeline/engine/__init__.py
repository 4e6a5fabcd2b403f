"""Where the work on partitions runs: in this process, in several, or on a Dask cluster."""

import shutil
from collections.abc import Iterator
from contextlib import closing, contextmanager
from pathlib import Path

from labeling_functions._runtime.engines import Engine, cores, local_engine
from pipeline.config.sections import EngineSection
from pipeline.engine.cluster import Cluster


@contextmanager
def started(section: EngineSection, folder: Path) -> Iterator[Engine]:
    """The engine that the config asks for. It keeps partitions in the new `folder`, which goes with it."""
    folder.mkdir(parents=True)
    try:
        with closing(_engine(section, folder.absolute())) as engine:
            yield engine
    finally:
        shutil.rmtree(folder, ignore_errors=True)


def _engine(section: EngineSection, folder: Path) -> Engine:
    if section.kind == "dask":
        # To ask for a cluster is to ask for more than one process.
        return Cluster(folder, section.address, cores(-1 if section.n_jobs == 1 else section.n_jobs))
    return local_engine(section.n_jobs, folder)
