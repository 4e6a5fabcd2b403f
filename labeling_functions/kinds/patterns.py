"""`regex`: a vote wherever a regular expression matches."""

import re

import numpy as np

from labeling_functions._runtime.errors import InputError, naming
from labeling_functions.base.batch import RowBatch
from labeling_functions.base.fixed_votes import FixedVoteLF
from labeling_functions.base.function import LabelingFunction
from labeling_functions.matrices.vote_kinds import VoteValue
from labeling_functions.text.pattern_search import ArrowTexts, Pattern
from labeling_functions.text.tokenizer import BUILT_IN, Tokenizer


class RegexLF(FixedVoteLF):
    def __init__(
        self, name: str, pattern: Pattern, label: VoteValue, confidence: float, column: str | None, group: int | str
    ) -> None:
        super().__init__(name, label, confidence, column)
        if group not in range(pattern.compiled.groups + 1) and group not in pattern.compiled.groupindex:
            raise InputError(f"The pattern has no group {group!r}.")
        self._pattern, self._group = pattern, group

    def _matching_rows(self, batch: RowBatch) -> np.ndarray:
        texts = batch.texts(self._column)
        matching, unsure = self._pattern.screen(batch.shared(("patterns", self._column), lambda: ArrowTexts(texts)))
        found = []
        for row in unsure.tolist():
            try:
                if self._pattern.occurs_in(texts[row]):
                    found.append(row)
            except TimeoutError as error:
                batch.fail(self.name, row, error)
        return np.union1d(matching, np.array(found, np.int64))

    def _matches(self, batch: RowBatch, row: int) -> list[tuple[int, int]]:
        matches: list[tuple[int, int]] = []
        for start, end in self._pattern.spans(batch.texts()[row], self._group):
            if tokens := batch.token_range(row, start, end):
                # Two matches that touch one token make one span.
                first = matches.pop()[0] if matches and matches[-1][1] > tokens[0] else tokens[0]
                matches.append((first, tokens[1]))
        return matches

    def _matched_characters(self, text: str, tokenizer: Tokenizer = BUILT_IN) -> list[tuple[int, int]]:
        try:
            return self._pattern.spans(text)
        except TimeoutError:
            return []


def regex(
    name: str,
    pattern: str | re.Pattern[str],
    label: VoteValue,
    *,
    column: str | None = None,
    ignore_case: bool = False,
    group: int | str = 0,
    confidence: float = 1.0,
) -> LabelingFunction:
    r"""An LF that votes on a row that has a match of a pattern anywhere. Among span LFs it marks the matches.

    Args:
        name: The LF's name, in summaries and errors.
        pattern: In Python's syntax. One that backtracks for two seconds on a text stops `apply`, with the LF's name.
        label: What it votes: a class, an `AnyOf` or a `Not`. For spans also "O", or None for an entity of any type.
        column: The column to read, in place of the text.
        ignore_case: Whether a letter matches in either case.
        group: The number or name of the group whose tokens are marked. A token counts if the group touches it.
        confidence: The share of a full vote that each of its votes counts for.

    >>> from weakly import apply, regex
    >>> greets = regex("greets", r"^(hi|hey)\b", "ham")
    >>> apply([greets], ["hey you", "high prices"], classes=["ham", "spam"]).to_numpy().tolist()
    [[0], [-1]]
    """
    with naming(f"LF {name!r}"):
        return RegexLF(name, Pattern(pattern, ignore_case=ignore_case), label, confidence, column, group)
