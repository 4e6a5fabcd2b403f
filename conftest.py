"""The examples in the pipeline's docstrings run in an empty folder that has the example project `support`."""

import pytest


@pytest.fixture(autouse=True)
def example_project(request, tmp_path_factory, monkeypatch):
    if isinstance(request.node, pytest.DoctestItem) and request.node.name.startswith("pipeline."):
        from pipeline.cli.examples import copy_example

        monkeypatch.chdir(folder := tmp_path_factory.mktemp("example"))
        monkeypatch.setenv("WEAKLY_CACHE", "off")
        copy_example("classify", folder / "support")
