"""The event log, and the deviations that edit it."""

from __future__ import annotations

from bisect import bisect_right
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Literal

import numpy as np

from lab.preferences import Preference

# The kinds of event. The first three are also their order within a step.
EXPIRE, DEPART, REPORT, WITHDRAW, CLEAR = range(5)

Action = Literal["report", "re-enter", "second-name"]


@dataclass(frozen=True)
class Deviation:
    """A report that `agent` makes at `time`.

    A `report` replaces the truthful one on arrival. The other actions come on top of it:
    `re-enter` gives up the item and the seniority first, and `second-name` books again
    under another name.
    """

    agent: int
    time: int
    preference: Preference
    action: Action = "report"


@dataclass(frozen=True, eq=False)
class Events:
    """Events in the order in which they happen.

    A row of `codes` is the kind, the agent (or the item that expires) and, for a report, the row
    of its preference. Times are Python integers, so they may have any size.
    """

    codes: np.ndarray
    times: list[int]

    @classmethod
    def of(
        cls,
        arrivals: Sequence[int],
        departures: Sequence[int | None],
        expires: Sequence[int | None],
    ) -> Events:
        times = [*expires, *departures, *arrivals]
        real = [index for index, time in enumerate(times) if time is not None]
        real.sort(key=times.__getitem__)  # type: ignore[arg-type]
        starts = np.array([0, len(expires), len(expires) + len(departures)])
        index = np.array(real)
        kinds = np.searchsorted(starts, index, side="right") - 1
        who = index - starts[kinds]
        return cls(np.stack([kinds, who, who], axis=1), [times[i] for i in real])  # type: ignore[misc]

    @cached_property
    def rows(self) -> list[list[int]]:
        return self.codes.tolist()

    @cached_property
    def arrival_of(self) -> dict[int, int]:
        """Where in the log each agent arrives."""
        return {who: i for i, (kind, who, _) in enumerate(self.rows) if kind == REPORT}

    def after(self, time: int) -> int:
        """Where a delayed report goes: behind every event up to and including step `time`."""
        return bisect_right(self.times, time)

    def edit(self, deviations: Sequence[Deviation], start: int = 0) -> Iterator[range | Deviation]:
        """The log from `start` on with these deviations: unchanged stretches and new reports."""
        cuts: list[tuple[int, int, int, bool, Deviation | None]] = []
        for d in deviations:
            arrival = self.arrival_of[d.agent]
            if d.action == "report":
                punctual = d.time == self.times[arrival]
                cuts.append((arrival, self.times[arrival], d.agent, True, d if punctual else None))
                if punctual:
                    continue
            cuts.append((self.after(d.time), d.time, d.agent, False, d))
        for place, _, _, replaces, report in sorted(cuts, key=lambda c: (c[0], c[3], c[1], c[2])):
            if place > start:
                yield range(start, place)
            if report is not None:
                yield report
            start = place + replaces
        if start < len(self.times):
            yield range(start, len(self.times))
