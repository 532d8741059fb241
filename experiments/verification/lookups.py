"""The compiled passes over tables that have an entry for every profile of orders."""

import numpy as np

from lab.jit import jit, jit_in_place

Array = np.ndarray

FLAG_SHIFT = 13
CODE_MASK = (1 << FLAG_SHIFT) - 1
"""An entry is 1 + the number of a matching, with the axioms' flags above it. 0 is unknown."""


@jit_in_place
def follow(
    memo: Array, before: Array, base: Array, inner: int, profiles: int, after: Array, missing: Array
) -> int:
    """Look up the matching after an event, and list the states that the memo lacks.

    A state is `matching * profiles + profile`, where the profile of the agents present is
    `base[i] + inner * j` for entry (i, j). `before` has one column if the event adds an agent.
    A memo of only `profiles` entries is for an event before which the profile fixes the matching.
    """
    stride = np.uint64(profiles if len(memo) > profiles else 0)
    wide, count = np.uint64(before.shape[1] > 1), 0
    for i in range(len(base)):
        old, new, known = before[i], after[i], True
        for j in range(len(new)):
            code = np.uint64((old[np.uint64(j) * wide] & CODE_MASK) - 1)
            new[j] = memo[code * stride + np.uint64(base[i] + inner * j)]
            known &= new[j] != 0
        for j in range(0 if known else len(new)):
            if not new[j]:
                matching = (old[np.uint64(j) * wide] & CODE_MASK) - 1
                missing[count] = matching * profiles + base[i] + inner * j
                count += 1
    return count


@jit_in_place
def translate(entries: Array, meaning: Array, result: Array) -> None:
    """`meaning[entries & CODE_MASK]`, without the index arrays that NumPy would make."""
    for i in range(len(entries)):
        result[i] = meaning[np.uint16(entries[i] & CODE_MASK)]


@jit_in_place
def mark(outcomes: Array, others: Array, own: Array, menu: Array) -> None:
    """Enter into the menus the outcomes that the deviators can reach.

    `others[o] + own[r]` is a place in `outcomes`. `menu[o]` has a line for each `r` if reports
    must be true, and else one line for all.
    """
    tied = menu.shape[1] > 1
    for o in range(len(others)):
        lines = menu[o]
        for r in range(len(own)):
            lines[np.uint64(r * tied), outcomes[np.uint64(others[o] + own[r])]] = True


@jit
def tempted(
    truth: Array,
    others: Array,
    own: Array,
    orders: Array,
    menu: Array,
    parts: Array,
    signs: Array,
    least: int,
    found: Array,
) -> None:
    """Set `found` for each profile in which some outcome on the menu pays.

    For member m: `truth[m]` holds its truthful outcomes, `orders[r, m]` is its true order,
    and `parts[j, m]` its part of joint outcome j. `signs[order, old, new]` compares two outcomes.
    A deviation pays if some sign is 1 and none is below `least`.
    """
    listed = np.empty(menu.shape[2], np.uint64)
    size, members = 0, len(truth)
    for o in range(len(others)):
        for r in range(len(own)):
            if r < menu.shape[1]:
                size = 0
                for j in range(len(listed)):
                    listed[size] = j
                    size += menu[o, r, j]
            place = np.uint64(others[o] + own[r])
            if members == 1:  # the usual case, apart for speed
                best, against = 0, signs[r, truth[0, place]]
                for k in range(size):
                    best = max(best, against[parts[listed[k], 0]])
                if best > 0:
                    found[place] = True
                continue
            for k in range(size):
                best, worst = -1, 1
                for m in range(members):
                    sign = signs[orders[r, m], truth[m, place], parts[listed[k], m]]
                    best, worst = max(best, sign), min(worst, sign)
                if best > 0 and worst >= least:
                    found[place] = True
