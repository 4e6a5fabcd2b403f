"""What import-linter cannot see: names that are used twice, and reaches into another package's private names."""

import ast
from collections import Counter, defaultdict
from pathlib import Path

ROOT = Path(__file__).parents[2]
PACKAGES = ("labeling_functions", "generative", "taggers", "pipeline")
NODES = [
    (package, path, node)
    for package in PACKAGES
    for path in (ROOT / package).rglob("*.py")
    for node in ast.walk(ast.parse(path.read_text("utf-8")))
]
OF_NAMED_TUPLES = {"_asdict", "_fields", "_make", "_replace"}


def test_a_class_name_is_used_once():
    names = Counter(node.name.lstrip("_") for _, _, node in NODES if isinstance(node, ast.ClassDef))
    assert [name for name, count in names.items() if count > 1] == []


def test_no_package_uses_the_private_names_of_another():
    defined, used = defaultdict(set), []
    for package, path, node in NODES:
        match node:
            case ast.FunctionDef(name) | ast.ClassDef(name) | ast.Name(name, ast.Store()):
                defined[package].add(name)
            case ast.Attribute(_, name, ast.Store()):
                defined[package].add(name)
            case ast.Attribute(ast.Name("self" | "cls") | ast.Call(ast.Name("super"))):
                pass
            case ast.Attribute(_, name) | ast.alias(name):
                used.append((package, path.name, name))
    private = (use for use in used if use[2].startswith("_") and not use[2].startswith("__"))
    assert [use for use in private if use[2] not in defined[use[0]] | OF_NAMED_TUPLES] == []
