"""New pattern LFs: the words between labelled pairs that also stand between pairs with no label."""

from __future__ import annotations

from collections.abc import Iterator
from functools import partial
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd
import regex

from labeling_functions.text.forms import fold
from labeling_functions.text.spacing import closed_up
from labeling_functions.text.tokenizer import Tokenizer
from pipeline.tasks.cues import Cues, Draft, excerpt
from pipeline.tasks.relate.config import RelateConfig
from pipeline.tasks.relate.reading import PairRows

if TYPE_CHECKING:
    from generative.rows.base import RowModel
    from taggers import RelationClassifier

_MAX_PATTERNS = 6
_LONGEST_PATTERN, _LONGEST_GAP = 5, 8
_MIN_PAIRS = 2
_MIN_PRECISION = 0.5
_PLAIN_TOKEN = regex.compile(r"[\w,:;'-]+")


def drafts(config: RelateConfig, label_model: RowModel, model: RelationClassifier, rows: PairRows) -> Iterator[Draft]:
    frame, labels = rows.frame, label_model.predict_proba(rows.matrix) > 0.5
    cues = Cues(map(partial(_patterns, config.tokens_by), frame["between"], frame["head_start"] < frame["tail_start"]))
    beliefs = model.predict_proba(frame)
    first_of_pair = ~frame.duplicated(["head", "tail"]).to_numpy()
    trust = (sightings := cues.holders.sum(axis=1)) / (sightings + 0.5)
    for label, relation in enumerate(config.labels or ()):
        unlabelled = ~labels[:, label]
        # Beliefs are scaled so that the model's own threshold counts as even odds.
        likely = np.interp(beliefs[:, label], [0, model.threshold_, 1], [0, 0.5, 1])
        precision = cues.holders @ (likely * unlabelled) / np.maximum(cues.holders @ unlabelled, 1) * trust
        labelled_pairs = cues.holders @ (labels[:, label] & first_of_pair)
        if len(good := np.flatnonzero((precision > _MIN_PRECISION) & (labelled_pairs >= _MIN_PAIRS))):
            choice = cues.greedy(label, good, precision[good], _MIN_PRECISION, unlabelled, _MAX_PATTERNS)
            section = {"kind": "pattern", "name": f"{relation}_patterns", "pattern": choice.cues, "label": relation}
            types = frame.loc[labels[:, label], ["head_type", "tail_type"]].dropna().value_counts()
            section |= {"types": list(types.index[0])} if len(types) == 1 else {}
            examples = [(row, _shown(frame.iloc[row])) for _, row in choice.examples()]
            yield Draft(section, choice.precision, choice.items, examples)


def _patterns(tokenizer: Tokenizer, between: str, head_first: bool) -> Iterator[str]:
    """All the words between the mentions, or the two or three next to one of them."""
    text = fold(between, ignore_case=True, ignore_accents=False)
    # A letter stands in for the mention, so that a possessive after it is read as one.
    words = tokenizer(text) if tokenizer.is_named else tokenizer("x" + " " * (between[:1] not in "'\u2019") + text)[1:]
    first, second = ("{head}", "{tail}") if head_first else ("{tail}", "{head}")
    middles = [words] if len(words) <= _LONGEST_PATTERN else []
    for size in (size for size in (2, 3) if size <= len(words) <= size + _LONGEST_GAP):
        middles += [[*words[:size], "..."], ["...", *words[-size:]]]
    for middle in middles:
        kept = [word for word in middle if word != "..."]
        if all(map(_PLAIN_TOKEN.fullmatch, kept)) and any(map(str.isalpha, kept)) and "..." not in words:
            yield closed_up(" ".join([first, *middle, second]))


def _shown(candidate: pd.Series) -> str:
    start, end = min(candidate.head_start, candidate.tail_start), max(candidate.head_end, candidate.tail_end)
    return excerpt(candidate.text, start, end)
