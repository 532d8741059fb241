"""The rules that answer every event at once.

The Python methods define them. The first five also have a compiled twin, `_kernel`, which runs
in their place unless a subclass changes the rule or a lottery is being enumerated.
"""

from __future__ import annotations

from typing import ClassVar, Literal

import numpy as np

from lab.mechanisms.base import Mechanism
from lab.plugins import parameters


@parameters
class Rule(Mechanism):
    name: ClassVar[str]
    tie_break: Literal["listed", "random"] = "listed"


class ASM(Rule):
    """The Agent Shifting Mechanism: chains of shifts on arrival, by seniority on departure.

    Jalilzadeh, Planken and de Weerdt, "Mechanism Design for the Online Allocation of Items
    without Monetary Payments".
    """

    name = "asm"
    _kernel = "SENIOR_FIRST"

    def on_report(self, agent: int) -> None:
        self.improve([agent])

    def on_departure(self, agent: int, item: int | None) -> None:
        if item is not None:
            self.improve(self.turns())

    def turns(self) -> list[int]:
        """The order in which agents may improve after a departure."""
        return self.agents


class LifoASM(ASM):
    """As asm, but after a departure the most junior agent improves first."""

    name = "asm-lifo"
    _kernel = "JUNIOR_FIRST"

    def turns(self) -> list[int]:
        return self.agents[::-1]


class RandomASM(ASM):
    """As asm, but after a departure a random agent improves first."""

    name = "asm-random"
    _kernel = "RANDOM_FIRST"

    def turns(self) -> list[int]:
        return self.shuffled(self.agents)


class FCFS(Rule):
    """First come, first served: the best free item on arrival, and no change afterwards."""

    name = "fcfs"
    _kernel = "FCFS"

    def on_report(self, agent: int) -> None:
        self.assign(agent, self.best_free(agent))


class Waitlist(FCFS):
    """As fcfs, but a freed item goes to the most senior agent who prefers it. No shifts."""

    name = "waitlist"
    _kernel = "WAITLIST"

    def on_departure(self, agent: int, item: int | None) -> None:
        while item is not None:
            keen = (a for a in self.agents if self.preference(a).prefers(item, self.item_of(a)))
            taker = next(keen, None)
            if taker is None:
                return
            freed = self.item_of(taker)
            self.assign(taker, item)
            item = freed


class Afresh(Rule):
    """A rule that solves the whole market again whenever it changes."""

    def on_report(self, agent: int) -> None:
        self.solve()

    def on_departure(self, agent: int, item: int | None) -> None:
        if item is not None:
            self.solve()

    def solve(self) -> None:
        raise NotImplementedError


class MinRank(Afresh):
    """Solve afresh at every event: most agents served, then least total rank.

    Among equal solutions it takes one with the fewest holders moved, and whoever moves takes the
    first listed of equally good free items. Other ties fall to SciPy's solver, which is given
    the agents by seniority.
    """

    name = "min-rank"

    def solve(self) -> None:
        from scipy.optimize import linear_sum_assignment

        agents, items = self.agents, self.items
        if not agents or not items:
            return
        reports = [self.preference(agent) for agent in agents]
        held = [self.item_of(agent) for agent in agents]
        ranks = np.array([report.ranks for report in reports])
        served = min(len(agents), len(items)) + 1
        worth = (served * (ranks.shape[1] + 1.0) - ranks) * served
        for row, item in enumerate(held):
            if item is not None:
                worth[row, item] += 1
        worth = (worth * [report.acceptable for report in reports])[:, items]
        rows, columns = linear_sum_assignment(worth, maximize=True)
        new = {r: items[c] for r, c in zip(rows.tolist(), columns, strict=True) if worth[r, c]}
        moved = [row for row, item in enumerate(held) if new.get(row) != item]
        self.reassign({agents[row]: new.get(row) for row in moved})
        for row in moved:
            if row in new:
                self.assign(agents[row], reports[row].best(sorted([*self.free_items(), new[row]])))


@parameters
class SerialDictatorship(Afresh):
    """Serial dictatorship with ties, run afresh at every event in a fixed order of agents.

    The order is that of the market's list, or its reverse, whenever the agents report.
    """

    name = "serial-dictatorship"
    order: Literal["listed", "reversed"] = "reversed"

    def solve(self) -> None:
        self.reassign(dict.fromkeys(self.agents))
        self.improve(sorted(self.agents, reverse=self.order == "reversed"))
