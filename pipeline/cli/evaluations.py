"""What `evaluate` shows: a run's scores by stage, class and LF, or how they changed between two runs."""

import os
from collections.abc import Iterator
from typing import Any

from rich.table import Table
from rich.text import Text

from pipeline.cli.console import cell, console, tell
from pipeline.cli.summary import METRICS, SYSTEMS, new_table, percent
from pipeline.metrics import Metrics
from pipeline.report.contents import final_system

_MAX_LINES = 40
_NOISE = (
    "The intervals come from drawing the rows again. They do not show how a run would vary with other training rows."
)


def show_evaluation(result: Metrics) -> None:
    out, is_comparison = console(), "changes" in result
    for guess in result["guesses"]:
        tell("Note", guess)
    runs = " -> ".join(
        os.path.relpath(run["run"]) for run in ([result["before"], result] if is_comparison else [result])
    )
    out.print(cell(f"{runs}, on {result['rows']:,} {result['rows_are']} with gold", "bold"))
    for part in _comparison(result) if is_comparison else _one_run(result):
        out.print()
        out.print(part)
    out.print(f"\nShares are in percent. {_NOISE}", style="dim")
    if result["lfs"] and "vote" not in result["scores"]:
        out.print(
            "The LFs were not applied. --with-rules scores them too, and runs the code of Python ones.", style="dim"
        )


def _one_run(result: Metrics) -> Iterator[Table | str]:
    metric, stage = result["metric"], final_system(result["scores"])
    table = new_table([""], [METRICS[metric], "95% interval"])
    for name, scores in result["scores"].items():
        table.add_row(SYSTEMS[name], percent(scores[metric]), " to ".join(map(percent, scores["interval"])))
    yield table
    classes = sorted(result["scores"][stage]["classes"].items(), key=lambda entry: -entry[1]["support"])
    lines = [
        [cell(name), f"{scores['support']:,}", *(percent(scores[key]) for key in ("precision", "recall", "f1"))]
        for name, scores in classes
    ]
    yield _filled(new_table([f"Class ({SYSTEMS[stage]})"], ["gold", "precision", "recall", "F1"]), lines)
    applied = sorted((entry for entry in result["lfs"].items() if "votes" in entry[1]), key=lambda lf: -lf[1]["votes"])
    shares = ["coverage", "precision", "recall"]
    if lines := [[cell(name), f"{lf['votes']:,}", *(percent(lf[key]) for key in shares)] for name, lf in applied]:
        yield _filled(new_table(["LF"], ["votes", *shares]), lines)


def _comparison(result: Metrics) -> Iterator[Table | str]:
    metric, gaps, sides = result["metric"], result["changes"]["scores"], (result["before"], result)
    figures = ["before", "after", "change", "95% interval", ""]
    lines = [
        [SYSTEMS[stage], *(percent(side["scores"][stage][metric]) for side in sides), *_change(gap)]
        for stage, gap in gaps.items()
    ]
    yield _filled(new_table([METRICS[metric]], figures), lines)
    if (stage := final_system(gaps)) in gaps:
        classes = sorted(gaps[stage]["classes"].items(), key=lambda entry: -abs(entry[1]["difference"]))
        by_class = [side["scores"][stage]["classes"] for side in sides]
        lines = [
            [cell(name), *(percent(side.get(name, {}).get("f1")) for side in by_class), *_change(gap)]
            for name, gap in classes
        ]
        yield _filled(new_table([f"F1 ({SYSTEMS[stage]})"], figures), lines)
    yield _lf_changes(result["changes"]["lfs"], [side["lfs"] for side in sides])


def _change(gap: Metrics) -> list[Any]:
    verdict = Text("within noise" if any(gap["interval"]) else "same", "dim")
    if gap["beyond_noise"]:
        verdict = Text("better", "green") if gap["difference"] > 0 else Text("worse", "red")
    return [f"{100 * gap['difference']:+.1f}", " to ".join(f"{100 * end:+.1f}" for end in gap["interval"]), verdict]


def _lf_changes(changes: dict[str, str], sides: list[Metrics]) -> Table | str:
    def both(name: str, key: str) -> str:
        values = [side[name].get(key) for side in sides if name in side]
        return " -> ".join(f"{value:,}" if key == "training_votes" else percent(value) for value in values)

    keys = ["training_votes", "coverage", "precision"]
    lines = [
        [cell(name), change, *(both(name, key) for key in keys)] for name, change in changes.items() if change != "same"
    ]
    table = new_table(["LF", ""], [key.replace("_", " ") for key in keys])
    return _filled(table, lines) if lines else "No LF changed."


def _filled(table: Table, lines: list[list[Any]]) -> Table:
    for line in lines[:_MAX_LINES]:
        table.add_row(*line)
    if len(lines) > _MAX_LINES:
        table.add_row(f"... {len(lines) - _MAX_LINES:,} more with --json")
    return table
