"""`regex`: a vote wherever a regular expression matches."""

import re
from typing import Any

import numpy as np

from labeling_functions._runtime.errors import InputError, naming
from labeling_functions.base.batch import RowBatch
from labeling_functions.base.fixed_votes import FixedVoteLF
from labeling_functions.base.function import LabelingFunction
from labeling_functions.text.pattern_search import ArrowTexts, Pattern


class RegexLF(FixedVoteLF):
    def __init__(
        self, name: str, pattern: Pattern, label: Any, confidence: float, column: str | None, group: int | str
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


def regex(
    name: str,
    pattern: str | re.Pattern[str],
    label: Any,
    *,
    column: str | None = None,
    ignore_case: bool = False,
    group: int | str = 0,
    confidence: float = 1.0,
) -> LabelingFunction:
    r"""An LF that votes `label` on a row whose text, or `column`, has a match of `pattern` anywhere.

    Among span LFs it marks the tokens that each match touches, or those that its `group` touches.

    >>> from labeling_functions import apply
    >>> greets = regex("greets", r"^(hi|hey)\b", "ham")
    >>> apply([greets], ["hey you", "high prices"], classes=["ham", "spam"]).to_numpy().tolist()
    [[0], [-1]]
    """
    with naming(f"LF {name!r}"):
        return RegexLF(name, Pattern(pattern, ignore_case=ignore_case), label, confidence, column, group)
