"""The config's JSON Schema, with which editors complete and check a TOML file."""

import json
from typing import Any

from pydantic.json_schema import models_json_schema

from pipeline.tasks import TASK_NAMES, config_class

SCHEMA_FILE = "weakly.schema.json"


def schema_text() -> str:
    references, definitions = models_json_schema([(config_class(name), "validation") for name in TASK_NAMES])
    schema = {
        "$schema": "http://json-schema.org/draft-07/schema#",
        "title": "A weakly project",
        "type": "object",
        "required": ["task"],
        "properties": {"task": {"description": "What to learn.", "enum": list(TASK_NAMES)}},
        "allOf": [
            {"if": {"properties": {"task": {"const": name}}}, "then": references[config_class(name), "validation"]}
            for name in TASK_NAMES
        ],
    }
    return json.dumps(schema | _for_toml(definitions), indent=1) + "\n"


def _for_toml(part: Any) -> Any:
    """TOML has no null; and a section may leave out its `kind`, or a name that its `path` gives."""
    if isinstance(part, list):
        return [_for_toml(inner) for inner in part if inner != {"type": "null"}]
    if not isinstance(part, dict):
        return part
    kept = {
        "anyOf" if key == "oneOf" else key: _for_toml(inner)
        for key, inner in part.items()
        if inner is not None and key not in ("title", "discriminator")
    }
    if {"path", "words"} <= set(kept.get("properties", ())):
        kept.pop("required", None)
    return kept
