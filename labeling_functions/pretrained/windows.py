"""Texts as word pieces, in overlapping windows that a model can take."""

from collections.abc import Sequence
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from labeling_functions.text.forms import without_surrogates

if TYPE_CHECKING:
    from tokenizers import Encoding, Tokenizer

_OVERLAP = 4  # Neighbours share at least one part in so many of a window.


class Window(NamedTuple):
    """Part of a text. `pieces[own]` are those that no other window sees more context for."""

    pieces: list[int]
    own: slice = slice(None)
    token_types: Sequence[int] = ()


def cover(length: int, room: int) -> list[tuple[range, range]]:
    """Ranges of at most `room` that overlap and cover `length`, each with its own part. The own parts tile it.

    >>> cover(10, 6)
    [(range(0, 6), range(0, 5)), (range(4, 10), range(5, 10))]
    """
    if length <= room:
        return [(range(length), range(length))]
    steps = -(-(length - room) // (room - room // _OVERLAP))
    starts = [(length - room) * step // steps for step in range(steps + 1)]
    cuts = [0, *((starts[step] + room + starts[step + 1]) // 2 for step in range(steps)), length]
    return [(range(start, start + room), range(cuts[n], cuts[n + 1])) for n, start in enumerate(starts)]


def split(splitter: "Tokenizer", texts: Sequence[str]) -> list["Encoding"]:
    """Each text's word pieces with no special ones."""
    return splitter.encode_batch(list(map(without_surrogates, texts)), add_special_tokens=False)


def windows_of(splitter: "Tokenizer", encodings: Sequence["Encoding"], max_pieces: int) -> list[list[Window]]:
    """The windows of each text, between the model's special pieces."""
    sample = splitter.encode("a")
    ordinary = [at for at, sequence in enumerate(sample.sequence_ids) if sequence is not None]
    before, after = sample.ids[: ordinary[0]], sample.ids[ordinary[-1] + 1 :]

    def window(ids: list[int], seen: range, own: range) -> Window:
        pieces, shift = [*before, *ids[seen.start : seen.stop], *after], len(before) - seen.start
        return Window(pieces or sample.ids[:1], slice(own.start + shift, own.stop + shift))

    room, texts = max_pieces - len(before) - len(after), (encoding.ids for encoding in encodings)
    return [[window(ids, seen, own) for seen, own in cover(len(ids), room)] for ids in texts]


def pieces_in(encoding: "Encoding", spans: np.ndarray) -> np.ndarray:
    """For each (start, end) in characters, the (first, last + 1) of the word pieces that it touches."""
    starts, ends = np.array(encoding.offsets, np.int64).reshape(-1, 2).T
    firsts, lasts = np.searchsorted(ends, spans[:, 0], side="right"), np.searchsorted(starts, spans[:, 1])
    return np.column_stack([firsts, np.maximum(firsts, lasts)])


def spelt_out(tokens: Sequence[str]) -> tuple[str, np.ndarray]:
    """The tokens as one text, and each one's (start, end) in it."""
    lengths = np.fromiter(map(len, tokens), np.int64, len(tokens))
    ends = np.cumsum(lengths + 1) - 1
    return " ".join(tokens), np.column_stack([ends - lengths, ends])
