"""The `weakly` command. Each command imports what it needs, so that `--help` answers at once."""

import atexit
import errno
import gc
import io
import os
import sys
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from labeling_functions._runtime.errors import InputError
from pipeline.cli.signals import ending_in_order

if TYPE_CHECKING:
    from pipeline.metrics import Metrics
    from pipeline.runs.saved import SavedRun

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
NoCache = Annotated[bool, typer.Option("--no-cache", help="Reuse nothing from earlier runs.")]
AsJson = Annotated[bool, typer.Option("--json", help="Print the result as JSON.")]
TrainingRows = Annotated[
    str | None, typer.Option(metavar="FILE", help="The run's training rows, if they have moved or were not a file.")
]

_TOOLS_HELP = (
    "For an annotation tool, with the text: label-studio (tasks with predictions, and the labeling config beside "
    "them), doccano, or brat (a folder; spans and relations only). By default, from a name such as x.csv, "
    "x.label-studio.json, x.doccano.jsonl or x.brat."
)
ResultFormat = Annotated[
    str | None, typer.Option(metavar="NAME", help=f"jsonl, csv, tsv, parquet, conll or spacy. {_TOOLS_HELP}")
]
OwnTokenizer = Annotated[
    str | None,
    typer.Option(
        metavar="FILE.py:NAME", help="The run's tokenizer, if that is a function or a spaCy folder. This runs its code."
    ),
]

_USERS_OS_ERRORS = {errno.ENOSPC, errno.EDQUOT, errno.EFBIG, errno.EROFS, errno.EACCES, errno.EPERM, errno.ENOENT}
_USERS_OS_ERRORS |= {errno.ENOTDIR, errno.EISDIR, errno.EEXIST, errno.ENAMETOOLONG, errno.ELOOP}


def _opened(folder: Path, tokenizer: str | None) -> "SavedRun":
    from pipeline.runs.saved import SavedRun

    return SavedRun(folder, tokenizer=tokenizer)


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
def run(config: Config, out: Out = None, overrides: Overrides = None, no_cache: NoCache = False) -> None:
    """Apply the LFs, fit the label model and train a model."""
    from pipeline.cli.commands import run_project

    run_project(config, out, [*(overrides or []), *["engine.cache=false"] * no_cache], trains=True)


@app.command()
def label(config: Config, out: Out = None, overrides: Overrides = None, no_cache: NoCache = False) -> None:
    """Go only as far as the probabilistic labels. If runs/NAME has a model, they go to runs/NAME-labels."""
    from pipeline.cli.commands import run_project

    run_project(config, out, [*(overrides or []), *["engine.cache=false"] * no_cache], trains=False)


@app.command()
def check(config: Config, overrides: Overrides = None) -> None:
    """Find what is wrong with a project, without training."""
    from pipeline.cli.commands import check_project

    if not check_project(config, overrides or []):
        raise typer.Exit(2)


@app.command()
def predict(
    folder: RunFolder,
    file: Annotated[str, typer.Argument(metavar="FILE", help="The new rows: a file, a glob, or - for standard input.")],
    out: Annotated[
        Path | None,
        typer.Option(metavar="FILE", help="The file to write: see --format. By default, standard output."),
    ] = None,
    format: ResultFormat = None,
    with_rules: Annotated[
        bool,
        typer.Option(
            "--with-rules", help="Add the LFs' votes as evidence. This runs the run's Python LFs and tokenizer."
        ),
    ] = False,
    overrides: Annotated[
        list[str] | None,
        typer.Option("--set", metavar="KEY=VALUE", help="Set a reading key or an engine key, as in engine.kind=dask."),
    ] = None,
    tokenizer: OwnTokenizer = None,
) -> None:
    """Use a run's trained model on new rows."""
    from pipeline.cli.commands import predict_rows

    predict_rows(folder, file, out, format, with_rules, overrides or [], tokenizer)


@app.command()
def export(
    folder: RunFolder,
    out: Annotated[Path, typer.Argument(metavar="FILE", help="The file to write: see --format.")],
    format: ResultFormat = None,
    data: TrainingRows = None,
    tokenizer: OwnTokenizer = None,
) -> None:
    """Write a run's training labels in another format, or for an annotation tool."""
    from pipeline.cli.commands import export_labels

    export_labels(folder, out, format, data, tokenizer)


@app.command()
def init(
    folder: Annotated[Path, typer.Argument(metavar="DIR", help="The folder of the new project.")],
    data: Annotated[str | None, typer.Option(metavar="FILE", help="Your rows, for which to write a config.")] = None,
    task: Annotated[
        str | None, typer.Option(metavar="NAME", help="With --data: classify, tag or relate. By default, guessed.")
    ] = None,
    labels: Annotated[str | None, typer.Option(metavar="A,B", help="With --data: the classes or types.")] = None,
    default: Annotated[
        str | None,
        typer.Option(metavar="CLASS", help='With --data: the class that needs no rules. By default, one like "other".'),
    ] = None,
    example: Annotated[
        str | None, typer.Option(metavar="NAME", help="Or an example to copy: classify, tag, relate or cross-modal.")
    ] = None,
    as_json: AsJson = False,
) -> None:
    """Start a project from your own file, or from an example."""
    from pipeline.cli.projects import start_project

    start_project(folder, data, task, labels, default, example, as_json)


@app.command()
def explain(
    folder: RunFolder,
    row: Annotated[int | None, typer.Option(metavar="N", help="A training row, counted from 0.")] = None,
    row_id: Annotated[str | None, typer.Option("--id", metavar="ID", help="A training row, by its id.")] = None,
    text: Annotated[
        str | None, typer.Option(help="A new text. This runs the code of any Python LFs in the run.")
    ] = None,
    head: Annotated[str | None, typer.Option(metavar="NAME", help="For relations: the head in --text.")] = None,
    tail: Annotated[str | None, typer.Option(metavar="NAME", help="For relations: the tail in --text.")] = None,
    data: TrainingRows = None,
    as_json: AsJson = False,
    tokenizer: OwnTokenizer = None,
) -> None:
    """Show the votes and the features behind one row's label."""
    from pipeline.analysis.explanation import first_explanations
    from pipeline.cli.console import answer
    from pipeline.cli.explanations import MAX_ROWS, show_explanations

    def work() -> object:
        run, most = _opened(folder, tokenizer), None if as_json else MAX_ROWS
        found = first_explanations(run, most, row=row, id=row_id, text=text, head=head, tail=tail, data=data)
        return found[0] if as_json else found

    answer(work, None if as_json else show_explanations)


@app.command()
def suggest(
    folder: RunFolder,
    lfs: Annotated[int, typer.Option(metavar="N", help="The most LFs to suggest.")] = 10,
    rows: Annotated[int, typer.Option(metavar="N", help="The number of rows to pick for labelling.")] = 100,
    out: Annotated[Path | None, typer.Option(metavar="FILE", help="A new file for those rows: see --format.")] = None,
    format: Annotated[str | None, typer.Option(metavar="NAME", help=f"csv, tsv or jsonl. {_TOOLS_HELP}")] = None,
    data: TrainingRows = None,
    as_json: AsJson = False,
    tokenizer: OwnTokenizer = None,
) -> None:
    """Suggest new LFs, as TOML, and the rows most worth labelling."""
    from pipeline.analysis.suggestions import suggest
    from pipeline.cli.console import answer
    from pipeline.cli.suggestions import show_suggestions

    answer(
        lambda: suggest(_opened(folder, tokenizer), lfs=lfs, rows=rows, out=out, format=format, data=data),
        None if as_json else show_suggestions,
    )


@app.command()
def evaluate(
    folders: Annotated[list[Path], typer.Argument(metavar="DIR", help="A run, or an earlier and a later one.")],
    file: Annotated[str, typer.Argument(metavar="FILE", help="Rows with gold.")],
    gold: Annotated[
        str | None, typer.Option(metavar="COLUMN", help="The column of true labels. By default, the config's.")
    ] = None,
    with_rules: Annotated[
        bool, typer.Option("--with-rules", help="Score the LFs even if some are Python. This runs their code.")
    ] = False,
    overrides: ReadingKeys = None,
    as_json: AsJson = False,
    tokenizer: OwnTokenizer = None,
) -> None:
    """Score a run on rows with gold, or show what changed between two."""
    from pipeline.analysis.evaluation import evaluate
    from pipeline.cli.console import answer
    from pipeline.cli.evaluations import show_evaluation

    if len(folders) > 2:
        raise InputError(f"evaluate takes one or two runs and then one file; got {len(folders) + 1} names.")
    if file == "-" and len(folders) == 2:
        raise InputError("Two runs cannot both read standard input. Save the rows to a file.")

    def scores() -> "Metrics":
        *before, last = (_opened(folder, tokenizer) for folder in folders)
        earlier = before[0] if before else None
        return evaluate(last, file, before=earlier, gold=gold, with_rules=with_rules, overrides=overrides or [])

    answer(scores, None if as_json else show_evaluation)


@app.command()
def schema() -> None:
    """Print the config's JSON Schema, for editors."""
    from pipeline.tasks.schema import schema_text

    print(schema_text(), end="")


def main() -> None:
    """Exit with 2 for the user's mistake, in a line or two; anything else is ours, and keeps its traceback."""
    # Imports and rows make millions of objects and hardly any cycles; looking for those took a quarter of a short run.
    gc.set_threshold(500_000, 20, 100)
    atexit.register(gc.freeze)
    if isinstance(sys.stdout, io.TextIOWrapper):  # A pipe on Windows, say, cannot hold every character.
        sys.stdout.reconfigure(errors="backslashreplace")
    try:
        with ending_in_order():
            app()
    except BrokenPipeError:
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
    except MemoryError:
        from pipeline.cli.console import tell

        tell("Error", "Out of memory. Take fewer rows at a time (engine.chunk_rows), or cut up long rows.")
        sys.exit(2)
    except (InputError, OSError) as error:
        if isinstance(error, OSError) and error.errno not in _USERS_OS_ERRORS:
            raise
        from pipeline.cli.console import tell

        place = f": {error.filename}" if isinstance(error, OSError) and error.filename else ""
        tell("Error", f"{os.strerror(error.errno or 0)}{place}." if isinstance(error, OSError) else error)
        sys.exit(2)
