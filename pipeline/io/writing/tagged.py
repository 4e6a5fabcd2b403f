"""Tagged text in the formats that other taggers train on."""

from collections.abc import Iterable, Iterator
from pathlib import Path

import pandas as pd

from labeling_functions._runtime.errors import InputError, import_extra
from labeling_functions.text.schemes import marks_spans
from labeling_functions.text.tokenizer import locate


def _tagged_rows(chunks: Iterable[pd.DataFrame], ending: str) -> Iterator[tuple[str, list[str], list[str]]]:
    for chunk in chunks:
        if "tags" not in chunk:
            raise InputError(f"Only tags can be written to a {ending} file. Use .jsonl, .csv or .tsv.")
        for text, tokens, tags in zip(chunk["text"], chunk["tokens"], chunk["tags"], strict=True):
            yield text, tokens, tags or ["_"] * len(tokens)


def write_conll(chunks: Iterable[pd.DataFrame], path: Path) -> None:
    """A token and its tag on each line, and a blank line after each row."""
    with path.open("w", encoding="utf-8", errors="backslashreplace", newline="\n") as file:
        for _, tokens, tags in _tagged_rows(chunks, ".conll"):
            file.writelines(
                f"{' '.join(token.split()) or '_'}\t{tag}\n" for token, tag in zip(tokens, tags, strict=True)
            )
            file.write("\n")


def write_spacy(chunks: Iterable[pd.DataFrame], path: Path) -> None:
    """A DocBin with a Doc for each row, whose text is exactly the row's."""
    spacy = import_extra("spacy", "spacy", "Writing a .spacy file")
    vocabulary, docs = spacy.vocab.Vocab(), spacy.tokens.DocBin()
    for row in _tagged_rows(chunks, ".spacy"):
        docs.add(spacy.tokens.Doc(vocabulary, **_doc_arguments(*row)))
    docs.to_disk(path)


def _doc_arguments(text: str, tokens: list[str], token_tags: list[str]) -> dict[str, list[str] | list[bool]]:
    """spaCy keeps one space with the token before it, and any other white space as a token of its own."""
    has_spans = marks_spans(token_tags)
    words: list[str] = []
    spaces: list[bool] = []
    tags: list[str] = []
    end = 0
    starts = [*(locate(tokens, text) or []), len(text)]
    for start, token, tag in zip(starts, [*tokens, ""], [*token_tags, "O"], strict=True):
        gap, end = text[end:start], start + len(token)
        if words and gap.startswith(" "):
            spaces[-1], gap = True, gap[1:]
        for word, word_tag in ((gap, (tag if tag.startswith("I-") else "O") if has_spans else "_SP"), (token, tag)):
            if word:
                words.append(word)
                spaces.append(False)
                tags.append(word_tag)
    return {"words": words, "spaces": spaces, "ents" if has_spans else "tags": tags}
