"""Flags made from the fields of settings classes, so that each setting is declared once."""

from __future__ import annotations

import dataclasses
import functools
import inspect
import types
import typing
from collections.abc import Callable
from typing import Annotated, Any

import typer

from ...datafeeds.errors import InputError, check_choice, check_number, prefixed
from ...datafeeds.tables.hints import ReadOptions
from ...engine.terms import Costs, Execution, Margin, setting
from ..jobs.futures_settings import Holding, ModelOptions, Period, PriceChoice, Refitting
from ..jobs.protection_settings import Protection, Quotes

Command = Callable[..., None]
_METAVARS = {int: "N", float: "X", str: "TEXT", bool: " "}


@dataclasses.dataclass(frozen=True)
class Group:
    """Marks a command's parameter as a settings class, whose fields become flags."""

    panel: str
    prefix: str = ""
    without: tuple[str, ...] = ()


@dataclasses.dataclass(frozen=True, kw_only=True)
class Output:
    format: str = setting("table", "How to print the result: table|csv|json.")
    db: str = setting("hedgerow.duckdb", "DuckDB file that the runs are added to.", metavar="FILE")
    report: str | None = setting(None, "Write an HTML report to this file.", metavar="FILE")
    jobs: int | None = setting(None, "Processes; 0 for one on each core. Default: as many as pay.")

    def __post_init__(self) -> None:
        check_choice("--format", self.format, ("table", "csv", "json"))
        check_number("`jobs`", self.jobs or 0, at_least=0, whole=True)


PeriodFlags = Annotated[Period, Group("Data")]
PriceFlags = Annotated[PriceChoice, Group("Data")]
ReadingFlags = Annotated[ReadOptions, Group("Reading a file that is ambiguous")]
PriceReadingFlags = Annotated[
    ReadOptions,
    Group("Reading a file that is ambiguous", without=("root", "quote_date", "strike_scale")),
]
RefittingFlags = Annotated[Refitting, Group("Models")]
RankedModelFlags = Annotated[ModelOptions, Group("Models")]
ModelFlags = Annotated[ModelOptions, Group("Models", without=("rank",))]
HoldingFlags = Annotated[Holding, Group("Exposure")]
QuoteFlags = Annotated[Quotes, Group("Option prices")]
ProtectionFlags = Annotated[Protection, Group("Puts, calls and collars")]
ExecutionFlags = Annotated[Execution, Group("Trading")]
CostFlags = Annotated[Costs, Group("Costs and margin", "cost_")]
MarginFlags = Annotated[Margin, Group("Costs and margin", "margin_")]
OutputFlags = Annotated[Output, Group("Output")]
FormatFlags = Annotated[Output, Group("Output", without=("db", "report", "jobs"))]
Files = Annotated[
    list[str],
    typer.Argument(
        metavar="SPOT [FUTURES ...]",
        help="One file with spot and futures columns, or a file each, or a file for each contract.",
        show_default=False,
    ),
]


def with_flags(command: Command) -> Command:
    """Replace each ``Group`` parameter of ``command`` by flags, and give it what they make."""
    hints = typing.get_type_hints(command, include_extras=True)
    parameters, groups = [], {}
    for name, parameter in inspect.signature(command).parameters.items():
        kind: Any
        kind, *marks = typing.get_args(hints[name]) or [None]
        if marks and isinstance(marks[0], Group):
            groups[name] = kind, marks[0], _fields(kind, marks[0])
            parameters += [_flag(marks[0], *each) for each in groups[name][2]]
        else:
            parameters.append(
                parameter.replace(kind=parameter.KEYWORD_ONLY, annotation=hints[name])
            )

    @functools.wraps(command)
    def run(**values: Any) -> None:
        made = {}  # apart, since a group may have the name of a flag
        for name, (kind, group, fields) in groups.items():
            given = ((f.name, group.prefix + f.name, hint) for f, hint in fields)
            settings = {n: _parse(key, values.pop(key), hint) for n, key, hint in given}
            with prefixed(group.prefix):
                made[name] = kind(**settings)
        command(**values, **made)

    run.__signature__ = inspect.Signature(parameters)  # type: ignore[attr-defined]
    run.__annotations__ = {parameter.name: parameter.annotation for parameter in parameters}
    return run


def _fields(kind: Any, group: Group) -> list[tuple[dataclasses.Field[Any], list[Any]]]:
    """Each field, with the types that it takes beside None."""
    hints = typing.get_type_hints(kind)
    unions = {
        n: typing.get_args(h) if isinstance(h, types.UnionType) else [h] for n, h in hints.items()
    }
    return [
        (field, [each for each in unions[field.name] if each is not type(None)])
        for field in dataclasses.fields(kind)
        if field.name not in group.without
    ]


def _flag(group: Group, field: dataclasses.Field[Any], kinds: list[Any]) -> inspect.Parameter:
    name = group.prefix + field.name
    kind: Any = kinds[0] if len(kinds) == 1 and kinds[0] in (bool, int, float) else str
    kind = list[str] if field.metadata.get("repeated") else kind
    inner = (typing.get_args(kinds[0]) or kinds)[0]
    option = typer.Option(
        "--" + name.replace("_", "-"),
        help=field.metadata["help"],
        metavar=field.metadata.get("metavar", _METAVARS.get(inner)),
        rich_help_panel=group.panel,
        show_default=bool(field.default),
    )
    annotation = Annotated[kind | None, option]
    default = field.default if kind is not str or field.default is None else str(field.default)
    return inspect.Parameter(
        name, inspect.Parameter.KEYWORD_ONLY, default=default, annotation=annotation
    )


def _parse(name: str, value: Any, kinds: list[Any]) -> Any:
    """Text as a list, or as the first of the field's types that fits."""
    if not isinstance(value, str):
        return tuple(value) if isinstance(value, list) else value
    for kind in kinds:
        try:
            if typing.get_origin(kind) is tuple:
                return tuple(map(typing.get_args(kind)[0], map(str.strip, value.split(","))))
            return kind(value)
        except ValueError:
            continue
    raise InputError(f"`{name}` takes numbers, not {value!r}.")
