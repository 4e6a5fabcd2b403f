"""Spans of characters, however they are spelled and in whatever unit their offsets were counted."""

import re
from bisect import bisect_left
from collections.abc import Callable, Iterator, Mapping, Sequence
from itertools import accumulate
from numbers import Real
from typing import NamedTuple

import regex

from labeling_functions._runtime.errors import InputError
from labeling_functions.text.files.json_values import whole_number
from pipeline.io.reading.faults import Fault

_STARTS, _ENDS = ("start", "start_offset", "start_char", "begin"), ("end", "end_offset", "end_char")
_LABELS = ("label", "type", "labels", "label_", "entity_group", "entity", "tag")
_ASTRAL = "[\U00010000-\U0010ffff]"
_SHIFTING = re.compile(f"{_ASTRAL}|\r\n")
# Label Studio quotes a line end as a backslash and an n.
_SPACE = re.compile(r"(?:\s|\\n)+")

_MOVED = Fault("span", "moved {} whose offsets pointed elsewhere to the nearest place with the words quoted")
_MISQUOTED = Fault("span", "kept the offsets of {} whose quoted words are nowhere in the text")


class MarkedSpan(NamedTuple):
    start: int
    end: int
    label: str
    quote: str | None = None
    # The id of what it names, where that is the same for all its mentions.
    entity: str | None = None


class _Unit(NamedTuple):
    """A way to count, by the characters whose length in it is not their length in Python."""

    name: str
    differing: re.Pattern[str]
    encoding: str


_UTF16 = _Unit("UTF-16 units", re.compile(_ASTRAL), "utf-16-le")
_UNITS = [
    _UTF16,
    _Unit("characters with CR LF as one", re.compile("\r\n"), "utf-16-le"),
    _Unit("UTF-16 units with CR LF as one", _SHIFTING, "utf-16-le"),
]
_BYTES = _Unit("UTF-8 bytes", re.compile(r"[^\x00-\x7f]"), "utf-8")


def bounds_in(span: Mapping[str, object]) -> tuple[int, int] | None:
    start, end = (whole_number(_first(span, keys)) for keys in (_STARTS, _ENDS))
    return None if start is None or end is None else (start, end)


def quote_in(span: Mapping[str, object]) -> str | None:
    return quote if isinstance(quote := span.get("text"), str) and quote.strip() else None


def spans_in(cell: object) -> list[MarkedSpan]:
    """From lists of start, end and label, or from maps. A map with several labels is a span for each."""
    if not isinstance(cell, list | tuple | Mapping):
        raise InputError(f"{cell!r:.60} is not a list of spans.")
    spans = []
    for item in [cell] if isinstance(cell, Mapping) else cell:
        match item:  # The first two cases only save time.
            case [int(start), int(end), str(label)]:
                spans.append(MarkedSpan(start, end, label))
                continue
            case {"start": int(start), "end": int(end), "label": str(label)}:
                spans.append(MarkedSpan(start, end, label, quote_in(item)))
                continue
            case [start, end, label] | [start, end, label, str()]:
                given: Mapping[str, object] = dict(zip(("start", "end", "label", "text"), item, strict=False))
            case _:
                given = item if isinstance(item, Mapping) else {}
        if isinstance(starts := _first(given, _STARTS), list):  # Hugging Face keeps a list for each field.
            fields = {key: own for key, own in given.items() if isinstance(own, list) and len(own) == len(starts)}
            spans += spans_in([{key: own[at] for key, own in fields.items()} for at in range(len(starts))])
            continue
        labels = _first(given, _LABELS)
        if (bounds := bounds_in(given)) is None or labels is None:
            raise InputError(f"{item!r:.80} is neither a tag nor a span with a start, an end and a label.")
        for label in [labels] if isinstance(labels, str | Real) else list(labels):  # type: ignore[call-overload]
            spans.append(MarkedSpan(*bounds, str(label), quote_in(given)))
    return spans


def _first(span: Mapping[str, object], keys: Sequence[str]) -> object:
    return next((span[key] for key in keys if span.get(key) is not None), None)


def placed(spans: Sequence[MarkedSpan], text: str, *, utf16: bool = False) -> tuple[list[MarkedSpan], list[Fault]]:
    """The spans in code points, and what that took. `utf16` says which unit to assume where nothing tells.

    Quoted words settle it. Without them, another unit is taken only if it alone puts every span on whole words.

    >>> placed([MarkedSpan(3, 7, "LOC")], "\N{GRINNING FACE} Oslo it is")[0][0][:2]
    (2, 6)
    """
    given = list(spans)
    if any(span.quote for span in spans):
        if all(_has_its_words(span, text) for span in spans):
            return given, []
        for unit, converted in _in_other_units(spans, text, [*_UNITS, _BYTES]):
            if all(_has_its_words(span, text) for span in converted):
                return converted, _recounted(unit.name, given, converted)
        return _at_their_words(given, text)
    if not spans or not _SHIFTING.search(text):
        return given, []
    readings = {"code points": given} | {unit.name: each for unit, each in _in_other_units(spans, text, _UNITS)}
    usual = readings.get(_UTF16.name, given) if utf16 else given
    name = min(readings, key=lambda name: _misfits(readings[name], text))
    best, as_usual = _misfits(readings[name], text), _misfits(usual, text)
    if best < as_usual and (not any(best) or best[0] < as_usual[0]):
        return readings[name], _recounted(name, usual, readings[name])
    return usual, []


def utf16_offsets(text: str) -> Callable[[int], int]:
    """From an offset in code points to one in UTF-16 units."""
    wide = [found.start() for found in _UTF16.differing.finditer(text)]
    return lambda at: at + bisect_left(wide, at)


def trimmed(span: MarkedSpan, text: str) -> MarkedSpan:
    """Without the spaces that a mouse takes along, and quoting its words."""
    start, end, words = span.start, span.end, text[span.start : span.end]
    if not 0 <= start < end <= len(text) or not words.strip():
        raise InputError(f"the span {start}:{end} is blank or lies outside the text's {len(text)} characters.")
    return MarkedSpan(end - len(words.lstrip()), start + len(words.rstrip()), span.label, words.strip(), span.entity)


def _recounted(unit: str, before: list[MarkedSpan], after: list[MarkedSpan]) -> list[Fault]:
    fault = Fault("span", f"took the offsets of {{}} for {unit}, as only then do they fit the words")
    return [fault for old, new in zip(before, after, strict=True) if old != new]


def _in_other_units(
    spans: Sequence[MarkedSpan], text: str, units: list[_Unit]
) -> Iterator[tuple[_Unit, list[MarkedSpan]]]:
    for unit in units:
        if not (found := list(unit.differing.finditer(text))):
            continue
        size = len("a".encode(unit.encoding))
        lengths = [1 if each[0] == "\r\n" else len(each[0].encode(unit.encoding, "replace")) // size for each in found]
        gains = [0, *accumulate(length - len(each[0]) for each, length in zip(found, lengths, strict=True))]
        starts = [each.start() + gain for each, gain in zip(found, gains, strict=False)]
        bounds = [[at - gains[bisect_left(starts, at)] for at in span[:2]] for span in spans]
        yield unit, [span._replace(start=start, end=end) for span, (start, end) in zip(spans, bounds, strict=True)]


def _misfits(spans: list[MarkedSpan], text: str) -> tuple[int, int]:
    """How many spans lie outside the text, and how many ends are in a word or beyond a space."""
    inside = [span for span in spans if 0 <= span.start < span.end <= len(text)]
    cuts = sum(0 < at < len(text) and text[at - 1 : at + 1].isalnum() for span in inside for at in span[:2])
    return len(spans) - len(inside), cuts + sum(text[at].isspace() for s in inside for at in (s.start, s.end - 1))


def _has_its_words(span: MarkedSpan, text: str) -> bool:
    if span.quote is None or (words := text[span.start : span.end]) == span.quote:
        return span.quote is None or span.end <= len(text)
    return span.end <= len(text) and _SPACE.sub("", words).casefold() == _SPACE.sub("", span.quote).casefold()


def _at_their_words(spans: list[MarkedSpan], text: str) -> tuple[list[MarkedSpan], list[Fault]]:
    faults, shift = [], 0
    for position, span in sorted(enumerate(spans), key=lambda pair: pair[1].start):
        if _has_its_words(span, text):
            shift = 0
        # What shifted one span has usually shifted those after it.
        elif found := _nearest(str(span.quote), text, min(max(span.start + shift, 0), len(text))):
            spans[position], shift = span._replace(start=found[0], end=found[1]), found[0] - span.start
            faults.append(_MOVED)
        else:
            faults.append(_MISQUOTED)
    return spans, faults


def _nearest(quote: str, text: str, at: int) -> tuple[int, int] | None:
    """Where the words stand, best as whole words."""
    words = _SPACE.pattern.join(map(regex.escape, filter(None, _SPACE.split(quote))))
    for pattern in (rf"(?<!\w){words}(?!\w)", words) if words else ():
        before = regex.search(pattern, text, regex.REVERSE, endpos=min(at + len(quote) + 1, len(text)))
        if found := [match.span() for match in (before, regex.search(pattern, text, pos=at)) if match]:
            return min(found, key=lambda bounds: abs(bounds[0] - at))
    return None
