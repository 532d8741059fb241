"""Simultaneous eating, and drawing a matching from the shares that it gives."""

from collections.abc import Callable, Sequence

import numpy as np

from lab.preferences import UNACCEPTABLE

CRUMB = 1e-11
"""A share below this is rounding error."""


def eat(choices: np.ndarray) -> np.ndarray:
    """Each agent's share of each item. Among equals an agent eats the first listed."""
    menu = choices.copy()
    shares, supply = np.zeros(menu.shape), np.ones(menu.shape[1])
    appetite = 1.0
    while appetite > CRUMB:
        eaters = np.flatnonzero(menu.min(axis=1) != UNACCEPTABLE)
        if not len(eaters):
            break
        plates = menu[eaters].argmin(axis=1)
        speed = np.bincount(plates, minlength=len(supply))
        duration = min(appetite, (supply[plates] / speed[plates]).min())
        shares[eaters, plates] += duration
        supply -= speed * duration
        menu[:, supply < CRUMB] = UNACCEPTABLE
        appetite -= duration
    return shares


def draw(shares: np.ndarray, pick: Callable[[Sequence[float]], int]) -> list[tuple[int, int]]:
    """A matching in which each pair appears with its share as probability.

    The shares are padded to a doubly stochastic matrix, and permutations are peeled off it
    (Birkhoff and von Neumann) until `pick` takes one.
    """
    from scipy.optimize import linear_sum_assignment

    eaten = np.flatnonzero(shares.any(axis=0))
    shares = shares[:, eaten]
    n, m = shares.shape
    rest = np.zeros((n + m, m + n))
    rest[:n, :m], rest[n:, m:] = shares, shares.T
    rest[:n, m:], rest[n:, :m] = np.diag(1 - shares.sum(axis=1)), np.diag(1 - shares.sum(axis=0))
    mass = 1.0
    while True:
        rows, columns = linear_sum_assignment(-np.log(np.where(rest > CRUMB, rest, 1e-300)))
        weight = rest[rows, columns].min()
        mass -= weight
        if mass < 1000 * CRUMB or weight < CRUMB or pick([weight, mass]) == 0:
            return [(row, int(eaten[c])) for row, c in enumerate(columns[:n]) if c < m]
        rest[rows, columns] -= weight
