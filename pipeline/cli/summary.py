"""The tables that a run ends with."""

from collections.abc import Iterable
from pathlib import Path
from typing import Any

from rich import box
from rich.table import Table
from rich.text import Text

from pipeline.cli.console import cell, console, harmless
from pipeline.metrics import Metrics
from pipeline.report.wording import likely_range
from pipeline.runs.manifest import REPORT

MAX_LFS, MAX_FINDINGS = 25, 4
SYSTEMS = {"vote": "vote", "label_model": "label model", "model": "model", "with_rules": "with rules"}
METRICS = {"accuracy": "Accuracy", "f1": "F1", "macro_f1": "Macro F1"}
_MIN_GOLD_VOTES = 5
_LF_SHARES = ("coverage", "overlap", "conflict", "learned_accuracy", "learned_precision", "precision", "recall")


def percent(share: float | None) -> str:
    return "-" if share is None else f"{100 * share:.1f}"


def new_table(names: Iterable[str], figures: Iterable[str]) -> Table:
    """A table with columns of names and then columns of figures."""
    table = Table(box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False, collapse_padding=True, padding=(0, 1, 0, 0))
    for heading in names:
        table.add_column(cell(heading), overflow="fold", max_width=40)
    for heading in figures:
        table.add_column(cell(heading), justify="right", no_wrap=True)
    return table


def show_summary(metrics: Metrics, folder: Path) -> None:
    out, rows = console(), metrics["rows"]["train"]
    if lfs := metrics["lfs"]:
        count = f"{len(lfs):,} LFs cover" if len(lfs) > 1 else "1 LF covers"
        out.print(f"{count} {percent(metrics['coverage'])}% of {rows:,} training {metrics['rows_are']}.\n")
        out.print(_lf_table(lfs))
        if len(lfs) > MAX_LFS:
            out.print(f"... and {len(lfs) - MAX_LFS:,} with fewer votes, in metrics.json")
        notes = ["Shares are in percent."]
        if "learned_accuracy_low" in (first := next(iter(lfs.values()))):
            notes.append("Learned: how often the LF is right; the truth is in this range about three times in four.")
        elif any(name.startswith("learned") for name in first):
            notes.append("Learned: how often the label model thinks that the LF is right.")
        if split := metrics["lfs_scored_on"]:
            notes.append(f"Precision and recall: on the {split} gold, given {_MIN_GOLD_VOTES} votes there.")
        out.print(" ".join(notes), style="dim")
    else:
        with_gold = metrics["rows_with_gold"]["train"]
        rest = f"; {rows - with_gold:,} more had none" * (with_gold < rows)
        out.print(f"Trained on the gold of {with_gold:,} {metrics['rows_are']}{rest}.")
    if metrics["facts"]:
        out.print()
    for name, fact in metrics["facts"].items():
        out.print(harmless(f"{name[0].upper()}{name[1:]}: {_described(fact)}"))
    if metrics["scores"]:
        out.print()
        out.print(score_table(metrics["scores"], metrics["metric"]))
        if any("with_rules" in split for split in metrics["scores"].values()):
            out.print(
                "The model is scored alone, and with the LFs' votes as evidence (predict --with-rules).", style="dim"
            )
    _show_findings(metrics.get("findings", []))
    report = f". Open {folder / REPORT} for the whole picture." if (folder / REPORT).exists() else ""
    out.print(harmless(f"\nWrote {folder}{report}"), soft_wrap=True)


def _show_findings(findings: list[Metrics]) -> None:
    out = console()
    if findings:
        out.print("\nWhat to do next", style="bold")
    for finding in findings[:MAX_FINDINGS]:
        style = "yellow" if finding["level"] == "problem" else ""
        out.print(Text.assemble("- ", cell(finding["text"], style), " ", cell(finding["advice"] or "", "dim")))
    if len(findings) > MAX_FINDINGS:
        out.print(f"... and {len(findings) - MAX_FINDINGS:,} more in the report")


def _lf_table(lfs: dict[str, Metrics]) -> Table:
    first = next(iter(lfs.values()))
    counts, shares = [name for name in ("votes", "failures") if name in first], [n for n in _LF_SHARES if n in first]
    table = new_table(["LF", "classes"], [*counts, *(name.partition("_")[0] for name in shares)])
    shown = list(lfs) if len(lfs) <= MAX_LFS else sorted(lfs, key=lambda name: -lfs[name]["votes"])[:MAX_LFS]
    for name, lf in zip(shown, map(lfs.__getitem__, shown), strict=True):
        classes = _described(lf["classes"]) if len(lf["classes"]) <= 4 else f"{len(lf['classes'])} classes"
        figures = [*(f"{lf[count]:,}" for count in counts), *(_shown(lf, share) for share in shares)]
        table.add_row(cell(name), cell(classes or "-"), *figures)
    return table


def _shown(lf: Metrics, share: str) -> str:
    if learned := likely_range(lf, share):
        return learned
    is_a_guess = share in ("precision", "recall") and (lf.get("votes_on_gold") or 0) < _MIN_GOLD_VOTES
    return percent(None if is_a_guess else lf[share])


def score_table(scores: dict[str, Metrics], metric: str) -> Table:
    systems = [system for system in SYSTEMS if any(system in split for split in scores.values())]
    reading = next(iter(scores.values())).get(systems[0], {}).get("scoring") if metric != "accuracy" else None
    heading = f"{METRICS[metric]} ({reading})" if reading else METRICS[metric]
    table = new_table([heading], ["gold rows", *(SYSTEMS[system] for system in systems)])
    for name, split in scores.items():
        by_system = [split.get(system, {}) for system in systems]
        table.add_row(cell(name), f"{split['rows']:,}", *(percent(one.get(metric)) for one in by_system))
        if any(unseen := [one.get("unseen_pairs", {}) for one in by_system]):
            count = max(one.get("rows", 0) for one in unseen)
            table.add_row("  unseen pairs", f"{count:,}", *(percent(one.get(metric)) for one in unseen))
    return table


def _described(fact: Any, most: int = 12) -> str:
    if isinstance(fact, dict):
        return _described([f"{name} = {_described(value)}" for name, value in fact.items()], most)
    if isinstance(fact, list):
        separator = "; " if fact and isinstance(fact[0], list) else ", "
        return separator.join([*map(_described, fact[:most]), *["..."] * (len(fact) > most)])
    return f"{fact:.3g}" if isinstance(fact, float) else str(fact)
