"""Writes the manual's reference pages from the code: `python docs/make_reference.py`."""

import inspect
import json
import re
import textwrap
from collections import defaultdict
from collections.abc import Iterator
from pathlib import Path

import typer

import generative
import labeling_functions
import pipeline
import taggers
from pipeline.cli import app
from pipeline.tasks.schema import schema_text

NOTICE = "<!-- Made from the code by docs/make_reference.py. -->"
STAGES = {
    "Rows to votes": labeling_functions,
    "Votes to probabilities": generative,
    "Probabilities to a model": taggers,
    "Projects and runs": pipeline,
}

# For each table of the config, such as "[data]": the schemas that it may have, by name, and the tasks that take each.
Tables = dict[str, dict[str, list[str]]]


def quoted(names: list[str]) -> str:
    return ", ".join(f"`{name}`" for name in names)


def options(schema: dict) -> Iterator[dict]:
    """The schema itself and, through lists and unions, all that a value may be."""
    yield schema
    for inner in [*schema.get("anyOf", ()), *([schema["items"]] if "items" in schema else ())]:
        yield from options(inner)


def sections(schema: dict) -> list[str]:
    return [option["$ref"].rpartition("/")[2] for option in options(schema) if "$ref" in option]


def find_tables(schema: dict) -> Tables:
    tables: Tables = defaultdict(lambda: defaultdict(list))
    for branch in schema["allOf"]:
        task, [config] = branch["if"]["properties"]["task"]["const"], sections(branch["then"])
        tables["Top level"][config].append(task)
        for key, value in schema["$defs"][config]["properties"].items():
            for section in sections(value):
                tables[f"`[[{key}]]`" if "items" in value else f"`[{key}]`"][section].append(task)
    return tables


def keys_of(section: dict, definitions: dict) -> Iterator[tuple[str, str, str]]:
    """Each key as it is shown, its default in brackets, and its description."""
    for key, value in section["properties"].items():
        if "const" in value or "description" not in value:
            continue
        choices = [choice for option in options(value) for choice in option.get("enum", ())]
        choices += [definitions[name]["properties"]["kind"]["const"] for name in sections(value)]
        text = f"{value['description']} Values: {quoted(choices)}." if choices else value["description"]
        default = "" if value.get("default", []) in ([], {}) else f" (`{json.dumps(value['default'])}`)"
        yield f"**`{key}`**" if key in section.get("required", ()) else f"`{key}`", default, text


def only(tasks: list[str], all_tasks: list[str]) -> str:
    return "" if tasks == all_tasks else f" [{', '.join(tasks)}]"


def plain_table(variants: dict[str, list[str]], definitions: dict, all_tasks: list[str]) -> Iterator[str]:
    tasks_of = defaultdict(list)
    for name, tasks in variants.items():
        for key in keys_of(definitions[name], definitions):
            tasks_of[key] += tasks
    for (key, default, text), tasks in sorted(tasks_of.items(), key=lambda item: item[1] != all_tasks):
        yield f"- {key}{default}{only(tasks, all_tasks)}: {text}"


def table_of_kinds(variants: dict[str, list[str]], definitions: dict, all_tasks: list[str]) -> Iterator[str]:
    """A key is described under the first kind that takes it."""
    first: dict[tuple[str, str], tuple[str, str]] = {}
    for name, tasks in variants.items():
        section, own, shared = definitions[name], [], defaultdict(list)
        kind = section["properties"]["kind"]["const"]
        for key, default, text in keys_of(section, definitions):
            if earlier := first.get((key.strip("*"), text)):
                earlier_kind, earlier_default = earlier
                shared[earlier_kind].append(key if default == earlier_default else key + default)
            else:
                first[key.strip("*"), text] = kind, default
                own.append(f"  - {key}{default}: {text}")
        yield f'- `kind="{kind}"`{only(tasks, all_tasks)}: {section["description"]}'
        yield from own
        yield from (f"  - {', '.join(keys)}: see `{earlier}`." for earlier, keys in shared.items())


def config_page() -> Iterator[str]:
    schema = json.loads(schema_text())
    definitions, all_tasks = schema["$defs"], schema["properties"]["task"]["enum"]
    yield "# Config keys\n"
    yield (
        f"`task` is one of {quoted(all_tasks)}. Required keys are bold, defaults are in round brackets, and square "
        "brackets name the tasks that a key is limited to. A task's first kind of label model or model is its default."
    )
    for title, variants in find_tables(schema).items():
        has_kinds = all("const" in definitions[name]["properties"].get("kind", ()) for name in variants)
        tasks = [task for task in all_tasks if any(task in takers for takers in variants.values())]
        yield f"\n## {title}{only(tasks, all_tasks)}\n"
        yield from (table_of_kinds if has_kinds else plain_table)(variants, definitions, tasks)


def commands_page() -> Iterator[str]:
    yield "# Commands\n"
    yield "`python -m weakly` is the same as `weakly`. An argument is described where it first occurs."
    described = set()
    for name, command in typer.main.get_command(app).commands.items():
        usage, lines = [name], []
        for parameter in command.params:
            shown = parameter.metavar or ("" if getattr(parameter, "is_flag", False) else "TEXT")
            if parameter.param_type_name == "option":
                shown = f"{parameter.opts[0]} {shown}".strip()
            usage.append(shown + "..." * (parameter.nargs < 0) if parameter.required else f"[{shown}]")
            if (shown, parameter.help) not in described:
                described.add((shown, parameter.help))
                default = f" (`{parameter.default}`)" if parameter.default else ""
                lines.append(f"- `{shown}`{default}: {parameter.help}")
        yield f"\n## {name}\n\n`weakly {' '.join(usage)}`\n\n{inspect.cleandoc(command.help)}"
        yield from ["", *lines] if lines else []


def arguments(value: type) -> str:
    if isinstance(value, type) and issubclass(value, BaseException):
        return ""
    parameters = inspect.signature(value).parameters.values()
    stars = {inspect.Parameter.VAR_POSITIONAL: "*", inspect.Parameter.VAR_KEYWORD: "**"}
    return f"({', '.join(stars.get(parameter.kind, '') + parameter.name for parameter in parameters)})"


def api_page() -> Iterator[str]:
    yield "# Python names\n"
    yield (
        "`import weakly` gives all of these. `help(weakly.CRF)` has the rest: every argument, learned attribute and "
        "method, and an example. Models follow scikit-learn's contract, and have `save` and `load`."
    )
    for title, package in STAGES.items():
        yield f"\n## {title}\n"
        for name in sorted(package.__all__, key=lambda name: (name.lower(), name)):
            value = getattr(package, name)
            summary = re.split(r"(?<=\.)\s+(?=[A-Z`])|\n\n", inspect.getdoc(value))[0]
            yield f"- `{name}{arguments(value)}`: {' '.join(summary.split())}"


def wrapped(line: str) -> str:
    if len(line) <= 120 or "\n" in line:
        return line
    bullet = re.match(r" *- |", line)[0]
    return textwrap.fill(line, 120, subsequent_indent=" " * len(bullet), break_on_hyphens=False, break_long_words=False)


def pages() -> dict[Path, str]:
    makers = {"config.md": config_page, "commands.md": commands_page, "api.md": api_page}
    return {
        Path(__file__).with_name(name): "\n".join([NOTICE, *map(wrapped, lines())]) + "\n"
        for name, lines in makers.items()
    }


if __name__ == "__main__":
    for path, text in pages().items():
        path.write_text(text, "utf-8")
