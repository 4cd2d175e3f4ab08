"""Imports run one way, and the public names are the promised ones."""

import ast
import re
from functools import cache
from pathlib import Path

import pytest

import hedgerow as hr

ROOT = Path(__file__).resolve().parents[1]
MAY_IMPORT = {
    "datafeeds": ["datafeeds"],
    "engine": ["datafeeds", "engine"],
    "strategies": ["datafeeds", "engine", "strategies"],
    "strategies/models": ["strategies.models"],
    "analytics": ["datafeeds", "engine", "analytics"],
}


def imports(file):
    for node in ast.walk(ast.parse(file.read_text(encoding="utf-8"))):
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            package = ["hedgerow", *file.relative_to(ROOT).parts[: -node.level]]
            module = [*package * bool(node.level), *filter(None, [node.module])]
            assert node.level or module[0].partition(".")[0] != "hedgerow", f"{file}: not relative"
            yield from (".".join([*module, alias.name]) for alias in node.names)


@pytest.mark.parametrize(("folder", "allowed"), MAY_IMPORT.items())
def test_imports_run_one_way(folder, allowed):
    own = [(f, n) for f in (ROOT / folder).rglob("*.py") for n in imports(f) if "hedgerow" in n]
    prefixes = tuple(f"hedgerow.{name}." for name in allowed)
    assert own
    assert [(file.name, name) for file, name in own if not f"{name}.".startswith(prefixes)] == []


def test_every_public_name_loads_and_has_a_docstring():
    assert [name for name in hr.__all__ if not getattr(hr, name).__doc__] == []


SOURCE = sorted(file for folder in (*MAY_IMPORT, "app") for file in (ROOT / folder).rglob("*.py"))


@cache
def nodes(file):
    return list(ast.walk(ast.parse(file.read_text(encoding="utf-8"))))


def own_names(folder):
    """The names that the files of a package define or assign."""
    found = set()
    for node in (node for file in SOURCE if file.parent == folder for node in nodes(file)):
        if isinstance(node, ast.FunctionDef | ast.ClassDef):
            found.add(node.name)
        elif isinstance(getattr(node, "ctx", None), ast.Store):
            found.add(getattr(node, "attr", None) or getattr(node, "id", None))
    return found


def is_self(node):
    return getattr(getattr(node, "func", node), "id", None) in ("self", "super")


def test_no_package_uses_anothers_private_names():
    own = {folder: own_names(folder) for folder in {file.parent for file in SOURCE}}
    ours = set().union(*own.values()) - {"_replace", "_fields", "_make", "_asdict"}  # named tuples'
    foreign = []
    for file in SOURCE:
        used = {name.rpartition(".")[2] for name in imports(file)}
        used |= {
            node.attr
            for node in nodes(file)
            if isinstance(node, ast.Attribute) and not is_self(node.value)
        }
        private = {name for name in used if re.match(r"_[A-Za-z]", name)}
        foreign += [(file.name, name) for name in private & ours - own[file.parent]]
    assert foreign == []


def test_only_the_command_line_names_flags():
    named = []
    for file in (file for file in SOURCE if file.parent != ROOT / "app/cli"):
        documents = {node.value for node in nodes(file) if isinstance(node, ast.Expr)}
        texts = (n.value for n in nodes(file) if isinstance(n, ast.Constant) and n not in documents)
        named += [(file.name, text) for text in texts if re.search(r"(^|\s)--[a-z]{2}", str(text))]
    assert named == []
