"""The spot's rows, with the contract that each leg holds beside them."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Sequence
from itertools import chain, islice, pairwise

import pyarrow as pa

from ..block import CONTRACT_COLUMNS
from ..canonical import BATCH_ROWS
from ..joining import Gaps, times_of
from ..spool import Spool
from .contracts import Chain, Curve
from .rolls import Roller


def roll_chains(
    base: Spool | None, rollers: Sequence[Roller], limits: tuple[int, int], gaps: Gaps
) -> Spool:
    """``base`` with the rollers' legs beside it. Without one, the first chain gives the spot."""
    fields = list(base.schema) if base else [("ts", pa.timestamp("us")), ("spot", pa.float64())]
    for leg in (leg for roller in rollers for leg in roller.legs):
        fields += [(leg, pa.float64()), *((f"{leg}:{n}", t) for n, t in CONTRACT_COLUMNS.items())]
    result = Spool(pa.schema(fields))
    rows = _rolled_rows(_aligned(base, rollers, limits, gaps), rollers, gaps)
    while block := list(islice(rows, BATCH_ROWS)):
        result.append(pa.record_batch(list(map(list, zip(*block, strict=True))), result.schema))
    return result


Row = tuple[int, *tuple[object, ...]]
Aligned = tuple[Row, list[Curve]]


def _rolled_rows(
    aligned: Iterable[Aligned], rollers: Sequence[Roller], gaps: Gaps
) -> Iterator[list[object]]:
    for current, upcoming in pairwise(chain(aligned, [None])):
        assert current is not None
        row, curves = current
        holdings = [roller.holding(curve) for roller, curve in zip(rollers, curves, strict=True)]
        if None in holdings:
            gaps.add(rollers[holdings.index(None)].legs[-1], row[0])
            continue
        values: list[object] = list(row)
        for index, (roller, held) in enumerate(zip(rollers, holdings, strict=True)):
            assert held is not None
            values += roller.step(held, curves[index], upcoming[1][index] if upcoming else None)
        yield values


def _aligned(
    base: Spool | None, rollers: Sequence[Roller], limits: tuple[int, int], gaps: Gaps
) -> Iterator[Aligned]:
    """The rows of ``base`` at which every chain has a curve, with those curves."""
    low, high = limits
    streams = [(c for c in roller.chain.curves() if low <= c.ts <= high) for roller in rollers]
    heads = [next(stream, None) for stream in streams]
    for row in _spot_rows(base, rollers[0].chain, limits):
        for index, stream in enumerate(streams):
            while (head := heads[index]) is not None and head.ts < row[0]:
                gaps.add("spot", head.ts)
                heads[index] = next(stream, None)
        curves = [head for head in heads if head is not None and head.ts == row[0]]
        if len(curves) == len(rollers):
            yield row, curves
        else:
            absent = (r for r, h in zip(rollers, heads, strict=True) if not h or h.ts != row[0])
            gaps.add(next(absent).legs[0], row[0])
        for index, stream in enumerate(streams):
            if (head := heads[index]) is not None and head.ts == row[0]:
                heads[index] = next(stream, None)


def _spot_rows(base: Spool | None, first: Chain, limits: tuple[int, int]) -> Iterator[Row]:
    if base is None:
        low, high = limits
        yield from (
            (c.ts, c.spot) for c in first.curves() if c.spot is not None and low <= c.ts <= high
        )
        return
    for batch in base:
        others = (column.to_pylist() for column in batch.drop_columns("ts").columns)
        yield from zip(times_of(batch).tolist(), *others, strict=True)
