"""The form in which a mention and a knowledge base's entity count as the same name."""

import difflib
import re
from collections.abc import Iterable, Mapping
from urllib.parse import unquote

import regex

from labeling_functions.text.forms import fold

# Of the marks, only those that tell C from C++ and C# are kept.
_WORD = regex.compile(r"[\p{L}\p{M}\p{N}]+[+#]*")
_IRI = re.compile(r"https?://\S*[/#]([^/#\s]+)")
_MAX_SHARING_A_WORD = 50


def readable(name: str) -> str:
    """A name as a text would have it: "http://example.org/Bill_Gates" and "Bill_Gates" are "Bill Gates"."""
    return (unquote(iri[1]) if name.startswith("http") and (iri := _IRI.fullmatch(name)) else name).replace("_", " ")


def local_name(relation: str) -> str:
    return iri[1] if (iri := _IRI.fullmatch(relation)) else relation


def name_key(name: str) -> str:
    """A name without its case, accents and punctuation."""
    folded = fold(readable(name), ignore_case=True, ignore_accents=True)
    return folded if folded.replace(" ", "").isalnum() else " ".join(_WORD.findall(folded)) or folded


def closest_names(unmatched: Iterable[str], known: Mapping[str, str], n: int = 5) -> list[tuple[str, str]]:
    """Names from a text beside the names that they nearly match. `known` maps each name's key to the name."""
    keys = {name: name_key(name) for name in unmatched}
    sharing: dict[str, list[str]] = {word[:4]: [] for key in keys.values() for word in key.split()}
    for key in known:
        for word in key.split():
            if (others := sharing.get(word[:4])) is not None and len(others) < _MAX_SHARING_A_WORD:
                others.append(key)
    found = []
    for name, key in keys.items():
        similar = sorted({other for word in key.split() for other in sharing[word[:4]]})
        if close := difflib.get_close_matches(key, similar, n=1, cutoff=0.6):
            found.append((difflib.SequenceMatcher(None, key, close[0]).ratio(), name, known[close[0]]))
    return [(name, other) for _, name, other in sorted(found, key=lambda miss: -miss[0])[:n]]
