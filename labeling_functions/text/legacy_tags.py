"""Tags beside a raw text that count the tokens of weakly 0.1, which kept "L'Oreal" whole."""

from bisect import bisect_left, bisect_right

from labeling_functions.text.schemes import marks_spans, spans_to_tags, tags_to_spans
from labeling_functions.text.tokenizer import BUILT_IN, LEGACY


def carried_over(tags: list[str], text: str, tokens: list[str], *, strict: bool = False) -> list[str]:
    """Such tags, or other values, moved onto the built-in `tokens`. Any others come back as they are."""
    if len(tags) == len(tokens) or len(old := LEGACY.placed(text)) != len(tags) or tokens != BUILT_IN(text):
        return tags
    starts = [token.start for token in old]
    owners = [bisect_right(starts, token.start) - 1 for token in BUILT_IN.placed(text)]
    if not marks_spans(tags):
        return [tags[owner] for owner in owners]
    spans = [
        (bisect_left(owners, a), bisect_left(owners, b), kind) for a, b, kind in tags_to_spans(tags, strict=strict)
    ]
    return spans_to_tags([span for span in spans if span[0] < span[1]], len(tokens))
