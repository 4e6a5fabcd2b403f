"""spaCy's tokenizers by name, and what any tokenizer returns as pieces of its text."""

import re
import warnings
from collections.abc import Callable, Iterable, Mapping
from functools import cache
from importlib.metadata import entry_points
from importlib.util import find_spec
from pathlib import Path
from typing import Any

from labeling_functions._runtime.errors import InputError, WeaklyWarning, import_extra

Segmenter = Callable[[str], Iterable[Any]]

_LANGUAGE_CODE = re.compile(r"(?:blank:)?([a-z]{2,3})")
_LANGUAGES = {"chinese": "zh", "japanese": "ja", "thai": "th", "korean": "ko"}
_LETTER = re.compile(r"[^\W_]")
# Sudachi, which spaCy uses for Japanese, takes 49,149 bytes at a time.
_STRETCH = re.compile(r".{1,10000}\Z|.{0,9999}[\s\u3002]|.{10000}", re.DOTALL)


def _language(name: str) -> str | None:
    return found[1] if (found := _LANGUAGE_CODE.fullmatch(name)) else _LANGUAGES.get(name.lower())


def is_installed_name(name: str) -> bool:
    """Whether this is a language or an installed pipeline, as opposed to a folder."""
    return bool(_language(name) or entry_points(group="spacy_models", name=name))


def spacy_description(name: str | Path) -> str:
    """What decides the tokens, found without loading anything."""
    if isinstance(name, Path):
        return f"the spaCy pipeline in {name.name}"
    if language := _language(name):
        return f"spaCy's {language}" + " with jieba" * (language == "zh" and find_spec("jieba") is not None)
    versions = (point.dist.version for point in entry_points(group="spacy_models", name=name) if point.dist)
    return " ".join(["spaCy's", name, *versions])


@cache
def _installed(name: str) -> Any:
    spacy = import_extra("spacy", "spacy", f"The tokenizer {name!r}")
    if (language := _language(name)) is None:
        # `spacy.load` would import any package of that name.
        if name not in spacy.util.get_installed_models():
            cure = (
                f"Try: python -m spacy download {name}" if "_" in name else 'Name a language, as "zh", or a function.'
            )
            raise InputError(f"no spaCy pipeline of that name is installed. {cure}")
        return spacy.load(name).tokenizer
    if language == "zh" and find_spec("jieba"):
        return spacy.blank("zh", config={"nlp": {"tokenizer": {"segmenter": "jieba"}}}).tokenizer
    if language == "zh":
        message = "spaCy's zh makes a token of each character, as jieba is not installed. Run: pip install jieba"
        warnings.warn(message, WeaklyWarning, stacklevel=2)
    return spacy.blank(language).tokenizer


def spacy_segmenter(name: str | Path) -> Any:
    """The tokenizer of an installed pipeline, of a blank language or of the pipeline in a folder."""
    try:
        if isinstance(name, str):
            return _installed(name)
        return import_extra("spacy", "spacy", "A spaCy pipeline").load(name).tokenizer
    except Exception as error:
        cause = " ".join(str(error).split())
        raise InputError(f"The tokenizer {str(name)!r} cannot be loaded: {cause:.400}") from error


def in_stretches(segmenter: Segmenter, text: str) -> list[Any]:
    return [token for stretch in _STRETCH.findall(text) for token in segmenter(stretch)]


def aligned(tokens: object, text: str) -> list[str]:
    """Tokens that spell out `text` but for its white space. Punctuation that was left out is put back."""
    if isinstance(tokens, str | bytes | Mapping | set) or not isinstance(tokens, Iterable):
        raise InputError(f"it returned {tokens!r:.60}, where a list of tokens is needed.")
    found: list[str] = []
    end = 0
    for token in filter(None, (_written(token, text).strip() for token in tokens)):
        start = text.find(token, end)
        if start < 0:
            raise InputError(
                f"its token {token!r:.40} is not what comes next, which is {text[end : end + 20]!r}. "
                "Tokens must be pieces of the text, in order and unchanged."
            )
        found += [*_left_out(text[end:start]), token] if start > end else [token]
        end = start + len(token)
    return found + _left_out(text[end:])


def _left_out(gap: str) -> list[str]:
    if _LETTER.search(gap):
        raise InputError(f"its tokens leave out {gap.strip()!r:.40}. Return every word of the text, in order.")
    return [mark for mark in gap if not mark.isspace() and mark not in "\u200b\ufeff"]


def _written(token: Any, text: str) -> str:
    match token:
        case str():
            return token
        case [str(word), *_]:  # With its offsets or its part of speech.
            return word
        case [int(start), int(end)]:
            return text[start:end]
        case re.Match():
            return token[0]
    # spaCy's tokens have a `text`, and those of Japanese analysers a `surface`.
    held = getattr(token, "text", None) or getattr(token, "surface", None)
    if not isinstance(written := held() if callable(held) else held, str):
        raise InputError(f"it returned the token {token!r:.40}, where a string or a (start, end) is needed.")
    return written
