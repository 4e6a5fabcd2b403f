"""Heuristics that find each run of capitalised words, and guess its type from its words and its neighbours."""

import os
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from labeling_functions import labeling_function, preprocessor

Spans = Iterator[tuple[int, int, str | None]]


def word_set(words: str) -> set[str]:
    return set(words.split())


FIRST_NAMES = word_set(Path(os.environ["WEAKLY_DATA"], "lists/first-names/first_names.txt").read_text("utf-8"))
NOT_NAMES = word_set("""
    A After Although An And As At Before But By During For From He Her His However I In It Its On She Since The
    Their There These They This To When While With Mr. Mrs. Dr. Sir President Captain Professor
    January February March April May June July August September October November December
""")
HEAD_WORDS = {
    "ORG": word_set("""
        Academy Agency Army Association Bank Board Brigade Cavalry Club College Commission Committee Company Congress
        Corporation Corps Council Department Division Force Foundation Group Inc. Infantry Institute League Ltd.
        Ministry Navy Parliament Party Railway Records Regiment School Senate Society Union University
    """),
    "LOC": word_set("""
        Airport Avenue Bay Beach Bridge Castle City Coast County Creek District Hill Island Islands Lake Mount
        Mountains Ocean Park Province River Road Sea Stadium Street Township Valley
    """),
    "MISC": word_set("Act Award Awards Battle Championship Championships Cup Festival Games Olympics Prize Series War"),
}
INTRODUCTIONS = {
    "PER": word_set("actor author brother daughter director drummer father guitarist producer singer son wife writer"),
    "ORG": word_set("band club company firm group label team"),
    "MISC": word_set("album book film game novel series single song"),
}
OF_WORDS = HEAD_WORDS["ORG"] | {"Battle"}


@preprocessor
def names(row: Any) -> list[tuple[int, int]]:
    """The start and end of each run of capitalised words. One such as "University of Utah" is kept whole."""
    runs: list[tuple[int, int]] = []
    for end, word in enumerate(row.tokens, 1):
        if word[0].isupper() and word not in NOT_NAMES:
            gap = row.tokens[runs[-1][1] : end - 1] if runs else None
            continues = gap == [] or (gap == ["of"] and row.tokens[end - 3] in OF_WORDS)
            runs.append((runs.pop()[0] if continues else end - 1, end))
    return runs


def type_by_head_word(words: list[str]) -> str | None:
    head = words[words.index("of") - 1] if "of" in words else words[-1]
    return next((label for label, heads in HEAD_WORDS.items() if head in heads), None)


@labeling_function(pre=[names])
def capitals(row: Any) -> Spans:
    """Some kind of name, with no type. A sentence's first word is capitalised anyway, so alone it shows nothing."""
    yield from ((start, end, None) for start, end in row.names if end > 1)


@labeling_function(pre=[names])
def head_words(row: Any) -> Spans:
    for start, end in row.names:
        if end - start > 1 and (label := type_by_head_word(row.tokens[start:end])):
            yield start, end, label


@labeling_function(pre=[names])
def full_names(row: Any) -> Spans:
    for start, end in row.names:
        words = row.tokens[start:end]
        if len(words) in (2, 3) and words[0] in FIRST_NAMES and not type_by_head_word(words):
            yield start, end, "PER"


@labeling_function(pre=[names])
def introduced_as(row: Any) -> Spans:
    """As in "the singer X" and "their album X"."""
    for start, end in row.names:
        for label, nouns in INTRODUCTIONS.items():
            if start and row.tokens[start - 1] in nouns:
                yield start, end, label


@labeling_function(pre=[names])
def placed(row: Any) -> Spans:
    yield from ((start, end, "LOC") for start, end in row.names if row.tokens[start - 1 : start] in (["in"], ["near"]))


@labeling_function(pre=[names])
def quoted(row: Any) -> Spans:
    """A name in quotes is usually the title of a work."""
    for start, end in row.names:
        if row.tokens[start - 1 : start] == row.tokens[end : end + 1] == ['"']:
            yield start, end, "MISC"
