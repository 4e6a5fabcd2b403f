"""What a report shows, as plain data. Every string in it is text, never markup."""

from dataclasses import dataclass, field
from typing import Any, Literal, NamedTuple

SYSTEMS = {"vote": "Majority vote", "label_model": "Label model", "model": "Trained model", "with_rules": "With rules"}
METRICS = {"accuracy": "accuracy", "f1": "F1", "macro_f1": "macro F1"}
SPLITS = {"test": "test", "dev": "dev", "train": "training"}
MOST_LFS = 1000


class Claim(NamedTuple):
    """A label for the tokens `start:end` of a row. A label for a whole row takes up its one position."""

    label: str
    confidence: float | None = None
    start: int = 0
    end: int = 1


class Line(NamedTuple):
    """What one source says about a row."""

    source: str
    role: Literal["lf", "chosen", "system", "gold"]
    claims: list[Claim]


class Stretch(NamedTuple):
    """A part of a text, and what it is marked as."""

    text: str
    mark: Literal["match", "head", "tail", "focus"] | None = None


class Cell(NamedTuple):
    width: int
    claim: Claim | None


@dataclass
class Example:
    """A row with a line for each source. Where there are `lanes`, each line has cells under the stretches."""

    name: str
    stretches: list[Stretch]
    lines: list[Line]
    fields: dict[str, str] = field(default_factory=dict)
    lanes: list[list[Cell]] | None = None
    more_lfs: int = 0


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
    evidence: list[list[Stretch]]


@dataclass
class Finding:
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
    metrics: dict[str, Any]
    classes: list[str]
    sampled: int
    class_votes: dict[str, int] = field(default_factory=dict)
    reach: dict[str, Reach] = field(default_factory=dict)
    findings: list[Finding] = field(default_factory=list)
    outvoted: dict[str, float] = field(default_factory=dict)
    lf_examples: dict[str, list[Example]] = field(default_factory=dict)
    grids: list[Grid] = field(default_factory=list)
    plots: list[Chart | Grid] = field(default_factory=list)
    galleries: list[Gallery] = field(default_factory=list)
    facts: list[Fact] = field(default_factory=list)
    features: dict[str, list[tuple[str, float]]] = field(default_factory=dict)


def scored_split(metrics: dict[str, Any]) -> str | None:
    """The split whose scores head the report: the one that the run saw least of."""
    return next((name for name in SPLITS if name in metrics["scores"]), None)


def final_system(systems: Any) -> str:
    """What the run delivers: the trained model, or else the label model."""
    return "model" if "model" in systems else "label_model"


def clipped(value: object, most: int = 60) -> str:
    text = str(value)
    return text if len(text) <= most else f"{text[: most - 1]}…"
