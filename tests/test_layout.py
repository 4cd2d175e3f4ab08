"""Imports run one way, and the public names are the promised ones."""

import ast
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
