"""Candidates: a text with two mentions in it, the head and the tail of a relation that it may state."""

import warnings
from bisect import bisect_right
from collections.abc import Iterable, Iterator, Mapping, Sequence
from functools import partial
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import regex

from labeling_functions._runtime.any_frame import as_list
from labeling_functions._runtime.errors import InputError, WeaklyWarning, naming
from labeling_functions._runtime.memory import require_room, room
from labeling_functions.base.batch import cells
from labeling_functions.base.frames import RowData, as_frame
from labeling_functions.relations.names import name_key
from labeling_functions.relations.parses import Parse
from labeling_functions.text.files.json_values import whole_number
from labeling_functions.text.forms import WORD_CHARACTER
from labeling_functions.text.tokenizer import split_sentences
from labeling_functions.text.words import binds

# In an endless sentence, a candidate keeps this much on each side, so that memory grows in step with the text.
_MAX_CONTEXT = 500
# Of a candidate and its labels, and for each character of its text.
_BYTES_FOR_A_CANDIDATE, _BYTES_FOR_A_CHARACTER = 1000, 3
_WORD_CHARACTER, _INSIDE_A_WORD = regex.compile(WORD_CHARACTER), regex.compile(WORD_CHARACTER * 2)
_FEWER_CANDIDATES = "End the sentences, lower `most_mentions`, take fewer rows at a time (engine.chunk_rows)"
_SUFFIXES = ("", "_id", "_type", "_start", "_end")
COLUMNS = ["text", *(side + suffix for side in ("head", "tail") for suffix in _SUFFIXES), "between", "path"]


class Mention(NamedTuple):
    """The characters `start:end` of a text, which name an entity.

    Args:
        start: Its first character.
        end: The character after its last.
        type: Such as "PER". A mention without one fits any type.
        id: The entity's identifier. Without one, mentions with the same name are one entity.

    >>> from weakly import Mention
    >>> Mention(0, 10, "PER")
    Mention(start=0, end=10, type='PER', id=None)
    """

    start: int
    end: int
    type: str | None = None
    id: str | None = None


# The values of COLUMNS.
CandidateRow = tuple[str | int | None, ...]


def identity(name: str, entity_id: str | None) -> str:
    """What two mentions of one entity share."""
    return name_key(name) if entity_id is None else entity_id


def pair_numbers(candidates: pd.DataFrame) -> tuple[np.ndarray, np.ndarray]:
    """For each candidate, a number for the entity of its head and one for that of its tail."""
    (heads, tails), _ = _entities(candidates)
    return heads, tails


def pair_hashes(candidates: pd.DataFrame, *, ordered: bool = False) -> np.ndarray:
    """For each candidate, a hash of its two entities, the same in any process. Unless `ordered`, in either order."""
    (heads, tails), entities = _entities(candidates)
    hashes = pd.util.hash_array(np.array([ascii(entity) for entity in entities], object), categorize=False)
    return pd.util.hash_array(hashes[heads] * np.uint64(3 if ordered else 1) + hashes[tails])


def _entities(candidates: pd.DataFrame) -> tuple[np.ndarray, np.ndarray]:
    """The numbers of the heads' entities above those of the tails', and the identity that each number stands for."""
    mentions = [
        pair for side in ("head", "tail") for pair in zip(candidates[side], candidates[f"{side}_id"], strict=True)
    ]
    identities = {mention: identity(*mention) for mention in set(mentions)}
    numbers, entities = pd.factorize(np.array([identities[mention] for mention in mentions], object))
    return numbers.reshape(2, len(candidates)), entities


def candidate(text: str, head: Mention, tail: Mention, parse: Parse | None = None, offset: int = 0) -> CandidateRow:
    """The values of COLUMNS. Mentions and parse may lie in a longer text, in which `text` starts at `offset`."""
    path = parse.path((head.start, head.end), (tail.start, tail.end)) if parse else None
    (h_start, h_end), (t_start, t_end) = ((mention.start - offset, mention.end - offset) for mention in (head, tail))
    return (
        text,
        *(text[h_start:h_end], head.id, head.type, h_start, h_end),
        *(text[t_start:t_end], tail.id, tail.type, t_start, t_end),
        text[min(h_end, t_end) : max(h_start, t_start)],
        path,
    )


def as_table(candidates: Sequence[CandidateRow]) -> pd.DataFrame:
    return pd.DataFrame(list(candidates), columns=COLUMNS, dtype=object)


def as_candidates(data: RowData) -> pd.DataFrame:
    """Candidates in our own columns, from those or from OpenNRE's. The other columns are kept."""
    frame = as_frame(data)
    if set(COLUMNS) <= set(frame):
        return frame
    found = []
    for number, row in enumerate(rows_of(frame)):
        with naming(f"Candidate {number}"):
            found.append(given_candidate(row))
    return as_table(found).join(frame.drop(columns=COLUMNS, errors="ignore").reset_index(drop=True))


def rows_of(frame: pd.DataFrame) -> Iterator[dict[str, Any]]:
    names = list(frame)
    return (dict(zip(names, row, strict=True)) for row in zip(*(cells(frame[name]) for name in names), strict=True))


def given_candidate(row: Mapping[str, Any]) -> CandidateRow:
    """From a row with `h` and `t`, or `head` and `tail`: each a name, or a map with a `name` or a `pos`.

    As in OpenNRE, `pos` counts characters if the row has a `text`, and tokens if it has only `token`.
    """
    tokens = next((list(row[key]) for key in ("tokens", "token") if row.get(key) is not None), None)
    if (text := row.get("text")) is None and tokens is None:
        raise InputError("it has no text.")
    starts = np.cumsum([0, *(len(token) + 1 for token in tokens)]).tolist() if text is None and tokens else None
    text = " ".join(tokens or ()) if text is None else str(text)
    sides = [_given_mention(row, keys, text, starts) for keys in (("h", "head"), ("t", "tail"))]
    # One name may lie inside the other, so the longer goes first, after any whose place is given.
    order = sorted((0, 1), key=lambda side: (sides[side][1].start < 0, -len(sides[side][0])))
    (first_name, first), (second_name, second) = (sides[side] for side in order)
    first = _found(first_name, first, text, None)
    second = _found(second_name, second, text, first)
    head, tail = (second, first) if order[0] else (first, second)
    return candidate(text, head, tail, Parse.in_row(row, text, tokens))


def _given_mention(
    row: Mapping[str, Any], keys: tuple[str, str], text: str, starts: list[int] | None
) -> tuple[str, Mention]:
    """Its name, and the mention, which starts at -1 if it is yet to be found."""
    side = keys[1]
    given = row[keys[0]] if row.get(keys[0]) is not None else row.get(side)
    if isinstance(given, str):
        bounds = [row.get(f"{side}_start"), row.get(f"{side}_end")]
        given = {"name": given, "id": row.get(f"{side}_id"), "type": row.get(f"{side}_type")}
        given["pos"] = None if None in bounds else bounds
    if not isinstance(given, Mapping):
        raise InputError(f"it has no {side}: give `{keys[0]}` or `{side}`, as a name or as a map with a `pos`.")
    name = given.get("name")
    offsets = None if given.get("pos") is None else np.ravel(given["pos"]).tolist()
    match offsets and [at if (number := whole_number(at)) is None else number for at in offsets]:
        case None if name:
            start = end = -1
        case [int(start), int(end)] if starts is None and 0 <= start < end <= len(text):
            _check_name(name, text, start, end)
        case [int(first), int(last)] if starts is not None and 0 <= first < last < len(starts):
            start, end = starts[first], starts[last] - 1
        case place:
            raise InputError(f"the {side} has no name, or its place {place} does not lie in the text.")
    about = (None if given.get(key) in (None, "") else str(given[key]) for key in ("type", "id"))
    return str(name or "").strip(), Mention(start, end, *about)


def _check_name(name: object, text: str, start: int, end: int) -> None:
    """A name may differ from its mention, as a canonical one does; but a place that cuts a word is miscounted."""
    if isinstance(name, str) and name != text[start:end] and name in text:
        cuts = any(at and _INSIDE_A_WORD.match(text, at - 1) for at in (start, end))
        if cuts or text[start:end] != text[start:end].strip():
            raise InputError(f"characters {start}:{end} are {text[start:end]!r:.60}, not {name!r:.60}.")


def _found(name: str, mention: Mention, text: str, taken: Mention | None) -> Mention:
    """At the name's first place, best outside the other name, wherever that stands, and else inside it."""
    if mention.start >= 0:
        return mention
    for start, end in _places(name, text) if taken is None else _places_beside(name, text, taken):
        return mention._replace(start=start, end=end)
    only_once = " twice" if taken and name.casefold() == text[taken.start : taken.end].casefold() else ""
    raise InputError(f"the name {name!r:.60} is not in its text{only_once}.")


def _places_beside(name: str, text: str, taken: Mention) -> Iterator[tuple[int, int]]:
    other = text[taken.start : taken.end]
    if len(other) > len(name) and name.casefold() in other.casefold():
        yield from _places(name, text.replace(other, " " * len(other)), in_words=False)
    for in_words in (False, True):
        places = partial(_places, name, text, in_words=in_words)
        yield from ((start, end) for start, end in places() if end <= taken.start or start >= taken.end)
        yield from (place for place in places() if place != taken[:2])


def _places(name: str, text: str, *, in_words: bool = True) -> Iterator[tuple[int, int]]:
    """Where the name stands as whole words, then so in any case, then anywhere."""
    start = text.find(name)
    while name and start >= 0:  # To compile an expression for each name takes far longer than all else.
        end = start + len(name)
        goes_on = _WORD_CHARACTER.match(text, end) or binds(text, end, 0)
        goes_back = start and (_WORD_CHARACTER.match(text, start - 1) or binds(text, start - 1, 1))
        if is_whole := not (goes_on or goes_back):
            yield start, end
        start = text.find(name, end if is_whole else start + 1)
    whole = rf"(?<!{WORD_CHARACTER}){regex.escape(name)}(?!{WORD_CHARACTER})"
    for expression, flags in ((whole, regex.IGNORECASE), (regex.escape(name), 0))[: 1 + in_words]:
        yield from (found.span() for found in regex.finditer(expression, text, flags))


def find_candidates(
    texts: Iterable[str],
    mentions: Iterable[Iterable[Mention | Sequence[Any]]],
    *,
    window: int = 1,
    types: Iterable[Sequence[str]] | None = None,
    most_mentions: int = 30,
    parses: Iterable[Parse | None] | None = None,
) -> pd.DataFrame:
    """Every ordered pair of nearby mentions of two entities, as a table of candidates.

    Its columns are `text`, `between`, `path`, `head`, `head_id`, `head_type`, `head_start`, `head_end`, the same for
    `tail`, and `row`, which is the number of the text that the candidate came from.

    Args:
        texts: The documents or sentences.
        mentions: For each text, its `Mention`s, or tuples or dicts of their fields.
        window: The number of sentences within which two mentions are a pair.
        types: The (head, tail) types to keep. A mention of unknown type fits any.
        most_mentions: Each is paired with fewer than this many after it, so a long list of names costs linear time.
        parses: For each text, its dependency parse or None, which gives the `path`.

    >>> from weakly import Mention, find_candidates
    >>> text = "Bill Gates founded Microsoft."
    >>> find_candidates([text], [[Mention(0, 10), Mention(19, 28)]])[["head", "between", "tail"]].values.tolist()
    [['Bill Gates', ' founded ', 'Microsoft'], ['Microsoft', ' founded ', 'Bill Gates']]
    """
    if window < 1 or most_mentions < 2:
        raise InputError(f"window must be 1 or more, and most_mentions 2 or more; got {window} and {most_mentions}.")
    texts, mentions = as_list(texts), as_list(mentions)
    wanted = None if types is None else {(head, tail) for head, tail in types}
    pairs, crowded, size, budget = [], [], 0, room()
    for row, (text, given, parse) in enumerate(zip(texts, mentions, parses or [None] * len(texts), strict=True)):
        distinct = dict.fromkeys(map(_as_mention, () if given is None else given))
        ordered = sorted(distinct, key=lambda mention: mention[:2])
        for mention in (mention for mention in ordered if not 0 <= mention.start < mention.end <= len(text)):
            raise InputError(f"Text {row}: the mention {mention.start}:{mention.end} does not lie in it.")
        for (start, end), first, second in _nearby(text, ordered, window, most_mentions):
            if second is None:
                crowded.append(row)
                continue
            for head, tail in ((first, second), (second, first)):
                if wanted is None or any(head.type in (None, h) and tail.type in (None, t) for h, t in wanted):
                    pairs.append((row, start, end, head, tail, parse))
                    size += _BYTES_FOR_A_CANDIDATE + _BYTES_FOR_A_CHARACTER * (end - start)
            if size > budget:
                what = f"The first {len(pairs):,} candidates, up to character {second.end:,} of text {row},"
                require_room(size, what, _FEWER_CANDIDATES)
    if crowded:
        message = f"{len(set(crowded)):,} of the texts list more than {most_mentions} names together, such as text"
        warnings.warn(
            f"{message} {crowded[0]}. Each name is paired only with its neighbours.", WeaklyWarning, stacklevel=2
        )
    found = [candidate(texts[row][start:end], head, tail, parse, start) for row, start, end, head, tail, parse in pairs]
    return as_table(found).assign(row=np.array([pair[0] for pair in pairs], np.int64))


def _as_mention(given: Sequence[Any] | Mapping[str, Any]) -> Mention:
    if isinstance(given, Mapping):
        return Mention(given["start"], given["end"], given.get("type"), given.get("id"))
    return Mention(*given)


def _nearby(
    text: str, mentions: list[Mention], window: int, limit: int
) -> Iterator[tuple[tuple[int, int], Mention, Mention | None]]:
    """Pairs in the order of the text, with the bounds of their sentences. None marks where the cap cuts in."""
    if len(mentions) < 2:
        return
    sentences = [(tokens[0].start, tokens[-1].end) for tokens in split_sentences(text)]
    starts = [start for start, _ in sentences]
    opens, closes = (
        [max(0, bisect_right(starts, at) - 1) for at in ends]
        for ends in zip(*((m.start, m.end - 1) for m in mentions), strict=True)
    )
    entities = [identity(text[mention.start : mention.end], mention.id) for mention in mentions]
    for at, first in enumerate(mentions):
        for later in range(at + 1, len(mentions)):
            second = mentions[later]
            if opens[later] - closes[at] >= window:
                break
            if later - at >= limit:
                yield (0, 0), first, None
                break
            if second.start >= first.end and entities[at] != entities[later]:
                start = min(first.start, max(sentences[opens[at]][0], first.start - _MAX_CONTEXT))
                end = max(second.end, min(sentences[closes[later]][1], second.end + _MAX_CONTEXT))
                yield (start, end), first, second
