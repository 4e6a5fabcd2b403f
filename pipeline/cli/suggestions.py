"""What `suggest` shows. All of it is TOML, so it can be added to a config as it stands."""

from pathlib import Path

from pipeline.cli.console import console, harmless
from pipeline.config.toml_text import toml_comment, toml_value
from pipeline.metrics import Metrics

_ROWS_SHOWN, _LONGEST_TEXT = 3, 90


def show_suggestions(found: Metrics, file: Path | None) -> None:
    advice = "Strike out what is wrong, paste the rest, and compare with `weakly evaluate`."
    lines = [
        "",
        f"# The LFs cover {found['coverage']:.1%} of the training {found['rows_are']}. "
        + (advice if found["lfs"] else "There is no new one to suggest."),
        "",
        *(line for lf in found["lfs"] for line in lf["toml"].split("\n")),
        *map(toml_comment, _about_rows(found["rows"], found["rows_are"], file)),
    ]
    out = console()
    for line in lines:
        out.print(harmless(line), style="dim" if line.startswith("#") else None, soft_wrap=True)


def _about_rows(rows: list[Metrics], rows_are: str, file: Path | None) -> list[str]:
    if not rows:
        return []
    if file is not None:
        return [
            f"Wrote {len(rows):,} {rows_are} to {file}. Fill in as much of the column `label` as you like, in the form",
            f"that `guess` has. Then add to [data], with the path from the config: labelled = {toml_value(str(file))}",
        ]
    return [
        f"To get the {len(rows):,} {rows_are} most worth labelling by hand, add --out to_label.csv. The first are:",
        *(f"  row {row['row']}: {' '.join(row['text'].split()):.{_LONGEST_TEXT}}" for row in rows[:_ROWS_SHOWN]),
    ]
