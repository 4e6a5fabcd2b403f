"""A run as a notebook shows it. It is built from metrics.json, so no markup in a run folder reaches the notebook."""

from pathlib import Path

from labeling_functions.matrices.display import as_html, html_table
from pipeline.metrics import Metrics
from pipeline.report.contents import METRICS, SYSTEMS
from pipeline.report.wording import headline, lf_columns, percent
from pipeline.runs.manifest import REPORT

_MAX_LFS = 30


def run_html(metrics: Metrics, folder: Path) -> str:
    parts = [f"<p><b>{as_html(headline(metrics).title)}</b> {as_html(headline(metrics).detail)}</p>"]
    if scores := metrics["scores"]:
        systems = [system for system in SYSTEMS if any(system in split for split in scores.values())]
        lines = (
            [as_html(name), *(_score(split.get(system), metrics["metric"]) for system in systems)]
            for name, split in scores.items()
        )
        caption = f"The {METRICS[metrics['metric']]} in percent, with its 95% interval"
        parts.append(html_table(caption, ["Gold", *map(SYSTEMS.__getitem__, systems)], lines))
    if findings := metrics.get("findings"):
        items = (f"<li>{as_html(finding['text'])} {as_html(finding['advice'])}</li>" for finding in findings)
        parts.append(f"<ul>{''.join(items)}</ul>")
    if metrics["lfs"]:
        parts.append(_lf_table(metrics["lfs"]))
    parts.append(f"<p>The full report is <code>{as_html(folder / REPORT)}</code>.</p>")
    return f'<div class="tex2jax_ignore mathjax_ignore">{"".join(parts)}</div>'


def _score(scores: Metrics | None, metric: str) -> str:
    if scores is None:
        return ""
    return f"<b>{percent(scores[metric])}</b> ({' to '.join(map(percent, scores.get('interval', ())))})"


def _lf_table(lfs: dict[str, Metrics]) -> str:
    columns = lf_columns(next(iter(lfs.values())))
    names = sorted(lfs, key=lambda name: -lfs[name]["votes"])[:_MAX_LFS]
    lines = ([as_html(name), *(as_html(column.shown(lfs[name])) for column in columns)] for name in names)
    caption = "The LFs" if len(names) == len(lfs) else f"The {len(names)} of {len(lfs):,} LFs with most votes"
    return html_table(f"{caption}; shares in percent", ["LF", *(column.heading for column in columns)], lines)
