"""The phrases that a token pattern of spaCy's stands for, where it stands for a list of them."""

import re
from itertools import chain, pairwise, product
from math import prod

import regex

from labeling_functions.text.forms import UNSPACED

# A token's text, and whether it matches in any case.
PatternToken = tuple[str, bool]

_MAX_PHRASES = 10_000
_REPEATS = re.compile(r"\{(\d?)(?:,(\d))?\}")
_NO_SPACE = regex.compile(rf".*[-/(] .*|.* (?:[-/),.:;!?%]|['\u2019]\w*|n['\u2019]t)|.*[{UNSPACED}] [{UNSPACED}].*")


def phrases_of(pattern: list[object]) -> list[str] | None:
    """None if it takes more than words to say what matches.

    An entry in lower case matches in any case, as LOWER does. Beside a word with capitals, LOWER is spelled out.

    >>> phrases_of([{"LOWER": {"IN": ["st.", "saint"]}}, {"LOWER": "ives"}])
    ['st. ives', 'saint ives']
    >>> phrases_of([{"LOWER": "lake"}, {"ORTH": "Van"}])
    ['lake Van', 'Lake Van', 'LAKE Van']
    """
    steps = [runs for token in pattern if (runs := _runs(token))]
    if not steps or len(steps) < len(pattern) or prod(map(len, steps)) > _MAX_PHRASES:
        return None
    phrases: list[str] = []
    for chosen in product(*steps):
        tokens = list(chain(*chosen))
        has_capitals = any(text != text.lower() for text, _ in tokens)
        spellings = [
            list(dict.fromkeys([text, text.capitalize(), text.upper()])) if any_case and has_capitals else [text]
            for text, any_case in tokens
        ]
        if len(phrases) + prod(map(len, spellings)) > _MAX_PHRASES:
            return None
        phrases += map(_joined, product(*spellings))
    return list(filter(None, phrases))


def _runs(token: object) -> list[tuple[PatternToken, ...]]:
    """Every run of tokens that one step matches; none if they cannot be listed."""
    conditions = {str(key).upper(): value for key, value in token.items()} if isinstance(token, dict) else {}
    operator = str(conditions.pop("OP", "1"))
    repeats = _REPEATS.fullmatch({"1": "{1}", "?": "{0,1}"}.get(operator, operator))
    if len(conditions) != 1 or not repeats or not conditions.keys() <= {"ORTH", "TEXT", "LOWER"}:
        return []
    [(attribute, value)] = conditions.items()
    if isinstance(value, dict) and [str(key).upper() for key in value] == ["IN"]:
        [texts] = value.values()
    else:
        texts = [value]
    if not isinstance(texts, list) or not all(isinstance(text, str) and text.strip() for text in texts):
        return []
    least = int(repeats[1] or 0)
    most = int(repeats[2] or least)
    choices = [(text.lower(), True) if attribute == "LOWER" else (text, False) for text in texts]
    if len(choices) ** most > _MAX_PHRASES:
        return []
    return [run for count in range(least, most + 1) for run in product(choices, repeat=count)]


def _joined(tokens: tuple[str, ...]) -> str:
    """The tokens as a text would have them."""
    gaps = ("" if _NO_SPACE.fullmatch(f"{left} {right}") else " " for left, right in pairwise(tokens))
    return "".join(chain(*zip(tokens, chain(gaps, [""]), strict=False)))
