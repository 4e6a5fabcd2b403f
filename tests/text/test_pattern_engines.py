"""A pattern means the same to RE2, which gets the ASCII texts, as to the engine that gets the others."""

import random
import re
import warnings
from contextlib import suppress

import pytest

from labeling_functions import apply, regex
from labeling_functions.text.pattern_search import ArrowTexts, Pattern

PIECES = r"""
    a b A 1 0 - . ^ $ \b \w \W \s \S \d \D \n \t + * ? | ( ) (?: [ ] [^ { } , {2} {02} {0} {00} {1,} {1,02} {01,} {,2}
    {1001} {0,999999999} [ab] [^a\s] [\w-] [-a] [A-z] [Z-a] [+--] [a&&b] [\]] [\t-\n] [^\n] \. \< \' \# \{ (|a) ()
""".split()


def test_the_engines_agree_on_random_patterns():
    draw, screened = random.Random(0), 0
    texts = ["".join(draw.choices("aaAb102_ .-\n\r\t\0\x0b\x0c\x1c{},<]&", k=draw.randint(1, 4))) for _ in range(80)]
    column = ArrowTexts([*texts, "a{02}", "a{00}"])
    while screened < 800:
        source, ignore_case = "".join(draw.choices(PIECES, k=draw.randint(1, 4))), draw.random() < 0.3
        with suppress(re.error), warnings.catch_warnings(action="ignore"):
            re.compile(source)
            pattern = Pattern(source, ignore_case=ignore_case)
            matching, unsure = (set(rows.tolist()) for rows in pattern.screen(column))
            if len(unsure) < len(column.texts):
                screened += 1
                assert matching == {at for at, text in enumerate(column.texts) if pattern.occurs_in(text)} - unsure


@pytest.mark.parametrize(
    ("pattern", "hit", "miss"),
    [
        (r"\d{02}", "42", "4"),
        (r"a{1,02}b", "ab", "a{1,02}c"),
        (r"a{0,999999999}b", "b", "a"),
        ("[\u3000-\u303f]", "\u3002", "abc"),
        ("[\u2018-\u201f]", "\u201a", "abc"),
        ("[a\u2010z]", "-", "m"),
        ("[e\u0301]", "\xe9", "e"),
    ],
)
def test_a_pattern_has_one_meaning_whatever_else_the_text_holds(pattern, hit, miss):
    texts = [hit, f"{hit}ж", miss, f"{miss}ж"]
    assert apply([regex("r", pattern, "a")], texts, ["a", "b"]).covered.tolist() == [True, True, False, False]
