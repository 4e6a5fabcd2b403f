"""What `explain` shows: the row, each stage's answer, and a bar for each vote and feature behind it."""

import os
from pathlib import Path

from rich.padding import Padding
from rich.table import Table
from rich.text import Text

from pipeline.cli.console import cell, console
from pipeline.cli.summary import SYSTEMS
from pipeline.metrics import Metrics

MAX_ROWS, _MAX_ACCOUNTS = 10, 12
_LONGEST_TEXT, _LONGEST_BAR = 600, 20
_HEADINGS = {"label_model": "The votes", "model": "The model's features"}


def show_explanations(found: tuple[list[Metrics], int]) -> None:
    """Given the first explanations, and the number of all."""
    out, (explanations, count) = console(), found
    for explanation in explanations:
        _show_one(explanation)
        out.print()
    if count > len(explanations):
        out.print(f"... and {count - len(explanations):,} more, with --json")
    out.print("Figures are log odds: + speaks for the label, and - against it.", style="dim")


def _show_one(explanation: Metrics) -> None:
    out = console()
    if explanation["row"] is not None:
        named = "" if explanation["id"] is None else f", id {explanation['id']}"
        where = explanation["where"].removeprefix(f"{Path.cwd()}{os.sep}")
        out.print(cell(f"Row {explanation['row']}{named} ({where})", "dim"))
    out.print(cell(_cut(explanation["text"]), "bold"), end="\n\n")
    answers = Table.grid(padding=(0, 2))
    for stage, label in explanation["answers"].items():
        answers.add_row(SYSTEMS[stage], cell(_cut(label), "cyan"))
    out.print(answers)
    for stage in (stage for stage in _HEADINGS if stage in explanation["answers"]):
        accounts = [account for account in explanation["accounts"] if account["stage"] == stage]
        out.print(f"\n{_HEADINGS[stage]}", style="bold")
        if not accounts:
            out.print("  No LF voted." if stage == "label_model" else "  It finds nothing.")
        for account in accounts[:_MAX_ACCOUNTS]:
            out.print(_heading(account))
            out.print(Padding.indent(_reasons(account["reasons"]), 4))
        if len(accounts) > _MAX_ACCOUNTS:
            out.print(f"  ... and {len(accounts) - _MAX_ACCOUNTS:,} more, with --json")


def _cut(text: str) -> str:
    return text if len(text) <= _LONGEST_TEXT else f"{text[:_LONGEST_TEXT]}..."


def _heading(account: Metrics) -> Text:
    span = [] if account["span"] is None else [cell(f'"{account["span"]}"'), Text(" as ")]
    against = [] if account["against"] is None else [Text(", against "), cell(account["against"])]
    return Text.assemble("  ", *span, cell(account["label"], "cyan"), f" ({account['probability']:.1%})", *against)


def _reasons(reasons: list[Metrics]) -> Table:
    table = Table.grid(padding=(0, 2))
    largest = max([1.0, *(abs(reason["contribution"] or 0) for reason in reasons)])
    for reason in reasons:
        cells = [cell(reason["name"]), *([cell(reason["vote"] or "")] if "vote" in reason else [])]
        if (size := reason["contribution"]) is not None:
            bar = ("+" if size > 0 else "-") * round(_LONGEST_BAR * abs(size) / largest)
            cells += [Text(f"{size:+6.2f}"), Text(bar, "green" if size > 0 else "red")]
        table.add_row(*cells)
    return table
