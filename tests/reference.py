"""Plain-Python readings of the rules, sharing no code with the product.

A market here is a dict of lists: `levels[agent][item]` (None if unacceptable), `arrivals`,
`departures` and `expires`.
"""

from collections import deque
from itertools import combinations, product

import numpy as np
from scipy.optimize import linear_sum_assignment

WORST = float("inf")


def plain(market):
    rows = market.preferences.choices.tolist()
    return {
        "levels": [[None if level == 32767 else level for level in row] for row in rows],
        "arrivals": list(market.arrivals),
        "departures": list(market.departures),
        "expires": list(market.expires),
    }


def classes_of(levels):
    classes = {}
    for item, level in enumerate(levels):
        if level is not None:
            classes.setdefault(level, []).append(item)
    return [classes[level] for level in sorted(classes)]


class PaperASM:
    """The paper's functions `arrival` and `departure`, with the breadth-first tie-breaking."""

    def __init__(self, items, rule="asm"):
        self.rule, self.holder = rule, dict.fromkeys(range(items))
        self.item, self.levels, self.final = {}, {}, {}  # `levels` is in order of timestamps

    def level(self, agent, item):
        level = None if item is None else self.levels[agent][item]
        return WORST if level is None else level

    def chain(self, agent, wanted):
        """Items, from a wanted one to a free one, each holder accepting the next."""
        paths = deque([item] for item in wanted if item in self.holder)
        seen = set(wanted)
        while paths:
            path = paths.popleft()
            holder = self.holder[path[-1]]
            if holder is None or holder == agent:
                return path
            if self.rule in ("fcfs", "waitlist"):
                continue
            for item in self.holder:
                if item not in seen and self.level(holder, item) <= self.level(holder, path[-1]):
                    seen.add(item)
                    paths.append([*path, item])
        return None

    def best_chain(self, agent, classes):
        if not classes or self.level(agent, classes[0][0]) >= self.level(agent, self.item[agent]):
            return None
        return self.chain(agent, classes[0]) or self.best_chain(agent, classes[1:])

    def perform(self, agent, path):
        movers = [agent] + [self.holder[item] for item in path[:-1]]
        if self.item[agent] is not None:
            self.holder[self.item[agent]] = None
        for mover, item in zip(movers, path, strict=True):
            self.item[mover], self.holder[item] = item, mover

    def arrival(self, agent, levels):
        self.levels[agent], self.item[agent] = levels, None
        if path := self.best_chain(agent, classes_of(levels)):
            self.perform(agent, path)

    def departure(self):
        chains = {a: self.best_chain(a, classes_of(row)) for a, row in self.levels.items()}
        better_off = [agent for agent, path in chains.items() if path]
        if better_off and self.rule != "fcfs":
            if callable(self.rule):
                agent = self.rule(better_off)
            else:
                agent = better_off[-1 if self.rule == "asm-lifo" else 0]
            self.perform(agent, chains[agent])
            self.departure()

    def remove(self, agent):
        del self.levels[agent]
        item = self.final[agent] = self.item.pop(agent)
        if item is not None:
            self.holder[item] = None


def run(market, rule="asm", deviations=None):
    """The matching after each step with an event, and each agent's final item.

    `deviations` maps an agent to its report time and its reported levels.
    """
    agents = range(len(market["levels"]))
    reports = {a: (market["arrivals"][a], market["levels"][a]) for a in agents} | (deviations or {})
    state, steps = PaperASM(len(market["expires"]), rule), {}
    times = {*market["departures"], *market["expires"], *(time for time, _ in reports.values())}
    for now in sorted(times - {None}):
        for item, time in enumerate(market["expires"]):
            if time == now:
                if state.holder[item] is not None:
                    state.remove(state.holder[item])
                del state.holder[item]
        for agent in agents:
            if market["departures"][agent] == now and agent in state.levels:
                state.remove(agent)
                state.departure()
        for agent in sorted(agents, key=lambda a: market["arrivals"][a] != now):
            if reports[agent][0] == now:
                state.arrival(agent, reports[agent][1])
        steps[now] = dict(state.item)
    return steps, [(state.final | state.item)[agent] for agent in agents]


def serial_dictatorship(levels, items):
    """The level that each agent gets in turn, with ties, by checking matchings with SciPy."""
    promised, result = [], []
    for row in levels:
        result.append(None)
        for tied in classes_of(row):
            allowed = np.array([[item in s for item in range(items)] for s in [*promised, tied]])
            if allowed[linear_sum_assignment(allowed, maximize=True)].sum() == len(allowed):
                promised.append(tied)
                result[-1] = row[tied[0]]
                break
    return result


def is_pareto_optimal(levels, held, items):
    """No assignment leaves everybody as well off and somebody better off."""
    if not held:
        return True
    gain = np.full((len(held), len(items) + len(held)), -1e6)
    for i, (agent, own) in enumerate(held.items()):
        bar = WORST if own is None else levels[agent][own] or WORST
        for j, item in enumerate([*items, *[None] * len(held)]):
            level = WORST if item is None else levels[agent][item] or WORST
            if level <= bar:
                gain[i, j] = level < bar
    return gain[linear_sum_assignment(gain, maximize=True)].sum() == 0


def is_manipulable(market, rule, options, coalition=1, all_gain=False):
    """Whether some agents gain with their `options`, each a report time and reported levels."""

    def levels(deviations):
        finals = run(market, rule, deviations)[1]
        rows = zip(market["levels"], finals, strict=True)
        return [WORST if item is None else row[item] or WORST for row, item in rows]

    truth = levels(None)
    for size in range(1, coalition + 1):
        for members in combinations(range(len(truth)), size):
            if all(truth[agent] == 1 for agent in members):
                continue
            for joint in product(*(options[agent] for agent in members)):
                after = levels(dict(zip(members, joint, strict=True)))
                signs = [(after[a] < truth[a]) - (after[a] > truth[a]) for a in members]
                if max(signs) > 0 and min(signs) >= all_gain:
                    return True
    return False


def random_asm_lotteries(market, deviations=None, picks=()):
    """Each agent's chance of each item, when a uniformly random improver goes first each time."""
    widths, script = [], iter(picks)

    def pick(better_off):
        widths.append(len(better_off))
        return better_off[next(script, 0)]

    finals = run(market, pick, deviations)[1]
    if len(widths) == len(picks):
        return (
            np.array([[item == x for x in range(len(market["expires"]))] for item in finals]) * 1.0
        )
    ways = range(widths[len(picks)])
    return np.mean(
        [random_asm_lotteries(market, deviations, (*picks, way)) for way in ways], axis=0
    )
