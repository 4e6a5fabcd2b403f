"""The contents of a report as one HTML file, which needs no network and stays small."""

import base64
import hashlib
import re
import warnings
from dataclasses import asdict, replace
from functools import cache
from importlib.metadata import version
from pathlib import Path
from typing import Any, TypeVar

from jinja2 import Environment, FileSystemLoader, StrictUndefined
from jinja2.bccache import Bucket, BytecodeCache
from markupsafe import Markup

from labeling_functions._runtime.cache import store_in_use
from labeling_functions._runtime.errors import WeaklyWarning
from labeling_functions._runtime.progress import stage
from pipeline.metrics import Metrics
from pipeline.report import wording
from pipeline.report.assembly import assembled
from pipeline.report.contents import MAX_LFS, METRICS, SPLITS, SYSTEMS, Diagnosis, Report, final_system, scored_split
from pipeline.runs.manifest import REPORT
from pipeline.runs.runner import Outcome
from pipeline.tasks.excerpts import clipped

T = TypeVar("T")

_MAX_BYTES = 1_900_000
_HUES = 8
_TEMPLATES = Path(__file__).parent / "templates"
# Control codes, the marks that override the direction of text, and halves of surrogate pairs.
_UNPRINTABLE = re.compile(r"[\x00-\x08\x0b\x0e-\x1f\x7f-\x9f\u202a-\u202e\u2066-\u2069\ud800-\udfff]")


class CompiledTemplates(BytecodeCache):
    """Jinja notices a change to a template or to Python, but not one to itself or to the environment's `options`."""

    def __init__(self, options: dict[str, bool]) -> None:
        self._prefix = f"template {version('jinja2')} {options} "

    def load_bytecode(self, bucket: Bucket) -> None:
        if (store := store_in_use()) and (code := store.get(self._prefix + bucket.key)):
            bucket.bytecode_from_string(code)

    def dump_bytecode(self, bucket: Bucket) -> None:
        if store := store_in_use():
            store.put(self._prefix + bucket.key, bucket.bytecode_to_string())


@cache
def _environment() -> Environment:
    # Each template is used once, so optimising it would take more time than it saves.
    options: dict[str, Any] = {"autoescape": True, "trim_blocks": True, "lstrip_blocks": True, "optimized": False}
    environment = Environment(
        loader=FileSystemLoader(_TEMPLATES),
        undefined=StrictUndefined,
        bytecode_cache=CompiledTemplates(options),
        **options,
    )
    environment.filters |= {"clipped": clipped, "percent": wording.percent, "grouped": "{:,}".format}
    environment.globals |= {"SYSTEMS": SYSTEMS, "METRICS": METRICS, "SPLITS": SPLITS, "final_system": final_system}
    return environment


def write_report(title: str, outcome: Outcome, folder: Path) -> Metrics:
    """Gives the report's findings, for metrics.json."""
    # The report goes over rows that have already been warned of.
    with stage("Writing the report"), warnings.catch_warnings(action="ignore", category=WeaklyWarning):
        report = assembled(title, outcome)
        (folder / REPORT).write_bytes(render(report))
    return {"findings": list(map(asdict, report.findings))}


def render(report: Report) -> bytes:
    """The page. If long names and texts make it too large, it gets fewer rows, and then fewer LFs."""
    for halvings in range(MAX_LFS.bit_length()):
        most_lfs = min(MAX_LFS, 4 * MAX_LFS >> halvings)
        page = _UNPRINTABLE.sub("\ufffd", _page(_thinned(report, halvings), most_lfs)).encode()
        if len(page) <= _MAX_BYTES:
            break
    return page


def _thinned(report: Report, halvings: int) -> Report:
    def fewer(items: list[T]) -> list[T]:
        return items[: max(1, len(items) >> halvings)]

    return replace(
        report,
        lf_examples={name: fewer(examples) for name, examples in report.lf_examples.items()},
        galleries=[replace(gallery, examples=fewer(gallery.examples)) for gallery in report.galleries],
        facts=fewer(report.facts),
    )


def _page(report: Report, most_lfs: int) -> str:
    metrics = report.metrics
    lfs = {name: lf | {"outvoted": report.outvoted.get(name)} for name, lf in list(metrics["lfs"].items())[:most_lfs]}
    style, script = ((_TEMPLATES / name).read_text(encoding="utf-8") for name in ("page.css", "page.js"))
    flags: dict[str, list[Diagnosis]] = {}
    for finding in report.findings:
        for name in finding.lfs:
            flags.setdefault(name, []).append(finding)
    return (
        _environment()
        .get_template("page.html")
        .render(
            report=report,
            metrics=metrics,
            headline=wording.headline(metrics),
            split=scored_split(metrics),
            lfs=lfs,
            lf_numbers={name: number for number, name in enumerate(lfs)},
            columns=wording.lf_columns(next(iter(lfs.values()), {})),
            flags=flags,
            hues={name: position % _HUES for position, name in enumerate(report.classes)},
            style=Markup(style),
            script=Markup(script),
            script_hash=base64.b64encode(hashlib.sha256(script.encode()).digest()).decode(),
        )
    )
