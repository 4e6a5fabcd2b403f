"""The tasks. Each is a sub-package with a `settings` module and a `task` module, imported when it is needed."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from pipeline.config.sections import Config
    from pipeline.tasks.base import Task

TASK_NAMES = ("classify", "tag", "relate")


def config_class(name: str) -> type["Config"]:
    return getattr(import_module(f"pipeline.tasks.{name}.config"), f"{name.title()}Config")


def task_for(config: "Config") -> "Task":
    return getattr(import_module(f"pipeline.tasks.{config.task}.task"), f"{config.task.title()}Task")(config)


def piece_of(task: "Task", name: str) -> Any:
    """One of the other modules that every task has, such as "counting" or "explaining"."""
    return import_module(f"pipeline.tasks.{task.config.task}.{name}")
