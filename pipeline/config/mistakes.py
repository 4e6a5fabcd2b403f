"""Everything that is wrong with a config, in one message."""

from collections.abc import Iterator, Mapping
from typing import Any, get_args

from pydantic import BaseModel, ValidationError

from labeling_functions._runtime.errors import nearest, suggestion


def describe(error: ValidationError, schema: type[BaseModel], given: dict[str, Any]) -> list[str]:
    """A line for each mistake, starting with its key."""
    lines: dict[str, str] = {}
    misspelt = set()
    # Unknown keys go first, so that a key which is only misspelt is not also called missing.
    for mistake in sorted(error.errors(), key=lambda mistake: mistake["type"] != "extra_forbidden"):
        key, section = _follow(mistake["loc"], schema, given)
        if mistake["type"] == "extra_forbidden":
            unknown = str(mistake["loc"][-1])
            misspelt.add(key.removesuffix(unknown) + str(nearest(unknown, section.model_fields)))
            lines[key] = f"unknown key. {_advice(unknown, section, schema)}"
        elif key not in misspelt:
            lines.setdefault(key, _explanation(mistake))
    return [f"{key}: {text}" if key else text[0].upper() + text[1:] for key, text in lines.items()]


def sections_in(annotation: Any) -> Iterator[type[BaseModel]]:
    if isinstance(annotation, type) and issubclass(annotation, BaseModel):
        yield annotation
    for argument in get_args(annotation):
        yield from sections_in(argument)


def _follow(location: tuple[int | str, ...], schema: type[BaseModel], given: Any) -> tuple[str, type[BaseModel]]:
    """The dotted key at pydantic's `location`, and the section that it belongs to."""
    parts: list[str] = []
    section, choices = schema, [schema]
    for step in location:
        kinds = {choice.model_fields["kind"].default: choice for choice in choices if "kind" in choice.model_fields}
        if isinstance(step, int):
            given = given[step] if isinstance(given, list) else given
            name = given.get("name") if isinstance(given, dict) else None
            parts.append(name if isinstance(name, str) and name else str(step + 1))
        elif len(choices) > 1 and step in kinds:
            choices = [kinds[step]]
        elif choices:
            section = choices[0]
            field = section.model_fields.get(step)
            choices = list(sections_in(field.annotation)) if field else []
            given = given.get(step) if isinstance(given, dict) else None
            parts.append(step)
        elif isinstance(given, dict) and step in given:
            parts.append(step)
    return ".".join(parts), section


def _advice(key: str, section: type[BaseModel], schema: type[BaseModel]) -> str:
    if section is not schema and key in schema.model_fields:
        return "It belongs at the top of the file, above the first [section]."
    for name, field in schema.model_fields.items():
        elsewhere = list(sections_in(field.annotation))
        if section is schema and name != "lf" and any(key in other.model_fields for other in elsewhere):
            return f"It belongs under [{name}]."
    return suggestion(key, section.model_fields, most=30)


def _explanation(mistake: Mapping[str, Any]) -> str:
    context = mistake.get("ctx", {})
    match mistake["type"]:
        case "missing":
            return "this key is needed."
        case "union_tag_not_found":
            return 'it needs a kind, as in kind = "keywords".'
        case "union_tag_invalid":
            kinds = context["expected_tags"].replace("'", "").split(", ")
            return f"unknown kind {context['tag']!r}. {suggestion(context['tag'], kinds)}"
        case "value_error":
            return f"{str(context['error']).rstrip('.?')}{'?' if str(context['error']).endswith('?') else '.'}"
        case "list_type" if mistake["loc"] == ("lf",):
            return "start each LF with [[lf]], in double brackets."
        case "model_type" | "model_attributes_type":
            return f"must be a section of keys; got {mistake['input']!r:.60}."
    return f"{mistake['msg'].replace('Input should', 'must')}; got {mistake['input']!r:.60}."
