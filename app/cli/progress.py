"""How far a job is, how long it has left, and when that is worth saying."""

from __future__ import annotations

import time
from collections import deque
from collections.abc import Callable
from dataclasses import dataclass, field

LONG = 120.0
"""Seconds left from which a user is told what would shorten the job."""
FIRST_WORD, BETWEEN_WORDS = 5.0, 30.0
"""Seconds before anything is said, and between reports where there is no terminal."""
_RECENT = 60.0
"""Seconds over which speed is measured: warm-ups are quick, and growing windows slow down."""


@dataclass
class _Part:
    began: float
    marks: deque[tuple[float, int]] = field(default_factory=deque)
    """Recent times, each with the steps done by then."""


class Estimate:
    """Of a job of ``parts`` with ``steps`` each, such as runs and their bars."""

    def __init__(self, steps: int, parts: int, clock: Callable[[], float] = time.monotonic) -> None:
        self._steps, self._count, self._clock = steps, parts, clock
        self._parts: dict[str, _Part] = {}
        self._began = self._reported = clock()
        self._warned = False

    def advance(self, name: str, done: int) -> None:
        now = self._clock()
        part = self._parts.setdefault(name, _Part(now))
        if part.marks and now - part.marks[-1][0] > (now - part.began) / 2:
            part.marks.clear()  # one long stall, as for compiling, says nothing of what is left
        part.marks.append((now, done))
        recent = now - min(_RECENT, (now - part.began) / 2)
        while len(part.marks) > 2 and part.marks[1][0] < recent:
            part.marks.popleft()

    def share(self) -> float:
        done = sum(part.marks[-1][1] for part in self._parts.values())
        return done / max(self._steps * self._count, 1)

    def seconds_left(self) -> float | None:
        """A part that has not begun is taken to be as slow as those now running."""
        left, whole = [], []
        for part in self._parts.values():
            (then, before), (now, done) = part.marks[0], part.marks[-1]
            if before < done < self._steps:
                left.append((self._steps - done) * (now - then) / (done - before))
                whole.append(now - part.began + left[-1])
        if not left:
            return None
        waiting = (self._count - len(self._parts)) * sum(whole) / len(whole)
        return max(*left, (sum(left) + waiting) / len(left))

    def text(self) -> str:
        left = self.seconds_left()
        return "" if left is None else f"about {_duration(left)} left"

    def word(self, advice: str, *, routine: bool) -> str | None:
        """What is due now: one early warning of a long job and, if ``routine``, a report."""
        now = self._clock()
        if now - self._began < FIRST_WORD:
            return None
        if not self._warned and (self.seconds_left() or 0) > LONG:
            self._warned, self._reported = True, now
            return f"This will take a while: {self.text()}. {advice}".strip()
        if routine and now - self._reported >= BETWEEN_WORDS:
            self._reported = now
            said = f"{self.share():.0%} done after {_duration(now - self._began)}", self.text()
            return ", ".join(filter(None, said)) + "."
        return None


def _duration(seconds: float) -> str:
    if seconds < 90:
        return f"{max(seconds, 1):.0f} s"
    return f"{seconds / 60:.0f} min" if seconds < 5400 else f"{seconds / 3600:,.1f} h"
