"""The matches of a list in the rows of a batch, by whichever tokenizer applies."""

from collections.abc import Callable

from labeling_functions.base.batch import RowBatch
from labeling_functions.text.phrases import PhraseIndex, PhraseMatch, leftmost_longest
from labeling_functions.text.tokenizer import Tokenizer


def phrase_matches(
    index: PhraseIndex, batch: RowBatch, own: Tokenizer | None, column: str | None = None
) -> Callable[[int], list[PhraseMatch]]:
    """For a row, the matches among its tokens; or, given a `column`, among those of the text there.

    An LF's `own` tokenizer decides what matches, but spans still count the tokens that all LFs share.
    """
    texts, tokenizer = batch.texts(column), own or batch.job.tokenizer
    if own and batch.job.marks_spans:
        return lambda row: leftmost_longest(
            (*tokens, labels)
            for start, end, labels in index.find_in(texts[row], tokenizer)
            if (tokens := batch.token_range(row, start, end))
        )
    if own or column:
        sentences = batch.shared(("tokens", tokenizer, column), lambda: list(map(tokenizer, texts)))
    else:
        sentences = batch.tokens
    return lambda row: index.find(sentences[row], texts[row], tokenizer)
