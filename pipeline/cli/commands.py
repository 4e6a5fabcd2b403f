"""What `run`, `label`, `check`, `predict` and `export` do on the command line."""

import os
import sys
from collections.abc import Iterable
from pathlib import Path

from labeling_functions._runtime.errors import InputError
from pipeline.analysis.checks import check
from pipeline.api import Run, label, run
from pipeline.cli.console import harmless, showing_progress, tell
from pipeline.cli.summary import show_summary
from pipeline.io.reading import find_files
from pipeline.io.reading.origin import counted
from pipeline.io.writing.files import json_line, records, write_results
from pipeline.runs.manifest import MANIFEST


def run_project(config: Path, out: Path | None, overrides: list[str], *, trains: bool) -> None:
    with showing_progress():
        finished = (run if trains else label)(config, out, overrides=overrides)
    _tell_guesses(finished._manifest["guesses"])
    show_summary(finished.metrics, out or Path(os.path.relpath(finished.path)))


def predict_rows(folder: Path, file: str, out: Path | None, with_rules: bool, overrides: list[str]) -> None:
    saved = Run(folder)
    with showing_progress():
        chunks = saved._predictions(file, with_rules, overrides)
        if out is not None:
            _refuse_to_overwrite(out, saved, find_files(file))
            chunks.write(out)
        else:
            for chunk in chunks:
                lines = b"".join(map(json_line, records(chunk)))
                sys.stdout.buffer.write(harmless(lines.decode()).encode())
            sys.stdout.buffer.flush()
    _tell_guesses(chunks.guesses)


def check_project(config: Path, overrides: list[str]) -> bool:
    """Print the findings, and return whether the project can run."""
    with showing_progress():
        findings = check(config, overrides=overrides)
    for level, message in findings:
        tell(level.capitalize(), message, stderr=False)
    errors, warnings = (sum(finding.level == level for finding in findings) for level in ("error", "warning"))
    print(
        f"{counted(errors, 'error')}, {counted(warnings, 'warning')}." if errors or warnings else "No problems found."
    )
    return not errors


def export_labels(folder: Path, out: Path) -> None:
    saved = Run(folder)
    _refuse_to_overwrite(out, saved, [])
    write_results(saved._label_chunks(), out)


def _tell_guesses(guesses: Iterable[str]) -> None:
    """One note for all the files about which the same was guessed."""
    files_by_guess: dict[str, list[str]] = {}
    for file, _, guess in (line.partition(": ") for line in dict.fromkeys(guesses)):
        files_by_guess.setdefault(guess, []).append(file)
    for guess, (first, *others) in files_by_guess.items():
        files = f"{first} and {counted(len(others), 'other file')}" if others else first
        tell("Note", f"{files}: {guess}")


def _refuse_to_overwrite(out: Path, saved: Run, inputs: Iterable[Path]) -> None:
    names = [MANIFEST, *saved._manifest["files"], *saved._manifest["inputs"]]
    for path in [*inputs, *(saved.path / name for name in names)]:
        if out.exists() and path.exists() and out.samefile(path):
            raise InputError(
                f"{out} is one of the inputs, or a part of the run, so it is left alone. Name another file."
            )
