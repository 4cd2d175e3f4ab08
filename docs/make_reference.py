"""Writes reference.md from the public names' docstrings: python docs/make_reference.py"""

import inspect
import re
import textwrap
from collections.abc import Iterator
from dataclasses import fields, is_dataclass
from pathlib import Path

import hedgerow as hr

PAGE = Path(__file__).with_name("reference.md")
_TOP = """# The Python names

Everything in `hedgerow.__all__`, as in `import hedgerow as hr`. This page is made from the
docstrings by `python docs/make_reference.py`.
"""
_MADE_BY_HEDGEROW = (hr.Book, hr.Market, hr.Result, hr.InputError)
_CONTRACTS = (hr.Strategy, hr.HedgeModel, hr.VolatilityModel)


def page() -> str:
    index = " · ".join(f"[{name}](#{name.lower()}{'-1' * (name == 'fit')})" for name in _names())
    return "\n".join([_TOP, index, "", *(line for name in _names() for line in _section(name))])


def _names() -> list[str]:
    return sorted(hr.__all__, key=lambda name: (name.lower(), name))


def _section(name: str) -> Iterator[str]:
    thing = getattr(hr, name)
    yield f"## {name}\n"
    if thing not in (*_MADE_BY_HEDGEROW, *_CONTRACTS):
        yield f"```text\n{_signature(name, thing)}\n```\n"
    yield _prose(thing) + "\n"
    for base in getattr(thing, "__mro__", ())[1:]:
        if base.__name__ not in hr.__all__ and f"``{base.__name__}``" in thing.__doc__:
            yield f"`{base.__name__}`: {_prose(base)}\n"
    helps = [each for each in fields(thing) if each.metadata] if is_dataclass(thing) else []
    yield from (f"- `{each.name}`: {each.metadata['help']}" for each in helps)
    yield from [""] * bool(helps)
    if thing in (*_MADE_BY_HEDGEROW, *_CONTRACTS, hr.Window, hr.Option):
        yield from _members(thing)


def _members(kind: type) -> Iterator[str]:
    for name, member in vars(kind).items():
        function = getattr(member, "__func__", member)
        public = inspect.isfunction(function) or isinstance(member, property)
        if public and name[0] != "_" and function.__doc__:
            title = name if isinstance(member, property) else _signature(name, function, 10_000)
            yield f"**`{title}`**\n\n{_prose(function)}\n"


def _signature(name: str, function: object, width: int = 96) -> str:
    parts = []
    for each in inspect.signature(function).parameters.values():
        if each.kind is each.KEYWORD_ONLY and not any(part[0] == "*" for part in parts):
            parts.append("*")
        if each.name not in ("self", "cls"):
            default = "..." if is_dataclass(each.default) else repr(each.default)
            star = {each.VAR_POSITIONAL: "*", each.VAR_KEYWORD: "**"}.get(each.kind, "")
            parts.append(star + each.name + f"={default}" * (each.default is not each.empty))
    return textwrap.fill(f"{name}({', '.join(parts)})", width, subsequent_indent="    ")


def _prose(thing: object) -> str:
    text, _, rest = inspect.cleandoc(thing.__doc__ or "").replace("``", "`").partition("Args:\n")
    arguments, _, after = rest.partition("\n\n")
    found = re.findall(r"^ {4}(\S[^:]*): (.*(?:\n {8}.*)*)", arguments, re.M)
    lines = [f"- `{names}`: {' '.join(words.split())}" for names, words in found]
    return "\n\n".join(filter(None, [text.strip(), "\n".join(lines), after]))


if __name__ == "__main__":
    PAGE.write_text(page(), encoding="utf-8")
