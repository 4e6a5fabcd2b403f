"""Labeling functions in Python. Each takes a row, and yields spans: of tokens as (start, end, label), or CharSpan."""

import re
from collections.abc import Iterator
from itertools import groupby
from typing import Any

from labeling_functions import CharSpan, labeling_function

COMPANY_WORDS = {"Bank", "Energy", "Engineering", "Foods", "Group", "Holdings", "Logistics", "Ltd", "Systems"}
PUBLIC_WORDS = {"Association", "College", "Council", "Society", "Trust", "Union"}


def names(tokens: list[str]) -> Iterator[tuple[int, int]]:
    """The start and end of each run of capitalised words."""
    start = 0
    for is_name, words in groupby(tokens, lambda word: word == "&" or (word[0].isupper() and word != "The")):
        end = start + len(list(words))
        if is_name:
            yield start, end
        start = end


@labeling_function
def organisation_words(row: Any) -> Iterator[tuple[int, int, str]]:
    """A name that ends as "Tarnwell Foods" or "Eskby Town Council" does."""
    for start, end in names(row.tokens):
        if row.tokens[end - 1] in COMPANY_WORDS | PUBLIC_WORDS:
            yield start, end, "ORG"


@labeling_function
def long_names(row: Any) -> Iterator[tuple[int, int, set[str]]]:
    """Several capitalised words name something. A vote for a set leaves the type to the other rules."""
    for start, end in names(row.tokens):
        if end - start > 1:
            yield start, end, {"ORG", "LOC"}


@labeling_function
def years(row: Any) -> Iterator[CharSpan]:
    """A number that could be a year, after a word that could lead to one."""
    for match in re.finditer(r"\b(?:in|since|by|until) (\d{4})\b", row.text):
        if 1800 <= int(match[1]) <= 2100:
            yield CharSpan(*match.span(1), "DATE")
