"""The tasks by name. Each is imported when it is first used."""

from collections.abc import Callable

from labeling_functions._runtime.errors import InputError, suggestion
from pipeline.config.files import ConfigSource, Overrides, read_config
from pipeline.config.sections import Config
from pipeline.tasks.protocols import Task


def _classify() -> Task:
    from pipeline.tasks.classify import TASK

    return TASK


def _tag() -> Task:
    from pipeline.tasks.tag import TASK

    return TASK


def _relate() -> Task:
    from pipeline.tasks.relate import TASK

    return TASK


TASKS: dict[str, Callable[[], Task]] = {"classify": _classify, "tag": _tag, "relate": _relate}


def task_named(name: object) -> Task:
    if not isinstance(name, str) or name not in TASKS:
        problem = "the first line must give the task" if name is None else f"unknown task {name!r}"
        raise InputError(f"{problem}. {suggestion(name or '', TASKS)}")
    return TASKS[name]()


def load_config(source: ConfigSource, overrides: Overrides = ()) -> Config:
    return read_config(source, overrides, lambda name: task_named(name).config)
