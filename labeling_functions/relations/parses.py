"""The path between two mentions in a dependency parse that came with the text."""

from bisect import bisect_left, bisect_right
from collections.abc import Mapping, Sequence
from typing import Any, Self

from labeling_functions._runtime.errors import InputError
from labeling_functions.text.tokenizer import locate

# The columns of CoNLL-U, of TACRED, and a name that cannot be mistaken for a relation's head.
_COLUMN_PAIRS = (("heads", "deprel"), ("head", "deprel"), ("stanford_head", "stanford_deprel"))


class Parse:
    """For each token, the number of its head from 1 (0 for a root) and the label of that arc, as in CoNLL-U."""

    def __init__(self, text: str, tokens: Sequence[str], heads: Sequence[Any], labels: Sequence[str]) -> None:
        if not len(tokens) == len(heads) == len(labels):
            raise InputError(f"its parse has {len(heads)} heads and {len(labels)} labels for {len(tokens)} tokens.")
        if not all(str(head).isdecimal() and int(head) <= len(tokens) for head in heads):
            raise InputError("the heads of its parse must be token numbers from 1, and 0 for the root.")
        self.tokens, self.labels, self.parents = tokens, labels, [int(head) - 1 for head in heads]
        # Tokens need not spell out the text: CoNLL-U splits "del" into "de" and "el". Then there is no path.
        self.starts = locate(tokens, text)

    @classmethod
    def in_row(cls, row: Mapping[str, Any], text: str, tokens: Sequence[str] | None) -> Self | None:
        for heads, labels in _COLUMN_PAIRS if tokens is not None else ():
            if row.get(labels) is not None and not isinstance(row.get(heads), str | Mapping | None):
                return None if "_" in list(row[heads]) else cls(text, tokens or (), list(row[heads]), list(row[labels]))
        return None

    def path(self, head: tuple[int, int], tail: tuple[int, int]) -> str | None:
        """From the head's characters to the tail's, as in "X <nsubj founded obj> Y"; arrows point at dependents."""
        if not self.starts:
            return None
        up, down = self._ancestors(*head), self._ancestors(*tail)
        top = next((token for token in up if token in down), None)
        if top is None or up[0] == down[0]:
            return None
        words = {up[0]: "X", down[0]: "Y"}

        def word(token: int) -> str:
            # A name on the way may be a part of one of the mentions.
            return words.get(token) or ("NAME" if self.tokens[token][:1].isupper() else self.tokens[token])

        rising = [f"{word(token)} <{self.labels[token]}" for token in up[: up.index(top)]]
        falling = [f"{self.labels[token]}> {word(token)}" for token in reversed(down[: down.index(top)])]
        return " ".join([*rising, word(top), *falling])

    def _ancestors(self, start: int, end: int) -> list[int]:
        """The token that heads a mention, and those above it up to the root."""
        starts = self.starts or []
        inside = range(max(0, bisect_right(starts, start) - 1), max(1, bisect_left(starts, end)))
        chain = [next((token for token in inside if self.parents[token] not in inside), inside[0])]
        while (parent := self.parents[chain[-1]]) >= 0 and parent not in chain:
            chain.append(parent)
        return chain
