"""New keyword LFs: for each class, the words that go with it where LFs vote and that also occur where none does."""

from __future__ import annotations

from collections.abc import Iterator
from itertools import pairwise
from typing import TYPE_CHECKING

import regex

from labeling_functions.text.forms import UNSPACED, WORD_CHARACTER, fold
from labeling_functions.text.tokenizer import Tokenizer
from pipeline.metrics import indicators
from pipeline.tasks.classify.classifier import Classifier
from pipeline.tasks.classify.config import ClassifyConfig
from pipeline.tasks.classify.reading import ClassRows
from pipeline.tasks.cues import Cues, Draft, excerpt

if TYPE_CHECKING:
    from generative.rows.base import RowModel

_MAX_WORDS = 20
_CHARACTERS_READ = 3000
# Nobody would write a rule of these alone, however they happen to fall in a small sample.
_FILLERS = frozenset(
    "a an the of to in on at for with by from as out up and or but so if too not no one this that it it's its i i'm "
    "i've me my you your we our he his she her they their is are was were be been has have had do does did don't can "
    "can't will won't would".split()
)
_RUN_OF_WORDS = regex.compile(rf"{WORD_CHARACTER}+(?:[ ']{WORD_CHARACTER}+)*")
_UNSPACED_PAIR = regex.compile(rf"[{UNSPACED}]{{2}}")


def drafts(config: ClassifyConfig, label_model: RowModel, model: Classifier, rows: ClassRows) -> Iterator[Draft]:
    data, classes = config.data, config.label_space.names
    if data.text_column not in data.column_kinds():
        return
    texts = [_folded(text[:_CHARACTERS_READ]) for text in rows.frame[data.text_column]]
    labels = indicators(list(label_model.predict(rows.matrix)), classes)
    beliefs = model.predict_proba(rows.frame)
    cues = Cues(_phrases(text, config.tokens_by) for text in texts)
    for choice in cues.choices(labels, beliefs, rows.matrix.covered, _MAX_WORDS):
        label = classes[choice.label]
        section = {"kind": "keywords", "name": f"{label}_words", "words": choice.cues, "label": label}
        examples = [(row, _around(str(phrase), texts[row])) for phrase, row in choice.examples()]
        yield Draft(section, choice.precision, choice.items, examples)


def _folded(text: str) -> str:
    return fold(text, ignore_case=True, ignore_accents=False)


def _phrases(text: str, tokenizer: Tokenizer) -> Iterator[str]:
    """Words and pairs of words; in a script without spaces, the tokenizer's words or else pairs of characters."""
    for run in _RUN_OF_WORDS.findall(text):
        words = run.split(" ")
        yield from (word for word in words if len(word) > 1 and word not in _FILLERS)
        yield from (" ".join(pair) for pair in pairwise(words) if not _FILLERS.issuperset(pair))
    if tokenizer.is_named:
        yield from filter(_UNSPACED_PAIR.match, tokenizer(text))
    elif not text.isascii():
        yield from _UNSPACED_PAIR.findall(text, overlapped=True)


def _around(phrase: str, text: str) -> str:
    whole = regex.search(rf"(?<!{WORD_CHARACTER}){regex.escape(phrase)}(?!{WORD_CHARACTER})", text)
    start = whole.start() if whole else text.index(phrase)
    return excerpt(text, start, start + len(phrase))
