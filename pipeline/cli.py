"""The `weakly` command. Each command imports what it needs, so that `--help` answers at once."""

import errno
import os
import shlex
import sys
from pathlib import Path
from typing import Annotated

import typer

from labeling_functions.errors import InputError

app = typer.Typer(add_completion=False, no_args_is_help=True, pretty_exceptions_enable=False, rich_markup_mode=None)

Config = Annotated[Path, typer.Argument(metavar="CONFIG", help="The project's TOML file.")]
RunFolder = Annotated[Path, typer.Argument(metavar="DIR", help="A run folder.")]
Out = Annotated[Path | None, typer.Option(metavar="DIR", help="The run folder. By default, runs/NAME.")]
Overrides = Annotated[
    list[str] | None, typer.Option("--set", metavar="KEY=VALUE", help="Set a config key, as in model.kind=memm.")
]
ReadingKeys = Annotated[
    list[str] | None,
    typer.Option("--set", metavar="KEY=VALUE", help="Say how to read the file, as in data.encoding=cp1252."),
]

_USERS_OS_ERRORS = {errno.ENOSPC, errno.EDQUOT, errno.EFBIG, errno.EROFS, errno.EACCES, errno.EPERM, errno.ENOENT}
_USERS_OS_ERRORS |= {errno.ENOTDIR, errno.EISDIR, errno.EEXIST, errno.ENAMETOOLONG, errno.ELOOP}


def _show_version(asked: bool) -> None:
    if asked:
        from importlib.metadata import version

        print(f"weakly {version('weakly')}")
        raise typer.Exit


@app.callback()
def _weakly(
    version: Annotated[
        bool, typer.Option("--version", callback=_show_version, is_eager=True, help="Show the version and exit.")
    ] = False,
) -> None:
    """Turn rules, word lists and knowledge bases into a trained model."""


@app.command()
def run(config: Config, out: Out = None, overrides: Overrides = None) -> None:
    """Apply the LFs, fit the label model and train a model."""
    from pipeline.terminal.commands import run_project

    run_project(config, out, overrides or [], trains=True)


@app.command()
def label(config: Config, out: Out = None, overrides: Overrides = None) -> None:
    """Go only as far as the probabilistic labels."""
    from pipeline.terminal.commands import run_project

    run_project(config, out, overrides or [], trains=False)


@app.command()
def check(config: Config, overrides: Overrides = None) -> None:
    """Find what is wrong with a project, without training."""
    from pipeline.terminal.commands import check_project

    if not check_project(config, overrides or []):
        raise typer.Exit(2)


@app.command()
def predict(
    folder: RunFolder,
    file: Annotated[str, typer.Argument(metavar="FILE", help="The new rows: a file, a glob, or - for standard input.")],
    out: Annotated[
        Path | None,
        typer.Option(metavar="FILE", help="A .jsonl, .csv, .tsv, .conll or .spacy file. By default, standard output."),
    ] = None,
    with_rules: Annotated[
        bool,
        typer.Option(
            "--with-rules", help="Add the LFs' votes as evidence. This runs the code of any Python LFs in the run."
        ),
    ] = False,
    overrides: ReadingKeys = None,
) -> None:
    """Use a run's trained model on new rows."""
    from pipeline.terminal.commands import predict_rows

    predict_rows(folder, file, out, with_rules, overrides or [])


@app.command()
def export(
    folder: RunFolder,
    out: Annotated[Path, typer.Argument(metavar="FILE", help="A .jsonl, .csv, .tsv, .conll or .spacy file.")],
) -> None:
    """Write a run's training labels in another format."""
    from pipeline.terminal.commands import export_labels

    export_labels(folder, out)


@app.command()
def init(
    folder: Annotated[Path, typer.Argument(metavar="DIR", help="The folder of the new project.")],
    example: Annotated[
        str, typer.Option(metavar="NAME", help="The example to copy: classify, tag, relate or cross-modal.")
    ] = "classify",
) -> None:
    """Start a project from an example."""
    from pipeline.examples import copy_example
    from pipeline.terminal.console import harmless

    config = copy_example(example, folder)
    print(harmless(f"Wrote {config}. Run it with:\n  weakly run {shlex.quote(str(config))}"))


def main() -> None:
    """Exit with 2 for the user's mistake, in a line or two; anything else is ours, and keeps its traceback."""
    try:
        app()
    except BrokenPipeError:
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
    except (InputError, OSError) as error:
        if isinstance(error, OSError) and error.errno not in _USERS_OS_ERRORS:
            raise
        from pipeline.terminal.console import tell

        place = f": {error.filename}" if isinstance(error, OSError) and error.filename else ""
        tell("Error", f"{os.strerror(error.errno or 0)}{place}." if isinstance(error, OSError) else error)
        sys.exit(2)
