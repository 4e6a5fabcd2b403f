"""What a report shows, as plain data. Every string in it is text, never markup."""

from collections.abc import Container
from dataclasses import dataclass, field
from typing import Literal, NamedTuple

from pipeline.metrics import Metrics
from pipeline.tasks.excerpts import Example, Excerpt

SYSTEMS = {"vote": "Majority vote", "label_model": "Label model", "model": "Trained model", "with_rules": "With rules"}
METRICS = {"accuracy": "accuracy", "f1": "F1", "macro_f1": "macro F1"}
SPLITS = {"test": "test", "dev": "dev", "train": "training"}
MAX_LFS = 1000


@dataclass
class Gallery:
    """Some rows of one kind, and the share of the sampled rows that are of that kind."""

    key: str
    title: str
    advice: str
    share: float
    examples: list[Example]


@dataclass
class Fact:
    relation: str
    head: str
    tail: str
    confidence: float
    sentences: int
    evidence: list[list[Excerpt]]


@dataclass
class Diagnosis:
    kind: str
    level: Literal["problem", "note"]
    text: str
    advice: str
    lfs: list[str] = field(default_factory=list)


class Axis(NamedTuple):
    name: str
    ticks: list[float]
    percent: bool = True


class Series(NamedTuple):
    name: str
    points: list[tuple[float, float]]


@dataclass
class Chart:
    title: str
    caption: str
    kind: Literal["lines", "bars", "calibration"]
    x: Axis
    y: Axis
    series: list[Series]


@dataclass
class Grid:
    """A square table. `shades`, from 0 to 1, colour the cells that show `values`."""

    title: str
    caption: str
    kind: Literal["overlap", "conflict", "confusion"]
    names: list[str]
    values: list[list[float]]
    shades: list[list[float]]


class Reach(NamedTuple):
    """What can be said of a system without gold: the share of rows that it labels, and labels as the vote does."""

    labelled: float
    agreement: float | None


@dataclass
class Report:
    title: str
    # The contents of metrics.json, which has the exact totals. All else comes from samples.
    metrics: Metrics
    classes: list[str]
    sampled: int
    class_votes: dict[str, int] = field(default_factory=dict)
    reach: dict[str, Reach] = field(default_factory=dict)
    findings: list[Diagnosis] = field(default_factory=list)
    outvoted: dict[str, float] = field(default_factory=dict)
    lf_examples: dict[str, list[Example]] = field(default_factory=dict)
    grids: list[Grid] = field(default_factory=list)
    plots: list[Chart | Grid] = field(default_factory=list)
    galleries: list[Gallery] = field(default_factory=list)
    facts: list[Fact] = field(default_factory=list)
    features: dict[str, list[tuple[str, float]]] = field(default_factory=dict)


def scored_split(metrics: Metrics) -> str | None:
    """The split whose scores head the report: the one that the run saw least of."""
    return next((name for name in SPLITS if name in metrics["scores"]), None)


def final_system(systems: Container[str]) -> str:
    """What the run delivers: the trained model, or else the label model."""
    return "model" if "model" in systems else "label_model"
