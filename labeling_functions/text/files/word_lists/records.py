"""Lists in JSON or JSON Lines: names, maps between names and types, records, and spaCy's patterns."""

import json
import re
from collections.abc import Iterator, Sequence
from typing import Any

from labeling_functions.text.files.word_lists.entries import ListEntry, WordList
from labeling_functions.text.files.word_lists.headings import is_surely_a_header, is_usual, meaning
from labeling_functions.text.files.word_lists.roles import TAG, ListCell, find_roles
from labeling_functions.text.files.word_lists.spacy_patterns import phrases_of
from labeling_functions.text.files.word_lists.tables import add_entries, read_rows
from labeling_functions.text.forms import without_surrogates

# Where a value stands in the file, the value, and the key that it stands under if that may be its type.
_Item = tuple[str, Any, str | None]

_SPACE = re.compile(r"\s*")
_WRAPPERS = {"data", "items", "list", "records", "results", "rows", "values", "gazetteer", "dictionary", "vocabulary"}
# The column for a map's keys, where its values are records.
_KEY = "key"


def json_values(text: str) -> list[tuple[int, Any]]:
    """Each value at the top of a text, with its line. Raises JSONDecodeError."""
    decoder = json.JSONDecoder(strict=False, object_pairs_hook=_with_repeated_keys, parse_int=str, parse_float=str)
    values, line, start, end = [], 1, 0, 0
    while (space := _SPACE.match(text, end)) and space.end() < len(text):
        line, start = line + text.count("\n", start, space.end()), space.end()
        try:
            value, end = decoder.raw_decode(text, start)
        except RecursionError:
            raise json.JSONDecodeError("it is nested too deeply", text, start) from None
        values.append((line, value))
    return values


def _with_repeated_keys(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    """A key that recurs, as a name with two types does, keeps all its values."""
    if len(whole := dict(pairs)) == len(pairs):
        return whole
    merged: dict[str, list[Any]] = {}
    for key, value in pairs:
        merged.setdefault(key, []).extend(value if isinstance(value, list) else [value])
    return {
        key: values if len(values) > 1 or isinstance(whole[key], list) else values[0] for key, values in merged.items()
    }


def read_json_values(values: list[tuple[int, Any]], words: WordList) -> None:
    words.format = "JSON" if len(values) == 1 else "JSON Lines"
    try:
        if len(values) == 1:
            _read_document(values[0][1], words)
        else:
            _read_items([(f"line {line}", value, None) for line, value in values], words)
    except RecursionError:
        raise words.error("", "it is nested too deeply to be a word list.") from None


def _numbered(values: Sequence[Any], key: str | None = None) -> Iterator[_Item]:
    under = "" if key is None else f" of {key!r:.40}"
    return ((f"item {number}{under}", value, key) for number, value in enumerate(values, 1))


def _is_wrapper(key: str, words: WordList) -> bool:
    is_general = key.casefold() in _WRAPPERS or (is_usual(key) and meaning(key)[0] in ("name", "synonyms"))
    return is_general and not words.is_class(key)


def _is_type(key: str, words: WordList) -> bool:
    return words.is_class(key) or bool(TAG.fullmatch(key))


def _read_document(document: object, words: WordList) -> None:
    if not isinstance(document, dict):
        return _read_items(list(_numbered(document if isinstance(document, list) else [document])), words)
    nested = {key: value for key, value in document.items() if isinstance(value, list | dict)}
    if isinstance(document.get("columns"), list) and isinstance(document.get("data"), list):  # pandas' "split".
        return _read_document([document["columns"], *document["data"]], words)
    if is_surely_a_header(document) and not any(map(words.is_class, document)):
        columns = [list(value.values()) if isinstance(value, dict) else value for value in nested.values()]
        is_table = len(nested) == len(document) and len(set(map(len, columns))) == 1
        is_keyed = any(isinstance(value, dict) and any(map(is_usual, value)) for value in nested.values())
        are_fields = 2 * sum(bool(meaning(key)[0]) for key in document) >= len(document)
        if is_table and not is_keyed and (are_fields or all(isinstance(value, dict) for value in nested.values())):
            return _read_document([dict(zip(nested, row, strict=True)) for row in zip(*columns, strict=True)], words)
        wraps = any(_is_wrapper(key, words) and _holds_records(value) for key, value in nested.items())
        if are_fields and not (wraps or is_keyed or _maps_names(document, words)):
            # Beside a list of names, a lone name is that of the list.
            listed = any(meaning(key)[0] == "name" for key in nested)
            kept = [key for key in document if key in nested or not listed or meaning(key)[0] != "name"]
            return _read_document([{key: document[key] for key in kept}], words)
    wrappers = [key for key in nested if _is_wrapper(key, words)]
    lists = [key for key, value in nested.items() if isinstance(value, list)]
    has_types = any(_is_type(key, words) for key in document if key not in lists)
    is_described = len(lists) == 1 < len(document) and not has_types and not _maps_names(document, words)
    if (len(wrappers) == 1 and len(lists) <= 1) or is_described:
        [key] = wrappers if len(wrappers) == 1 else lists
        words.notes.append(f"The list is what stands under {key!r:.40}.")
        return _read_document({key: nested[key]} if words.is_class(key) else nested[key], words)
    if document and all(isinstance(value, dict) for value in document.values()):
        inner = [(kind, name, value) for kind, named in document.items() for name, value in named.items()]
        if all(_is_type(key, words) for key in nested) and not any(is_usual(name) for _, name, _ in inner):
            items = [(f"key {name!r:.40}", _with_name(name, value), kind) for kind, name, value in inner]
            return _read_items(items, words)
        if len(document) == 1 and not any(map(is_usual, *document.values())):
            return _read_document(next(iter(document.values())), words)
        return _read_items([(f"key {key!r:.40}", _with_name(key, value), None) for key, value in nested.items()], words)
    _read_map(document, words)


def _with_name(name: str, value: object) -> dict[str, object]:
    """The record of a name that maps to its other fields, its synonyms or its id."""
    if isinstance(value, dict):
        return {_KEY: name, **value}
    return {_KEY: name, "synonyms" if isinstance(value, list) else "id": value}


def _holds_records(value: Any) -> bool:
    return isinstance(value, dict) or any(isinstance(item, dict) for item in value)


def _maps_names(document: dict[str, Any], words: WordList) -> bool:
    """Whether the values are types, as in {"Paris": ["LOC", "PER"], "Oslo": "LOC"}."""
    values = [item for value in document.values() for item in (value if isinstance(value, list) else [value])]
    if any(map(words.is_class, document)) or any(map(words.is_class, values)):
        hits = sum(map(words.is_class, values))
        return hits > sum(map(words.is_class, document)) and 2 * hits > len(values)
    are_tags = all(isinstance(value, str) and TAG.fullmatch(value) for value in values)
    return are_tags and not any(map(TAG.fullmatch, document)) and len(set(values)) < len(document)


def _read_map(document: dict[str, Any], words: WordList) -> None:
    """From each type to its names, or from each name to its type or id."""
    has_lists = any(isinstance(value, list) for value in document.values())
    if has_lists and not words.columns and not _maps_names(document, words):
        lists = {key: value for key, value in document.items() if isinstance(value, list) or words.is_class(key)}
        if skipped := [key for key in document if key not in lists]:
            words.warnings.append(
                f"{len(skipped):,} of its keys hold no list and are left out, such as {skipped[0]!r:.40}."
            )
        items = (_numbered(value if isinstance(value, list) else [value], key) for key, value in lists.items())
        _read_items([item for numbered in items for item in numbered], words)
        words.layout = words.layout or "each key is a type"
        if not words.uses_types and len(lists) > 1 and not any(_is_type(key, words) for key in lists):
            option = f' If they are names, set `{words.columns_key}` to ["name", "synonyms"].' * bool(words.columns_key)
            words.warnings.append(f"Its keys are not matched.{option}")
        return
    keys = list(document)
    names = [_text(key, "", words) for key in keys]
    columns: list[Sequence[ListCell]] = [names, [_cell(document[key], f"key {key!r:.40}", words) for key in keys]]
    earlier = len(words.warnings)
    roles = {"name": [0], "type": [1]} if has_lists and not words.columns else find_roles([], columns, words)
    if words.uses_types:  # That the keys are the names goes without saying.
        del words.warnings[earlier:]
    words.layout = words.layout.replace("column 1", "the keys").replace("column 2", "the values")
    add_entries([], columns, roles, words, lambda row: f"key {keys[row]!r:.40}")


def _read_items(items: Sequence[_Item], words: WordList) -> None:
    """Names, rows of cells, records and patterns."""
    records: list[_Item] = []
    rows, unlisted = [], []
    for number, (place, value, key) in enumerate(items, 1):
        if isinstance(value, list) and key is not None and all(isinstance(token, str) for token in value):
            value = " ".join(value)
        elif isinstance(value, list) and value and all(isinstance(token, dict) for token in value):
            value = {"pattern": value}
        if isinstance(value, dict) and "pattern" in value and not words.columns and _is_pattern(value):
            unlisted += [] if _add_pattern(value, place, key, words) else [(place, value["pattern"])]
        elif isinstance(value, dict):
            records.append((place, value, key))
        elif isinstance(value, list):
            rows.append((number, [_text(cell, place, words) for cell in value]))
        elif name := _text(value, place, words):
            words.entries.append(ListEntry(name, key))
    read_rows([row for row in rows if any(row[1])], words, "item")
    if records:
        _read_records(records, words)
    if unlisted:
        place, pattern = unlisted[0]
        words.warnings.append(
            f"{len(unlisted):,} of its {len(items):,} patterns ask for more than words and are left out, first "
            f"at {place}: {json.dumps(pattern, ensure_ascii=False):.100}. A token_pattern LF can express such a one."
        )


def _is_pattern(record: dict[str, Any]) -> bool:
    return record.keys() <= {"pattern", "label", "id"} or (
        isinstance(record["pattern"], list) and _holds_records(record["pattern"])
    )


def _add_pattern(record: dict[str, Any], place: str, key: str | None, words: WordList) -> bool:
    """Whether it could be added."""
    words.format, pattern = "spaCy's patterns", record["pattern"]
    kind, identity = (_text(record.get(field), place, words) or None for field in ("label", "id"))
    phrases = phrases_of(pattern) if isinstance(pattern, list) else [pattern]
    names = (_text(phrase, place, words) for phrase in phrases or ())
    words.entries += [ListEntry(name, kind or key, identity) for name in names if name]
    return phrases is not None


def _read_records(records: list[_Item], words: WordList) -> None:
    headings = list(dict.fromkeys(field for _, record, _ in records for field in record))
    # Only the fields that get a role must be text, so these are chosen on a rough copy.
    rough = [[_rough(record.get(field)) for _, record, _ in records] for field in headings]
    is_keyed = headings[:1] == [_KEY]
    if is_keyed and not words.columns:
        headings[0] = "id" if any(meaning(field)[0] == "name" for field in headings) else "name"
    roles = find_roles(headings, rough, words)
    if is_keyed:
        headings[0] = _KEY
    columns: list[Sequence[ListCell]] = list(rough)
    for at in (at for chosen in roles.values() for at in chosen):
        columns[at] = [_cell(record.get(headings[at]), place, words) for place, record, _ in records]
    if not roles.get("type") and any(key for *_, key in records):
        roles["type"] = [len(columns)]
        columns.append([key or "" for *_, key in records])
    add_entries(headings, columns or [[""] * len(records)], roles, words, lambda row: records[row][0])


def _rough(value: object) -> str:
    return "" if value is None or value == [] else str(value)


def _cell(value: object, place: str, words: WordList) -> ListCell:
    return [_text(item, place, words) for item in value] if isinstance(value, list) else _text(value, place, words)


def _text(value: object, place: str, words: WordList) -> str:
    if isinstance(value, dict) and (names := [key for key in value if meaning(key)[0] == "name"]):
        value = value[names[0]]
    if isinstance(value, list | dict):
        raise words.error(place, f"{value!r:.60} is not a name, a type or an id. Each must be a string.")
    # pandas writes a missing value as NaN.
    return "" if value is None or value != value else without_surrogates(str(value).strip())
