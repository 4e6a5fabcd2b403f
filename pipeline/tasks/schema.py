"""The config's JSON Schema, with which editors complete and check a TOML file."""

import ast
import inspect
import json
import sys
from functools import cache
from itertools import pairwise
from types import ModuleType
from typing import Any

from pydantic.json_schema import GenerateJsonSchema, models_json_schema

from pipeline.config.sections import Section
from pipeline.tasks.registry import config_classes

SCHEMA_FILE = "weakly.schema.json"


class _Described(GenerateJsonSchema):
    """Describes each key by the string under it. Pydantic can too, but it reads the sources in every run."""

    def model_schema(self, schema: Any) -> dict[str, Any]:
        made = super().model_schema(schema)
        for section in (base for base in reversed(schema["cls"].__mro__) if issubclass(base, Section)):
            for pair in pairwise(_classes_in(sys.modules[section.__module__])[section.__name__].body):
                match pair:
                    case ast.AnnAssign(ast.Name(key)), ast.Expr(ast.Constant(str(text))) if key in made["properties"]:
                        made["properties"][key]["description"] = inspect.cleandoc(text)
        return made


@cache
def _classes_in(module: ModuleType) -> dict[str, ast.ClassDef]:
    return {node.name: node for node in ast.parse(inspect.getsource(module)).body if isinstance(node, ast.ClassDef)}


def schema_text() -> str:
    configs = config_classes()
    models: Any = [(config, "validation") for config in configs.values()]
    references, definitions = models_json_schema(models, schema_generator=_Described)
    schema = {
        "$schema": "http://json-schema.org/draft-07/schema#",
        "title": "A weakly project",
        "type": "object",
        "required": ["task"],
        "properties": {"task": {"description": "What to learn.", "enum": list(configs)}},
        "allOf": [
            {"if": {"properties": {"task": {"const": name}}}, "then": references[config, "validation"]}
            for name, config in configs.items()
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
