"""Ontologies in the OBO flat file format, versions 1.0 to 1.4."""

import re
from collections.abc import Iterable, Iterator

from labeling_functions._runtime.errors import suggestion
from labeling_functions.text.files.word_lists.entries import ListEntry, WordList

OBO_START = re.compile(r"(?:\s*+!.*+)*+\s*+(?:format-version:|\[Term\]\s*\n\s*\w+:)")

_SCOPES = ("EXACT", "NARROW", "RELATED", "BROAD")
_TAGS = {"id", "name", "namespace", "default-namespace", "is_obsolete", "synonym"}
_OLD_TAGS = {f"{scope.lower()}_synonym": scope for scope in _SCOPES}
_QUOTED = re.compile(r'"((?:[^"\\]|\\.)*+)"\s*+(\w*)')
# A value ends at a comment or at its trailing modifiers. Chemical names hold braces of their own, unescaped.
_VALUE_END = re.compile(r"(?:^|\s)(?:!|\{\s*[\w:.#/-]+\s*=.*\}\s*(?:!|$))")
_ESCAPE = re.compile(r"\\(.)")


def read_obo(lines: Iterable[tuple[int, str]], words: WordList) -> None:
    """Each term's name and synonyms. Its namespace is its type, if that is one of the types expected."""
    scopes = [str(scope).upper() for scope in words.columns.get("synonyms", _SCOPES[:-1])]
    for scope in set(scopes) - set(_SCOPES):
        raise words.error("", f"synonyms have no scope {scope!r}. {suggestion(scope, _SCOPES)}")
    words.format, words.layout = "OBO", f"synonyms: {', '.join(scopes) or 'none'}"
    stanzas = _stanzas(lines, words)
    default = next(stanzas)[1].get("default-namespace", [""])[0]
    loose: list[ListEntry] = []
    namespaces, obsolete, other_scopes = set[str](), 0, 0
    for tags in (tags for kind, tags in stanzas if kind == "term"):
        if tags.get("is_obsolete", [""])[0].lower() == "true":
            obsolete += 1
            continue
        namespaces.add(namespace := tags.get("namespace", [default])[0])
        name, identity = (tags.get(tag, [""])[0] or None for tag in ("name", "id"))
        words.entries += [ListEntry(name, namespace or None, identity)] if name else []
        other_scopes += sum(len(tags.get(scope, ())) for scope in _SCOPES if scope not in scopes)
        for scope in scopes:
            synonyms = (ListEntry(text, namespace or None, identity, name) for text in tags.get(scope, ()) if text)
            (words.entries if scope == "EXACT" else loose).extend(synonyms)
    # What exactly names one term is no name for another that is merely related to it.
    exact = set(words.names)
    words.entries += [entry for entry in loose if entry.name not in exact]
    if "type" not in words.columns and not any(map(words.is_class, namespaces)):
        words.entries = [entry._replace(type=None) for entry in words.entries]
    left_out = {"obsolete terms": obsolete, "synonyms of other scopes": other_scopes}
    if counts := [f"{what} ({count:,})" for what, count in left_out.items() if count]:
        words.notes.append(f"Left out: {' and '.join(counts)}.")


def _stanzas(lines: Iterable[tuple[int, str]], words: WordList) -> Iterator[tuple[str, dict[str, list[str]]]]:
    """The header and then each stanza: its kind, and the values of its tags. Synonyms stand under their scopes."""
    kind, tags, begun = "", dict[str, list[str]](), ""
    for number, line in lines:
        line, begun = (begun + line).strip(), ""
        if (len(line) - len(line.rstrip("\\"))) % 2:
            begun = line[:-1]
        elif line.startswith("["):
            yield kind, tags
            kind, tags = line[1:].partition("]")[0].strip().lower(), {}
        elif (tag := line.partition(":")[0].rstrip()) in _TAGS or tag in _OLD_TAGS:
            value = line.partition(":")[2].strip()
            if not tag.endswith("synonym"):
                value = value[: end.start()] if (end := _VALUE_END.search(value)) else value
            elif quoted := _QUOTED.match(value):
                value, tag = quoted[1], _OLD_TAGS.get(tag) or (quoted[2] if quoted[2] in _SCOPES else "RELATED")
            else:
                raise words.error(f"line {number}", f"the synonym {value!r:.60} needs quotes around it.")
            tags.setdefault(tag, []).append(_ESCAPE.sub(_unescaped, value).strip())
    yield kind, tags


def _unescaped(escape: re.Match[str]) -> str:
    return " " if escape[1] in "ntW" else escape[1]
