"""The public surface as plain data. To pin a release: `python tests/compatibility/surface.py > surface-COMMIT.json`."""

import importlib
import inspect
import json
from functools import cached_property

import typer

from pipeline.cli import app

PACKAGES = ("labeling_functions", "generative", "taggers", "pipeline")


def parameters(function):
    """As in "text", "*rest", "*, n_jobs=1"; None for what is not called."""
    if isinstance(function, property | cached_property) or not callable(function):
        return None
    try:
        found = inspect.signature(function).parameters.values()
    except ValueError:
        return None
    bare = (each.replace(annotation=each.empty) for each in found if each.name != "self")
    return [f"*, {each}" if each.kind == each.KEYWORD_ONLY else str(each) for each in bare]


def names():
    found = {}
    for package in map(importlib.import_module, PACKAGES):
        for name in package.__all__:
            value, path = getattr(package, name), f"{package.__name__}.{name}"
            found[path] = parameters(value)
            ours = [base for base in getattr(value, "__mro__", ()) if base.__module__.startswith(PACKAGES)]
            for member in sorted({member for base in ours for member in vars(base) if not member.startswith("_")}):
                found[f"{path}.{member}"] = parameters(getattr(value, member))
    return found


def commands():
    root = typer.main.get_command(app)
    return {
        name: [flag for each in command.params for flag in each.opts]
        for name, command in {"weakly": root, **root.commands}.items()
    }


def config_keys(schema):
    """Each dotted key, with the kinds that lead to it, and the values that it lists."""

    def walk(node, path):
        if "$ref" in node:
            node = schema["$defs"][node["$ref"].rpartition("/")[2]]
        keys = node.get("properties", {})
        for tag in ("task", "kind"):
            if "const" in keys.get(tag, {}):
                path = f"{path}[{keys[tag]['const']}]"
        yield from (f"{path}={value}" for value in node.get("enum", ()))
        for key, inner in keys.items():
            yield f"{path}.{key}"
            yield from walk(inner, f"{path}.{key}")
        nested = [node.get("items"), node.get("then"), *(node.get(way, ()) for way in ("anyOf", "oneOf", "allOf"))]
        for inner in (each for entry in nested for each in (entry if isinstance(entry, list | tuple) else [entry])):
            if isinstance(inner, dict):
                yield from walk(inner, path)

    return sorted(set(walk(schema, "")))


def surface():
    from pipeline.tasks.schema import schema_text

    return {"names": names(), "commands": commands(), "config": config_keys(json.loads(schema_text()))}


if __name__ == "__main__":
    pinned = surface()
    lines = {
        part: [
            json.dumps({key: entries[key]})[1:-1] if isinstance(entries, dict) else json.dumps(key) for key in entries
        ]
        for part, entries in pinned.items()
    }
    brackets = {part: "{}" if isinstance(entries, dict) else "[]" for part, entries in pinned.items()}
    parts = (f'"{part}": {brackets[part][0]}\n' + ",\n".join(lines[part]) + f"\n{brackets[part][1]}" for part in pinned)
    print("{" + ",\n".join(parts) + "}")
