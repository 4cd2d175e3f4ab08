"""The last section: settings, every note, what was counted and every refit that failed."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterator

from ...datafeeds.errors import counted
from ...datafeeds.times import to_text
from ...datafeeds.wording import listed
from ...engine.record import EXPLAINED, Record
from ..columns import column
from ..figures import on_returns
from ..figures.moves import MOVES
from ..figures.protection import option_figures, outcome_figures
from ..figures.summary import run_figures
from ..formats import flattened, whole
from ..run import Run
from .blocks import Cell, Column, Notes, Section, Table
from .chapters import Chapter
from .glossary import meaning
from .scores import run_table

_MOST_SPELLS = 200
_NOT_COUNTS = (
    *("seconds", "dividends", "gain_over_ols", "net_gain_over_ols"),
    on_returns.NAME,
    *(*EXPLAINED, "unexplained_variance"),
    *("horizon_gain_over_ols", "net_horizon_gain_over_ols"),
    *("confidence_set_pvalue", "in_confidence_set", "modelled"),
)
_LABELS = {
    "returns": "Returns that the models saw",
    "horizon": "Bars over which the risk is carried",
    "rank": "The order is by",
    "warmup": "Returns seen before the first hedge",
    "costs.bps": "Commission, in basis points",
    "costs.per_contract": "Fee for each contract",
    "costs.spread": "Spread, beyond any in the quotes",
    "execution.fill": "Orders fill at the",
    "execution.lag": "Further bars before a fill",
    "execution.whole_contracts": "Whole contracts only",
    "execution.band": "No-trade band",
    "execution.band_to": "From outside the band, trade to the",
    "execution.rebalance": "Bars between trades",
    "margin.per_contract": "Initial margin for each contract",
    "margin.fraction": "Initial margin, as a share of value",
    "margin.interest_rate": "Interest on cash",
    "strategy.quantity": "Units held, or premium sold",
}


def assumptions(chapter: Chapter) -> Section:
    settings = [_settings(run) for run in chapter.runs]
    shared = {
        key: value
        for key, value in settings[0].items()
        if all(each.get(key) == value for each in settings)
    }
    terms = [[_LABELS[key], _text(value)] for key, value in shared.items() if key in _LABELS]
    rest = _pairs({key: value for key, value in shared.items() if key not in _LABELS})
    terms += [["Other settings", rest]] * bool(rest)
    terms += [["Fingerprint of the data", chapter.runs[0].fingerprint]]
    own = [
        [
            run.strategy,
            meaning(run),
            _pairs({k: v for k, v in _settings(run).items() if k not in shared}),
            run.run_id,
        ]
        for run in chapter.drawn
    ]
    return Section(
        "Assumptions and notes",
        [
            Notes("Notes on the data and the runs", _notes(chapter) or ["There are none."]),
            _counts(chapter),
            _failed_refits(chapter),
            Table("Terms of every run", [Column("setting"), Column("value")], terms),
            Table(
                "Settings of each run",
                [Column("strategy"), Column("what it is"), Column("settings"), Column("run id")],
                own,
            ),
        ],
    )


def _settings(run: Run) -> dict[str, object]:
    built_in = ("Costs", "Execution", "Margin")
    settings = dict(flattened(run.params))
    idle = ["strategy.name", "strategy.hindsight", "sweep."]
    idle += ["execution.band_to"] * (not settings.get("execution.band"))
    margins = "margin.per_contract", "margin.fraction"
    idle += [name for name in margins if run.kind == "options" and not settings.get(name)]
    return {
        key: value
        for key, value in settings.items()
        if value is not None and value not in built_in and not key.startswith(tuple(idle))
    }


def _text(value: object) -> str:
    if isinstance(value, bool):
        return "yes" if value else "no"
    return f"{value:,.12g}" if isinstance(value, int | float) else str(value)


def _pairs(settings: dict[str, object]) -> str:
    def short(key: str) -> str:
        return key.removeprefix("strategy.").removesuffix(".class").removeprefix("model.")

    return "; ".join(f"{short(key)}: {_text(value)}" for key, value in settings.items())


def _notes(chapter: Chapter) -> list[str]:
    runs = chapter.runs
    holders: dict[str, list[str]] = defaultdict(list)
    for run in runs:
        for note in dict.fromkeys(run.notes):
            holders[chapter.spell(note)].append(run.strategy)
    return [
        note if len(names) == len(runs) else f"{note} ({listed(names)})"
        for note, names in holders.items()
    ]


def _counts(chapter: Chapter) -> Table | None:
    """Whatever a run counted beside its figures: refits, fallback marks, days not traded."""
    figures = {
        *run_figures((), horizon=1),
        *outcome_figures((), 1),
        *option_figures(Record()),
        *_NOT_COUNTS,
    }
    names = {
        n: None for run in chapter.listed for n, v in run.metrics.items() if v and n not in figures
    }
    names = {name: None for name in names if not name.startswith(MOVES)}
    if set(names) <= {"refits"}:
        return None
    runs = [run for run in chapter.listed if any(run.metrics.get(name) for name in names)]
    columns = {name: Column(name.replace("_", " "), whole) for name in names}
    return run_table(
        chapter, "Counts", columns, "", runs, lambda run: dict.fromkeys(names, 0) | run.metrics
    )


def _failed_refits(chapter: Chapter) -> Table | str:
    failing = [run for run in chapter.runs if run.metrics.get("failed_refits")]
    if not failing:
        refits = sum(run.metrics.get("refits") or 0 for run in chapter.runs)
        return f"No refit failed, of {refits:,.0f}." if refits else ""
    rows = [row for run in failing[:50] for row in _failures(run)]
    caption = "After a failed refit the last good parameters are kept."
    if len(failing) > 50:
        caption += f" Those of {counted(len(failing) - 50, 'more run')} are in the fits table."
    columns = [Column("strategy"), Column("reason"), Column("refits", whole), Column("when")]
    return Table("Failed refits", columns, rows, caption)


def _failures(run: Run) -> Iterator[list[Cell]]:
    """A row for each reason, with its spells of refits that failed one after another."""
    spells: dict[str, list[list[int]]] = defaultdict(list)
    counts: dict[str, int] = defaultdict(int)
    last = None
    for batch in run.record.tables["fits"]:
        outcomes = batch["converged"].to_pylist(), batch["message"].to_pylist()
        for ts, converged, message in zip(column(batch, "ts").tolist(), *outcomes, strict=True):
            reason = None if converged else message or "did not converge"
            if reason is not None:
                if reason not in counts and len(counts) >= _MOST_SPELLS:
                    reason = "other reasons: see the fits table"
                counts[reason] += 1
                if reason != last:
                    spells[reason].append([ts, ts])
                spells[reason][-1][1] = ts
            last = reason
    for reason, each in spells.items():
        when = [" to ".join(map(to_text, dict.fromkeys(spell))) for spell in each]
        yield [run.strategy, reason, counts[reason], listed(when, _MOST_SPELLS)]
