"""What `suggest` shows. All of it is TOML, so it can be added to a config as it stands."""

from pipeline.cli.console import console, harmless
from pipeline.config.toml_text import toml_comment, toml_value
from pipeline.metrics import Metrics

_ROWS_SHOWN, _LONGEST_TEXT = 3, 90
_FILL_IN = "Fill in as much of the column `label` as you like, in the form that `guess` has."
_SET, _NAME_THE_EXPORT = "Then set in [data]:", "Then name the exported file in [data], as in"
_STEPS = {
    "label-studio": ("Submit as many tasks as you like, and export them as JSON.", _NAME_THE_EXPORT),
    "doccano": ('Approve each that you have checked, and "Export only approved documents".', _NAME_THE_EXPORT),
    "brat": ("Correct as many documents as you like, and delete those that you have not read.", _SET),
}


def show_suggestions(found: Metrics) -> None:
    advice = "Strike out what is wrong, paste the rest, and compare with `weakly evaluate`."
    lines = [
        "",
        f"# The LFs cover {found['coverage']:.1%} of the training {found['rows_are']}. "
        + (advice if found["lfs"] else "There is no new one to suggest."),
        "",
        *(line for lf in found["lfs"] for line in lf["toml"].split("\n")),
        *map(toml_comment, _about_rows(found)),
    ]
    out = console()
    for line in lines:
        out.print(harmless(line), style="dim" if line.startswith("#") else None, soft_wrap=True)


def _about_rows(found: Metrics) -> list[str]:
    rows, rows_are, written = found["rows"], found["rows_are"], found.get("written")
    if not rows:
        return []
    if written is None:
        return [
            f"To get the {len(rows):,} {rows_are} most worth labelling by hand, add --out to_label.csv. The first are:",
            *(f"  row {row['row']}: {' '.join(row['text'].split()):.{_LONGEST_TEXT}}" for row in rows[:_ROWS_SHOWN]),
        ]
    first, then = _STEPS.get(written["format"], (_FILL_IN, _SET))
    wrote = f"Wrote {len(rows):,} {'texts' if written['advice'] else rows_are} to {written['path']}."
    return [*filter(None, (wrote, written["advice"], first)), f"{then} labelled = {toml_value(written['labelled'])}"]
