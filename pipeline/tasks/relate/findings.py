"""What a relation run found: its facts, and its own score on facts held out of the knowledge base."""

from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np
import pandas as pd

from labeling_functions._runtime.partitions import Partitions
from labeling_functions.relations.candidates import identity, pair_numbers
from labeling_functions.relations.facts import KnowledgeBase
from pipeline.rows import Rows
from taggers.relations.bags import Bags
from taggers.relations.features import wording

_EVIDENCE_SENTENCES = 3
_RANKS = (10, 30, 100, 300, 1000, 3000, 10_000)
_CURVE_POINTS = 100
_MOST_PATTERNS = 10


def coverage_in_parts(facts: KnowledgeBase, parts: Partitions[Rows]) -> pd.DataFrame:
    """`facts.coverage` of all the parts. A fact that several of them find counts once."""
    found, candidates = np.zeros(len(facts), bool), np.zeros(len(facts.relations), np.int64)
    for numbers, counts in parts.results(_matched, facts):
        found[numbers] = True
        candidates += counts
    return facts._coverage(found, candidates)


def _matched(rows: Rows, facts: KnowledgeBase) -> tuple[np.ndarray, np.ndarray]:
    return facts._matched(rows.frame)


def found_facts(
    candidates: pd.DataFrame,
    probabilities: np.ndarray,
    threshold: float,
    known: np.ndarray,
    relations: Sequence[str],
    symmetric: set[str],
) -> pd.DataFrame:
    """A line for each relation and pair with a sentence above the threshold, most confident first."""
    rows, columns = np.nonzero(probabilities > threshold)
    heads, tails = pair_numbers(candidates)
    values = {name: candidates[name].tolist() for name in ("head", "tail", "head_id", "tail_id", "text")}
    facts: dict[tuple[int, ...], dict[str, Any]] = {}
    for at in np.argsort(-probabilities[rows, columns], kind="stable").tolist():
        row, column = rows[at], columns[at]
        pair = sorted([heads[row], tails[row]]) if relations[column] in symmetric else [heads[row], tails[row]]
        if (key := (column, *pair)) not in facts:
            status, confidence = "known" if known[row, column] else "new", round(float(probabilities[row, column]), 4)
            head, tail, head_id, tail_id = (values[name][row] for name in ("head", "tail", "head_id", "tail_id"))
            facts[key] = {
                "line": [relations[column], head, tail, confidence, status],
                "ids": [head_id, tail_id],
                "texts": {},
            }
        facts[key]["texts"][" ".join(values["text"][row].split())] = None
    lines = [
        [*fact["line"], len(fact["texts"]), *fact["ids"], *[*fact["texts"], "", ""][:_EVIDENCE_SENTENCES]]
        for fact in facts.values()
    ]
    names = ["relation", "head", "tail", "confidence", "status", "sentences", "head_id", "tail_id"]
    return pd.DataFrame(
        lines, columns=[*names, *(f"evidence_{n + 1}" for n in range(_EVIDENCE_SENTENCES))], dtype=object
    )


def united_facts(parts: Iterable[pd.DataFrame], symmetric: set[str]) -> pd.DataFrame:
    """The `found_facts` of several parts. A fact keeps its most confident line, and the sentences of all."""
    facts: dict[tuple[str, ...], dict[str, Any]] = {}
    evidence = [f"evidence_{n + 1}" for n in range(_EVIDENCE_SENTENCES)]
    for part in parts:
        for line in part.to_dict("records"):
            pair = [identity(line[side], line[f"{side}_id"]) for side in ("head", "tail")]
            key = (line["relation"], *(sorted(pair) if line["relation"] in symmetric else pair))
            if (other := facts.get(key)) is not None:
                line, other = (line, other) if line["confidence"] > other["confidence"] else (other, line)
                texts = [fact[name] for fact in (line, other) for name in evidence if fact[name]]
                line["sentences"] += other["sentences"] - (len(texts) - len(set(texts)))
                line.update(zip(evidence, dict.fromkeys(texts), strict=False))
            facts[key] = line
    return pd.DataFrame(
        sorted(facts.values(), key=lambda line: -line["confidence"]), columns=part.columns, dtype=object
    )


def strongest_patterns(
    candidates: pd.DataFrame, probabilities: np.ndarray, threshold: float, relations: Sequence[str]
) -> dict[str, list[str]]:
    """For each relation, the wordings such as "X founded Y" that find the most of it, the commonest relation first."""
    places = candidates[["text", "head_start", "head_end", "tail_start", "tail_end"]].to_numpy()
    found: dict[str, dict[str, float]] = {}
    for row, column in np.argwhere(probabilities > threshold).tolist():
        if pattern := wording(*places[row]):
            totals = found.setdefault(relations[column], {})
            totals[pattern] = totals.get(pattern, 0) + probabilities[row, column] ** 2
    ranked = sorted(found.items(), key=lambda item: -sum(item[1].values()))
    return {name: sorted(totals, key=totals.__getitem__, reverse=True)[:_MOST_PATTERNS] for name, totals in ranked}


def held_out_scores(candidates: pd.DataFrame, probabilities: np.ndarray, known: np.ndarray) -> dict[str, Any]:
    """Facts ranked by models that never saw their pair, against the knowledge base. New true facts count as wrong."""
    bags = Bags.of(candidates)
    confidence, truth = bags.highest(probabilities).ravel(), bags.highest(known).ravel()
    kept = min(len(confidence), max(_RANKS[-1], 20 * int(truth.sum())))
    order = np.argpartition(-confidence, kept - 1)[:kept]
    hits = np.cumsum(truth[order[np.argsort(-confidence[order], kind="stable")]])
    precision, recall = hits / np.arange(1, kept + 1), hits / truth.sum()
    points = np.unique(np.searchsorted(hits, np.linspace(min(1, hits[-1]), hits[-1], _CURVE_POINTS)))
    return {
        "facts": int(truth.sum()),
        "precision_at": {
            str(rank): float(precision[rank - 1]) for rank in _RANKS if rank <= min(kept, max(10, truth.sum()))
        },
        "average_precision": float(precision @ np.diff(recall, prepend=0)),
        "curve": {"recall": recall[points].round(4).tolist(), "precision": precision[points].round(4).tolist()},
    }
