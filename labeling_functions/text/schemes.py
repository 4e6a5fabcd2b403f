"""Spans to and from tags, in BIO, IO, IOB1 and BIOES."""

from collections.abc import Iterable, Sequence
from typing import Literal, NamedTuple, get_args

import numpy as np

from labeling_functions._runtime.errors import InputError, require_one_of

Scheme = Literal["BIO", "IO", "IOB1", "BIOES"]
OUTSIDE = "O"
# Inference takes time and memory in the square of the number of tags.
MAX_TAGS = 2_000

# BILOU and BMES are BIOES under other letters.
_PREFIXES = {"B": "B", "I": "I", "M": "I", "E": "E", "L": "E", "S": "S", "U": "S"}


class Span(NamedTuple):
    """A run of tokens with a type.

    Args:
        start: The first token.
        end: The token after the last.
        label: The type, or the empty string if the tags have none.

    >>> from weakly import Span, spans_to_tags
    >>> spans_to_tags([Span(1, 2, "LOC")], 2)
    ['O', 'B-LOC']
    """

    start: int
    end: int
    label: str


def split_tag(tag: str) -> tuple[str, str] | None:
    """A tag's prefix (B, I, E, S or O) and type; None for a plain tag, such as a part of speech."""
    if tag == OUTSIDE:
        return OUTSIDE, ""
    if isinstance(tag, str) and tag[:1] in _PREFIXES and (len(tag) == 1 or (tag[1] in "-_" and len(tag) > 2)):
        return _PREFIXES[tag[0]], tag[2:]
    return None


def join_tag(prefix: str, label: str) -> str:
    return f"{prefix}-{label}" if label else prefix


def marks_spans(tags: Iterable[str]) -> bool:
    """Whether a tag set marks spans (`O B-LOC`, or `O B I`) and is not plain (`VERB NOUN`, or the states `S E`)."""
    tags = set(tags)
    parts = [split_tag(tag) for tag in tags]
    return all(parts) and (OUTSIDE in tags or {"B", "I"} <= tags or any(part and part[1] for part in parts))


def require_few_tags(count: int) -> None:
    if count > MAX_TAGS:
        raise InputError(f"There are {count:,} different tags; the limit is {MAX_TAGS:,}. Is that the column of tags?")


def bio_tags(labels: Iterable[str]) -> list[str]:
    """O, then B- and I- of each label: label k has the tags 2k + 1 and 2k + 2."""
    tags = [OUTSIDE, *(join_tag(prefix, label) for label in labels for prefix in "BI")]
    require_few_tags(len(tags))
    return tags


def tags_to_spans(tags: Iterable[str], *, strict: bool = False) -> list[Span]:
    """The spans that tags mark, as conlleval reads them.

    Args:
        tags: In BIO, IO, IOB1, BIOES or BILOU, which need not be named.
        strict: Whether only B- and S- open a span. By default a stray I- does too.

    >>> from weakly import tags_to_spans
    >>> tags_to_spans(["I-LOC", "I-LOC", "O", "B-PER"])
    [Span(start=0, end=2, label='LOC'), Span(start=3, end=4, label='PER')]
    """
    spans = []
    start, open_label = 0, None
    for position, tag in enumerate([*tags, OUTSIDE]):
        if open_label is None and tag == OUTSIDE:
            continue
        if (parts := split_tag(tag)) is None:
            raise InputError(f"The tag {tag!r} on token {position} is neither O nor a prefix and a type, like B-LOC.")
        prefix, label = parts
        if open_label is not None and (prefix not in "IE" or label != open_label):
            spans.append(Span(start, position, open_label))
            open_label = None
        if open_label is None and prefix in ("BS" if strict else "BIES"):
            start, open_label = position, label
        if open_label is not None and prefix in "ES":
            spans.append(Span(start, position + 1, open_label))
            open_label = None
    return spans


def spans_to_tags(spans: Iterable[tuple[int, int, str]], length: int, scheme: Scheme = "BIO") -> list[str]:
    """The tags that mark some spans.

    Args:
        spans: Each (start, end, label), in any order and without overlaps.
        length: The number of tokens.
        scheme: BIO, IOB1, BIOES, or IO, which cannot keep two adjacent spans of one type apart.

    >>> from weakly import spans_to_tags
    >>> spans_to_tags([(0, 2, "LOC"), (3, 4, "PER")], 4, "BIOES")
    ['B-LOC', 'E-LOC', 'O', 'S-PER']
    """
    require_one_of("scheme", scheme, get_args(Scheme))
    tags = [OUTSIDE] * length
    last_end, last_label = 0, None
    for start, end, label in sorted(spans):
        if not 0 <= start < end <= length:
            raise InputError(f"The span {start}:{end} is empty or does not fit {length} tokens.")
        if start < last_end:
            raise InputError(f"The span {start}:{end} overlaps another, and tags cannot show both.")
        tags[start:end] = [join_tag("I", label)] * (end - start)
        if scheme in ("BIO", "BIOES") or (scheme == "IOB1" and (start, label) == (last_end, last_label)):
            tags[start] = join_tag("B", label)
        if scheme == "BIOES":
            tags[end - 1] = join_tag("S" if end - start == 1 else "E", label)
        last_end, last_label = end, label
    return tags


def convert_tags(tags: Sequence[str], scheme: Scheme = "BIO") -> list[str]:
    """Tags rewritten in another scheme.

    Args:
        tags: In any scheme.
        scheme: BIO, IO, IOB1 or BIOES.

    >>> from weakly import convert_tags
    >>> convert_tags(["U-PER", "O"], "BIO")
    ['B-PER', 'O']
    """
    return spans_to_tags(tags_to_spans(tags), len(tags), scheme)


def legal_steps(tags: Sequence[str]) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Which tags may start a sequence, which may follow which (row to column), and which may stop it.

    A plain tag set allows everything, and so does a type with no B- tag, which is in IO.
    """
    start, step, stop = np.ones(len(tags), bool), np.ones((len(tags), len(tags)), bool), np.ones(len(tags), bool)
    if not marks_spans(tags):
        return start, step, stop
    parts = [part for tag in tags if (part := split_tag(tag))]
    prefixes, labels = (np.array(column) for column in zip(*parts, strict=True))
    inside, continues = np.isin(prefixes, ["B", "I"]), np.isin(prefixes, ["I", "E"])
    extends = inside[:, None] & continues[None, :] & (labels[:, None] == labels[None, :])
    start = ~(continues & np.isin(labels, labels[prefixes == "B"]))
    stop = ~(inside & np.isin(labels, labels[prefixes == "E"]))
    return start, extends | (stop[:, None] & start[None, :]), stop
