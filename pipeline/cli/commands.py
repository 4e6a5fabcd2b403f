"""What `run`, `label`, `check`, `predict` and `export` do on the command line."""

import os
import sys
from collections.abc import Iterable
from pathlib import Path
from tempfile import TemporaryDirectory

from labeling_functions._runtime.errors import InputError
from pipeline.analysis.checks import check
from pipeline.analysis.export import export
from pipeline.api import Run, label, run
from pipeline.cli.console import harmless, showing_progress, tell
from pipeline.cli.summary import show_summary
from pipeline.io.reading.origin import counted
from pipeline.io.writing.destination import Destination, format_named
from pipeline.io.writing.files import json_line, records
from pipeline.runs.exports import destination_for


def run_project(config: Path, out: Path | None, overrides: list[str], *, trains: bool) -> None:
    with showing_progress():
        finished = (run if trains else label)(config, out, overrides=overrides)
    _tell_guesses(finished._manifest["guesses"])
    show_summary(finished.metrics, out or Path(os.path.relpath(finished.path)))


def predict_rows(
    folder: Path,
    file: str,
    out: Path | None,
    format: str | None,
    with_rules: bool,
    overrides: list[str],
    tokenizer: str | None,
) -> None:
    advice, format = None, format and format_named(format)
    with showing_progress():
        saved = Run(folder, tokenizer=tokenizer)
        chunks = saved._predictions(file, with_rules, overrides)
        if out not in (None, Path("-")):
            advice = chunks.write(destination_for(saved.path, saved._project.labelling, str(out), format, file))
        elif format in (None, "jsonl"):
            _print(b"".join(map(json_line, records(chunk))) for chunk in chunks)
        elif format in ("parquet", "spacy", "brat"):
            raise InputError(f"The format {format} cannot go to standard output. Name a place for it with --out.")
        else:
            with TemporaryDirectory(prefix="weakly-") as scratch:
                path = Path(scratch, "rows.json")
                chunks.write(Destination.of(path, format, saved._project.labelling.tagset()))
                with path.open("rb") as lines:
                    _print(lines, as_it_is=format in ("csv", "tsv", "conll") and not sys.stdout.isatty())
            advice = "With --out, you also get the labeling config." if format == "label-studio" else None
    _tell_guesses(chunks.guesses)
    if advice:
        tell("Note", advice)


def _print(pieces: Iterable[bytes], *, as_it_is: bool = False) -> None:
    sys.stdout.buffer.writelines(piece if as_it_is else harmless(piece.decode()).encode() for piece in pieces)
    sys.stdout.buffer.flush()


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


def export_labels(folder: Path, out: Path, format: str | None, data: str | None, tokenizer: str | None) -> None:
    with showing_progress():
        advice = export(Run(folder, tokenizer=tokenizer), out, format=format, data=data)
    if advice:
        tell("Note", advice)


def _tell_guesses(guesses: Iterable[str]) -> None:
    """One note for all the files about which the same was guessed."""
    files_by_guess: dict[str, list[str]] = {}
    for file, _, guess in (line.partition(": ") for line in dict.fromkeys(guesses)):
        files_by_guess.setdefault(guess, []).append(file)
    for guess, (first, *others) in files_by_guess.items():
        files = f"{first} and {counted(len(others), 'other file')}" if others else first
        tell("Note", f"{files}: {guess}")
