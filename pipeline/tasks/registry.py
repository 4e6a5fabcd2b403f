"""The tasks by name. Each is imported when it is first used."""

from __future__ import annotations

from collections.abc import Callable
from typing import TYPE_CHECKING

from labeling_functions._runtime.errors import InputError, suggestion
from pipeline.config.files import ConfigSource, Overrides, read_config
from pipeline.config.sections import Config

if TYPE_CHECKING:
    from pipeline.tasks.protocols import Task


def _classify() -> Task:
    from pipeline.tasks.classify.task import TASK

    return TASK


def _tag() -> Task:
    from pipeline.tasks.tag.task import TASK

    return TASK


def _relate() -> Task:
    from pipeline.tasks.relate.task import TASK

    return TASK


TASKS: dict[str, Callable[[], Task]] = {"classify": _classify, "tag": _tag, "relate": _relate}


def config_classes() -> dict[str, type[Config]]:
    """Apart from their tasks, so that the schema needs neither pandas nor SciPy."""
    from pipeline.tasks.classify.config import ClassifyConfig
    from pipeline.tasks.relate.config import RelateConfig
    from pipeline.tasks.tag.config import TagConfig

    return {"classify": ClassifyConfig, "tag": TagConfig, "relate": RelateConfig}


def task_named(name: object) -> Task:
    if not isinstance(name, str) or name not in TASKS:
        problem = "the first line must give the task" if name is None else f"unknown task {name!r}"
        raise InputError(f"{problem}. {suggestion(name or '', TASKS)}")
    return TASKS[name]()


def load_config(source: ConfigSource, overrides: Overrides = ()) -> Config:
    return read_config(source, overrides, lambda name: task_named(name).config)
