"""What a worker is sent, what it does with it, and what it sends back."""

from __future__ import annotations

import copy
import pickle
import secrets
import traceback
from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass, replace
from functools import cached_property
from types import ModuleType
from typing import Any

import cloudpickle

from ...analytics.run import Run
from ...datafeeds.errors import InputError
from ...engine.strategy import Strategy
from ...engine.terms import Costs
from ..running import run_one
from .identity import modules_of


class Parcel:
    """An object that is pickled at most once and unpickled at most once on each worker."""

    def __init__(self, content: Any, modules: Iterable[ModuleType] | None = ()) -> None:
        """``modules`` are the user's that it needs. None has them looked for when it is packed."""
        self.key = secrets.token_hex(12)
        self.content = content
        self._modules = None if modules is None else list(modules)

    @cached_property
    def content(self) -> Any:
        return pickle.loads(self.packed)

    @cached_property
    def packed(self) -> bytes:
        """The user's modules go by value where they can, since a worker may not have them."""
        try:
            with ExitStack() as stack:
                for module in modules_of(self.content) if self._modules is None else self._modules:
                    if module.__name__ not in cloudpickle.list_registry_pickle_by_value():
                        cloudpickle.register_pickle_by_value(module)
                        stack.callback(cloudpickle.unregister_pickle_by_value, module)
                return cloudpickle.dumps(self.content)
        except Exception:
            return cloudpickle.dumps(self.content)

    @classmethod
    def from_packed(cls, key: str, packed: bytes) -> Parcel:
        parcel = cls.__new__(cls)
        parcel.key, parcel.packed = key, packed
        return parcel

    def __reduce__(self) -> tuple[object, ...]:
        return Parcel.from_packed, (self.key, self.packed)


@dataclass(frozen=True)
class Task:
    """One cell's work. It comes with parcels named ``feed``, ``strategy``, ``terms``, ``tape``."""

    comparison_id: str
    notes: tuple[str, ...]
    warmup: int
    """Where the strategy starts. It trades from the terms' warm-up, which may be later."""
    keep_tape: bool


@dataclass
class Outcome:
    """A run or, without one, the reason."""

    run: Run | None = None
    tape: Parcel | None = None
    error: str = ""
    trace: str = ""
    """Empty where the error was a refusal, which explains itself."""


def perform(
    task: Task, parcels: Mapping[str, Parcel], progress: Callable[[int], None] | None = None
) -> Outcome:
    """Run a cell, here or on a worker. Whatever the user's code raises becomes the outcome."""
    try:
        feed, terms = parcels["feed"].content, parcels["terms"].content
        terms = terms if type(terms.costs) is Costs else _fresh(terms)  # only theirs keeps state
        strategy = _fresh(parcels["strategy"].content)
        tape: list[object] = []
        if "tape" in parcels or task.keep_tape:
            strategy.share_fits(tape if task.keep_tape else parcels["tape"].content)
        if task.warmup != terms.warmup:
            _start_early(strategy, task.warmup)
        with interruptible():
            run = run_one(feed, strategy, terms, task.comparison_id, task.notes, progress)
    except InputError as error:
        return Outcome(error=str(error))
    except (Exception, SystemExit) as error:
        place = traceback.extract_tb(error.__traceback__)[-1]
        reason = f"{type(error).__name__}: {error} ({place.filename}, line {place.lineno})"
        return Outcome(error=reason, trace=traceback.format_exc())
    return Outcome(run, Parcel(tape) if tape else None)


@contextmanager
def interruptible() -> Iterator[None]:
    """Ctrl-C as compiled code returns comes out as a ``SystemError``, which is no failure."""
    try:
        yield
    except SystemError as error:
        cause: BaseException | None = error
        while isinstance(cause, SystemError):
            cause = cause.__cause__
        if isinstance(cause, KeyboardInterrupt):
            raise cause from None
        raise


def _fresh(original: Any) -> Any:
    """A copy, so that no cell starts with the state that another left."""
    try:
        return copy.deepcopy(original)
    except TypeError:  # it holds a lock or a connection, so its on_start must do the resetting
        return copy.copy(original)


def _start_early(strategy: Strategy, warmup: int) -> None:
    start = strategy.on_start
    vars(strategy)["on_start"] = lambda setup: start(replace(setup, warmup=warmup))
