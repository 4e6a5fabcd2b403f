"""What a relation run found: its facts, its patterns, and its own score on facts held out of the knowledge base.

A true pair that nothing labelled was a negative in training, so all of this comes from models that never saw the pair.
"""

from collections import Counter
from collections.abc import Iterable
from functools import reduce
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy.special import expit, logit

from generative.rows.base import RowModel
from labeling_functions._runtime.partitions import Partitions
from labeling_functions.relations.candidates import pair_hashes
from labeling_functions.relations.facts import known_in
from labeling_functions.text.spacing import closed_up
from pipeline.metrics import Metrics
from pipeline.rows import Rows
from pipeline.tasks.protocols import Findings
from pipeline.tasks.relate.config import RelateConfig
from taggers import RelationClassifier
from taggers.relations.evidence import vote_log_odds
from taggers.relations.features import wording

_EVIDENCE_SENTENCES = 3
_RANKS = (10, 30, 100, 300, 1000, 3000, 10_000)
_CURVE_POINTS = 100
_MAX_PATTERNS = 10


class _Found(NamedTuple):
    """In one partition."""

    # A line for each fact and each sentence that states it.
    sentences: pd.DataFrame
    # By relation and wording.
    patterns: Counter[tuple[str, str]]
    # A key for each ordered pair, and for each relation its highest probability and whether it is a known fact.
    pairs: np.ndarray
    confidence: np.ndarray
    known: np.ndarray


def found_by(
    model: RelationClassifier, label_model: RowModel | None, rows: Partitions[Rows], config: RelateConfig
) -> Findings:
    found = rows.zip(model.held_out_probabilities_).map(_found_in, label_model, model.threshold_, config)
    sentences, totals, known = zip(*found.results(_summary), strict=True)
    facts, patterns = _facts(_strongest(pd.concat(sentences))), _ranked(sum(totals, Counter()))
    lines: Metrics = {}
    details: Metrics = {"patterns": patterns}
    if len(true := np.unique(np.concatenate(known))):
        details["held_out"] = held_out = _held_out_scores(found, true)
        lines["precision on held-out facts"] = [
            f"{share:.0%} in the top {int(rank):,}" for rank, share in held_out["precision_at"].items()
        ]
    lines |= {f"patterns of {name}": " | ".join(wordings[:4]) for name, wordings in list(patterns.items())[:6]}
    lines["in facts.tsv"] = f"{len(facts):,} facts, of which {(facts['status'] == 'new').sum():,} are new"
    return Findings(lines, details, {"facts.tsv": facts})


def _found_in(
    partition: tuple[Rows, np.ndarray], label_model: RowModel | None, threshold: float, config: RelateConfig
) -> _Found:
    rows, held_out = partition
    frame, relations = rows.frame, config.label_space.names
    known, keys = known_in(config.knowledge_bases, frame, relations), pair_hashes(frame, ordered=True)
    informed = held_out if label_model is None else expit(logit(held_out) + vote_log_odds(label_model, rows.matrix))
    at, columns = np.nonzero(informed > threshold)
    stating = frame[["head", "tail", "head_id", "tail_id", "text"]].iloc[at].astype(object)
    names, texts = np.array(relations, object)[columns], [" ".join(text.split()) for text in stating["text"]]
    pairs = np.where(np.isin(names, list(config.symmetric)), pair_hashes(stating), keys[at])
    sentences = stating.assign(
        fact=_fact_keys(pairs, columns, len(relations)),
        relation=names,
        confidence=informed[at, columns],
        status=np.where(known[at, columns], "known", "new"),
        text=np.array(texts, object),
        sentence=pd.util.hash_array(np.array(list(map(ascii, texts)), object)),
    )
    patterns = Counter[tuple[str, str]]()
    places = frame[["text", "head_start", "head_end", "tail_start", "tail_end"]].to_numpy()
    for row, column in np.argwhere(held_out > threshold).tolist():
        if pattern := wording(*places[row], tokenizer=config.tokens_by):
            patterns[relations[column], closed_up(pattern)] += held_out[row, column] ** 2
    order = np.argsort(keys, kind="stable")
    distinct, starts = np.unique(keys[order], return_index=True)
    highest = (np.maximum.reduceat(values[order], starts) for values in (held_out, known))
    return _Found(_strongest(sentences), patterns, distinct, *highest)


def _fact_keys(pairs: np.ndarray, relations: np.ndarray, n_relations: int) -> np.ndarray:
    return pairs * np.uint64(2 * n_relations + 1) + relations.astype(np.uint64)  # An odd factor loses no bit.


def _summary(found: _Found) -> tuple[pd.DataFrame, Counter[tuple[str, str]], np.ndarray]:
    pairs, relations = np.nonzero(found.known)
    return found.sentences, found.patterns, _fact_keys(found.pairs[pairs], relations, found.known.shape[1])


def _strongest(sentences: pd.DataFrame) -> pd.DataFrame:
    """Each fact's distinct sentences, most confident first. Only those that will be shown keep their text."""
    ranked = sentences.sort_values("confidence", ascending=False, kind="stable").drop_duplicates(["fact", "sentence"])
    rank = ranked.groupby("fact").cumcount().to_numpy()
    return ranked.assign(rank=rank, text=np.where(rank < _EVIDENCE_SENTENCES, ranked["text"], ""))


def _facts(sentences: pd.DataFrame) -> pd.DataFrame:
    """A line for each relation and pair with a sentence above the threshold, most confident first."""
    facts = sentences[sentences["rank"] == 0].set_index("fact")
    facts = facts.assign(
        confidence=facts["confidence"].astype(float).round(4), sentences=sentences["fact"].value_counts()
    )
    facts = facts[["relation", "head", "tail", "confidence", "status", "sentences", "head_id", "tail_id"]]
    texts = (sentences[sentences["rank"] == rank].set_index("fact")["text"] for rank in range(_EVIDENCE_SENTENCES))
    evidence = {f"evidence_{rank}": text.reindex(facts.index, fill_value="") for rank, text in enumerate(texts, 1)}
    return facts.assign(**evidence).reset_index(drop=True).astype(object)


def _ranked(patterns: Counter[tuple[str, str]]) -> dict[str, list[str]]:
    """For each relation, the wordings such as "X founded Y" that find the most of it, the commonest relation first."""
    wordings, totals = dict[str, list[str]](), Counter[str]()
    for (relation, pattern), weight in patterns.most_common():
        wordings.setdefault(relation, []).append(pattern)
        totals[relation] += weight
    return {relation: wordings[relation][:_MAX_PATTERNS] for relation, _ in totals.most_common()}


def _held_out_scores(found: Partitions[_Found], true: np.ndarray) -> Metrics:
    """Facts in order of confidence, against the knowledge base. New true facts count as wrong."""
    most = max(_RANKS[-1], 20 * len(true))
    best = reduce(lambda one, other: _highest([one, other], most), found.results(_most_confident, most))
    hits = np.cumsum(np.isin(best.index, true))
    precision, recall = hits / np.arange(1, len(hits) + 1), hits / len(true)
    points = np.unique(np.searchsorted(hits, np.linspace(min(1, hits[-1]), hits[-1], _CURVE_POINTS)))
    ranks = [rank for rank in _RANKS if rank <= min(len(hits), max(10, len(true)))]
    return {
        "facts": len(true),
        "precision_at": {str(rank): float(precision[rank - 1]) for rank in ranks},
        "average_precision": float(precision @ np.diff(recall, prepend=0)),
        "curve": {"recall": recall[points].round(4).tolist(), "precision": precision[points].round(4).tolist()},
    }


def _most_confident(found: _Found, most: int) -> pd.Series:
    confidence, width = found.confidence.ravel(), found.confidence.shape[1]
    kept = np.argpartition(-confidence, most)[:most] if len(confidence) > most else np.arange(len(confidence))
    return _highest([pd.Series(confidence[kept], _fact_keys(found.pairs[kept // width], kept % width, width))], most)


def _highest(confidences: Iterable[pd.Series], most: int) -> pd.Series:
    return pd.concat(confidences).groupby(level=0).max().sort_values(ascending=False, kind="stable").iloc[:most]
