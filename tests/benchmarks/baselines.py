"""What a competent researcher would write in plain Python, or with SciPy."""

import math
from collections import Counter

import numpy as np
from scipy.optimize import linear_sum_assignment


def arrivals(profile, items, shifts=True):
    """ASM, or without `shifts` FCFS, on lists of classes. Returns each agent's choice, or 0."""
    holder, choice = [None] * items, [0] * len(profile)
    for agent, classes in enumerate(profile):
        parent = {}  # kept across classes: what failed for one fails for the next
        for number, tied in enumerate(classes, 1):
            end = _chain(profile, holder, choice, tied, parent, shifts)
            if end is not None:
                while parent[end] is not None:
                    holder[end] = holder[parent[end]]
                    end = parent[end]
                holder[end], choice[agent] = agent, number
                break
    return choice


def _chain(profile, holder, choice, tied, parent, shifts):
    queue = []
    for item in tied:
        if item not in parent:
            parent[item] = None
            if holder[item] is None:
                return item
            queue.append(item)
    for item in queue if shifts else ():
        owner = holder[item]
        for liked in profile[owner][: choice[owner]]:
            for other in liked:
                if other not in parent:
                    parent[other] = item
                    if holder[other] is None:
                        return other
                    queue.append(other)
    return None


def resolve_at_each_event(events, ranks):
    """A least-rank assignment of those present after each event. Returns the most served."""
    present, most = {}, 0
    for is_arrival, agent in events:
        if is_arrival:
            present[agent] = None
        else:
            del present[agent]
        most = max(most, len(linear_sum_assignment(ranks[list(present)])[0]))
    return most


def paper_market(rng, indifference, barges=400, slots=500):
    profile = []
    for minute in range(barges):
        usable = list(range(math.ceil((minute + 600 / rng.randint(1, 20)) / 10), slots))
        rng.shuffle(usable)
        classes = [[usable[0]]]
        for slot in usable[1:]:
            if rng.random() < indifference:
                classes[-1].append(slot)
            else:
                classes.append([slot])
        profile.append(classes)
    return profile


def paper_study(rng, indifference, runs):
    """Percent on the favourite at 400 arrivals under ASM and under FCFS."""
    shares = []
    for _ in range(runs):
        profile = paper_market(rng, indifference)
        choices = [arrivals(profile, 500, shifts) for shifts in (True, False)]
        counts = [[Counter(c[:mark]) for mark in range(20, 401, 20)] for c in choices]
        shares.append([by_mark[-1][1] / 4 for by_mark in counts])
    return np.mean(shares, axis=0)
