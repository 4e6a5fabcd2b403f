"""The features of a candidate, as readable patterns: X is its head and Y its tail, and their names never show."""

import re
from array import array
from bisect import bisect_right
from collections import defaultdict
from collections.abc import Sequence
from functools import lru_cache
from itertools import count, groupby, pairwise

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from scipy import sparse

from labeling_functions._runtime.cache import remembered
from labeling_functions._runtime.progress import stage
from labeling_functions.text.forms import plain
from labeling_functions.text.tokenizer import BUILT_IN, Tokenizer

_CONTEXT_CHARACTERS, _CONTEXT_WORDS = 120, 15
_MAX_PATTERN_WORDS, _NEAR, _MAX_BETWEEN = 6, 6, 40
_DISTANCES = (0, 1, 2, 3, 4, 5, 7, 11, 16, 26)
_NAME, _NUMBER = "NAME", "NUM"
_TIGHT = re.compile(r" (?=[,.;:!?)]|'s\b)|(?<=\() ")
_COLUMNS = ["text", "head_start", "head_end", "tail_start", "tail_end", "head_type", "tail_type", "path"]


@lru_cache(maxsize=4096)
def _tokens(text: str, tokenizer: Tokenizer) -> list[str]:
    return tokenizer(plain(text))


def _words(text: str, names: Sequence[str], after_a_mention: bool, tokenizer: Tokenizer) -> list[str]:
    """The tokens of a stretch of text, in which the two names are masked wherever they come again."""
    for name in names:
        if name in text:
            text = re.sub(rf"(?<!\w){re.escape(name)}(?!\w)", _NAME, text)
    if after_a_mention and text.startswith(("'s", "\u2019s")):
        return ["'s", *_tokens(text[2:], tokenizer)]
    return _tokens(text, tokenizer)


def _general(words: list[str]) -> list[str]:
    """Each run of capitalised words as one NAME, and each number as NUM."""
    general = [_NAME if word[0].isupper() else _NUMBER if word[0].isdigit() else word for word in words]
    return [word for word, _ in groupby(general)]


def _shape(name: str) -> str:
    if name[0].isdigit() or name.isupper():
        return "a number" if name[0].isdigit() else "in capitals"
    return f"{min(3, name.count(' ') + 1)} {'capitalised' if name[0].isupper() else 'lower-case'} words"


def _phrase(*words: str) -> str:
    return _TIGHT.sub("", " ".join(words))


def _in_order(head_start: int, head_end: int, tail_start: int, tail_end: int) -> list[tuple[int, int, str]]:
    return sorted([(head_start, head_end, "X"), (tail_start, tail_end, "Y")])


def wording(
    text: str, head_start: int, head_end: int, tail_start: int, tail_end: int, *, tokenizer: Tokenizer = BUILT_IN
) -> str | None:
    """The feature that spans both mentions, such as "X, founder of Y"; None if they are far apart."""
    (_, middle, one), (resume, _, two) = _in_order(head_start, head_end, tail_start, tail_end)
    names = text[head_start:head_end], text[tail_start:tail_end]
    gap = _general(_words(text[middle:resume], names, True, tokenizer))
    return _phrase(one, *gap, two) if len(gap) <= _MAX_PATTERN_WORDS else None


def candidate_features(
    text: str,
    head_start: int,
    head_end: int,
    tail_start: int,
    tail_end: int,
    head_type: str | None,
    tail_type: str | None,
    path: str | None,
    *,
    tokenizer: Tokenizer = BUILT_IN,
) -> list[str]:
    names = head, tail = text[head_start:head_end], text[tail_start:tail_end]
    (start, middle, one), (resume, end, two) = _in_order(head_start, head_end, tail_start, tail_end)
    left = _words(text[max(0, start - _CONTEXT_CHARACTERS) : start], names, False, tokenizer)[-_CONTEXT_WORDS:]
    words = _words(text[middle:resume], names, True, tokenizer)
    right = _words(text[end : end + _CONTEXT_CHARACTERS], names, True, tokenizer)[:_CONTEXT_WORDS]
    gap, before, after = _general(words), _general(left[-5:]), _general(right[:5])
    order, types = f"{one} … {two}", f"{head_type or '?'}, {tail_type or '?'}" if head_type or tail_type else ""
    distance = f"{order} over {_DISTANCES[bisect_right(_DISTANCES, len(gap)) - 1]} words"
    near = gap if len(gap) <= 2 * _NEAR else gap[:_NEAR] + gap[-_NEAR:]
    own = f"{head} {tail}".split()
    features = [
        order,
        distance,
        f"{order} over {min(4, gap.count(_NAME))} names",
        f"{order} over {min(4, gap.count(','))} commas",
        f"X is {_shape(head)}",
        f"Y is {_shape(tail)}",
        f"{order}: X is {_shape(head)}, Y is {_shape(tail)}",
        *[f"{one} … {word} … {two}" for word in near],
        *[f"{one} … {first} {second} … {two}" for first, second in pairwise(near)],
        *[f"between: {word}" for word in gap[:_MAX_BETWEEN]],
        *[f"between: {word[:5]}-" for word in near if len(word) > 3 and word != _NAME],
        *[f"between: {word}" for word in words[:_MAX_BETWEEN] if word[0].isupper() and word not in own],
        *[f"{word} … {order}" for word in before[-3:]],
        *[f"{order} … {word}" for word in after[:3]],
        *[f"around: {word}" for word in left + right if len(word) > 2 and word.islower()],
    ]
    for n in (1, 2):
        features += (
            f"{' '.join(before[-n:]) or '^'} {order}",
            f"{one} {' '.join(gap[:n])} … {two}",
            f"{one} … {' '.join(gap[-n:])} {two}",
            f"{order} {' '.join(after[:n]) or '$'}",
        )
    patterns = [_phrase(one, *gap, two)] if len(gap) <= _MAX_PATTERN_WORDS else []
    if len(gap) <= _MAX_PATTERN_WORDS // 2:
        features += (f"{before[-1] if before else '^'} {patterns[0]}", f"{patterns[0]} {after[0] if after else '$'}")
    if path:
        steps = path.split()
        patterns += (path, " ".join(step if step[0] == "<" or step[-1] == ">" else "·" for step in steps))
        features += [f"path: {first} {second}" for first, second in pairwise(steps)]
    if types:
        typed = [order, distance, *patterns, *(f"{one} … {word} … {two}" for word in near if near is gap)]
        features += (f"X is {head_type}", f"Y is {tail_type}", f"[{types}]", *(f"{one} [{types}]" for one in typed))
    return features + patterns


def feature_matrix(candidates: pd.DataFrame, numbers: dict[str, int], tokenizer: Tokenizer) -> sparse.csr_array:
    """Which features each candidate has, among those that `numbers` gives a column; a defaultdict gives all one."""
    columns, bounds = array("i"), [0]
    learning = isinstance(numbers, defaultdict)
    with stage("Extracting features", len(candidates)) as advance:
        for number, row in enumerate(zip(*(candidates[column].tolist() for column in _COLUMNS), strict=True), 1):
            features = candidate_features(*row, tokenizer=tokenizer)
            found = set(map(numbers.__getitem__ if learning else numbers.get, features))
            found.discard(None)
            columns.extend(found)  # type: ignore[arg-type]
            bounds.append(len(columns))
            if number % 1000 == 0:
                advance(1000)
    return _indicators(columns, bounds, len(numbers))


def min_feature_count(n_candidates: int) -> int:
    """Except in a tiny corpus, a feature that is seen only once is left out."""
    return 2 if n_candidates > 1000 else 1


def learn_features(
    candidates: pd.DataFrame, min_count: int, tokenizer: Tokenizer
) -> tuple[list[str], sparse.csr_array]:
    """The names of the features that at least `min_count` candidates have, and their matrix."""

    def extract() -> tuple[list[str], np.ndarray, np.ndarray]:
        numbers: dict[str, int] = defaultdict(count().__next__)
        matrix = feature_matrix(candidates, numbers, tokenizer)
        kept = np.flatnonzero(np.bincount(matrix.indices, minlength=len(numbers)) >= min_count)
        matrix = matrix[:, kept]
        return np.array(list(numbers), object)[kept].tolist(), matrix.indices, matrix.indptr

    def inputs() -> object:
        return "relations", min_count, tokenizer.name, candidates[_COLUMNS].to_numpy().tolist()

    # The name of a user's tokenizer does not say whether it has changed.
    names, columns, bounds = extract() if tokenizer.is_named else remembered(inputs, extract)
    return names, _indicators(columns, bounds, len(names))


def _indicators(columns: ArrayLike, bounds: ArrayLike, width: int) -> sparse.csr_array:
    return sparse.csr_array((np.ones(np.size(columns), np.float32), columns, bounds), (np.size(bounds) - 1, width))
