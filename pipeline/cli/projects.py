"""What `init` does on the command line."""

import shlex
from pathlib import Path
from typing import Any

from labeling_functions._runtime.errors import InputError
from pipeline.cli.console import answer, harmless, tell
from pipeline.cli.examples import copy_example


def start_project(
    folder: Path,
    data: str | None,
    task: str | None,
    labels: str | None,
    default: str | None,
    example: str | None,
    as_json: bool,
) -> None:
    if data is None:
        if task or labels or default:
            raise InputError("--task, --labels and --default describe your own rows: name their file with --data.")
        answer(lambda: {"config": str(copy_example(example or "classify", folder))}, None if as_json else _show_example)
        return
    if example:
        raise InputError("Give either --data or --example, not both.")
    from pipeline.analysis.new_project import init

    names = [name.strip() for name in (labels or "").split(",") if name.strip()]
    answer(lambda: init(folder, data, task=task, labels=names, default=default), None if as_json else _show_project)


def _show_example(project: dict[str, Any]) -> None:
    print(harmless(f"Wrote {project['config']}. Run it with:\n  weakly run {shlex.quote(project['config'])}"))


def _show_project(project: dict[str, Any]) -> None:
    for guess in project["guesses"]:
        tell("Note", guess)
    chosen = {"task": project["task"], "labels": project["labels"], **project["data"]}
    lines = [f"Wrote {project['config']}:"]
    lines += [
        f"  {key:<9}{', '.join(value) if isinstance(value, list) else value:.100}" for key, value in chosen.items()
    ]
    if (default := project["default"]) is not None:
        lines.append(f"Set label_model.default: {default!r} is the class of all the rest, so it needs no rules.")
    first = (
        "Put in your own labels and a first rule"
        if project["labels_are_stand_ins"]
        else "Add a first rule to the config"
    )
    print(harmless("\n".join([*lines, f"{first}, then:", f"  weakly run {shlex.quote(project['config'])}"])))
