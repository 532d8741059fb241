"""The chain search, and the compiled online rules around it.

The state `s` is one integer array with a row per field, so that a fork is one copy.
`level[row, item]` is a report's choice number, and `order[row]` lists its items best first.

Two indexes keep the work small.

- `s[DEAD]` stamps the items that a failed search has seen. Their holders can only move to items
  that died no later, so no chain through them reaches a free item until a departure revives them.
- `wants[item]` is a bit set of the agents who may like the item at least as much as their own.
  It is filled at departures, and stale bits are dropped when they are read.
"""

import numpy as np
from numba.cpython.unsafe.numbers import trailing_zeros

from lab.events import EXPIRE, REPORT, WITHDRAW
from lab.jit import jit, jit_in_place, jit_inline
from lab.preferences import NOTHING, UNACCEPTABLE

Array = np.ndarray

FCFS, WAITLIST, SENIOR_FIRST, JUNIOR_FIRST, RANDOM_FIRST = range(5)

# Rows of the state, by agent:
HELD = 0  # its item; once it has left, its final item
ROW = 1  # the row of its report, or ABSENT
BEFORE = 2  # its item before this event, or UNMOVED
# by item:
HOLDER = 3  # an agent, FREE or GONE
DEAD = 4  # the stamp of the search that found it unreachable, EXPIRED or ALIVE
SEEN = 5  # the stamp of the last search that saw it
PARENT = 6  # the item whose holder would move to it
# lists:
LINE = 7  # the agents present, by seniority
QUEUE = 8  # the items of a search
POOL = 9  # the agents whom a departure may help
MOVED = 10  # the agents moved in this event
# and single numbers:
META = 11
RULE, SEED, STAMP, PRESENT, INDEXED, MOVERS, DREW = range(7)

ABSENT, FREE, GONE, UNMOVED = -1, -1, -2, -2
EXPIRED, ALIVE = 0, 1 << 62


@jit
def sort_rows(level: Array) -> Array:
    """A stable counting sort of each row."""
    rows, items = level.shape
    order = np.empty((rows, items), np.int16)
    place = np.empty(items + 2, np.uint32)
    for row in range(rows):
        place[:] = 0
        for item in range(items):
            place[np.uint32(min(level[row, item], items + 1))] += 1
        total = 0
        for number in range(items + 2):
            total, place[number] = total + place[number], total
        for item in range(items):
            slot = np.uint32(min(level[row, item], items + 1))
            order[row, place[slot]] = item
            place[slot] += 1
    return order


@jit_inline
def _mix(x: np.uint64) -> np.uint64:
    """The output function of SplitMix64."""
    x += np.uint64(0x9E3779B97F4A7C15)
    x = (x ^ (x >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    x = (x ^ (x >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return x ^ (x >> np.uint64(31))


@jit_in_place
def ticket(seed: int, kind: int, who: int, count: int, option: int) -> int:
    """A random number below 2**53 for one option of the `count`-th draw in an event."""
    x = _mix(np.uint64(seed))
    for part in (kind, who, count, option):
        x = _mix(x ^ np.uint64(part))
    return np.int64(x >> np.uint64(11))  # type: ignore[return-value]


@jit_in_place
def reset(s: Array, wants: Array, rule: int, seed: int) -> None:
    s[HELD] = NOTHING
    s[ROW] = ABSENT
    s[BEFORE] = UNMOVED
    s[HOLDER] = FREE
    s[DEAD] = ALIVE
    s[SEEN] = 0
    s[META, : DREW + 1] = 0
    s[META, RULE] = rule
    s[META, SEED] = seed
    wants[:] = 0


@jit
def start(agents: int, items: int, rule: int, seed: int) -> tuple[Array, Array]:
    """An empty market. The last row of `wants` is scratch space."""
    s = np.empty((META + 1, max(agents, items, DREW + 1)), np.int64)
    wants = np.empty((items + 1, (agents + 63) // 64), np.int64)
    reset(s, wants, rule, seed)
    return s, wants


@jit_inline
def _bar(s: Array, level: Array, agent: int) -> int:
    """The choice number of what the agent holds."""
    item = s[HELD, agent]
    return UNACCEPTABLE if item == NOTHING else level[s[ROW, agent], item]


@jit_inline
def _give(s: Array, agent: int, item: int) -> None:
    old = s[HELD, agent]
    if s[BEFORE, agent] == UNMOVED:
        s[BEFORE, agent] = old
        s[MOVED, s[META, MOVERS]] = agent
        s[META, MOVERS] += 1
    if old != NOTHING and s[HOLDER, old] == agent:
        s[HOLDER, old] = FREE
    s[HELD, agent] = item
    if item != NOTHING:
        s[HOLDER, item] = agent


@jit_in_place
def _sort_queue(s: Array, lo: int, hi: int) -> None:
    """Shell sort: the stretch is nearly always short and in order already."""
    gap = hi - lo
    while gap > 1:
        gap = max(gap // 3, 1)
        for i in range(lo + gap, hi):
            item, j = s[QUEUE, i], i
            while j - gap >= lo and s[QUEUE, j - gap] > item:
                s[QUEUE, j] = s[QUEUE, j - gap]
                j -= gap
            s[QUEUE, j] = item


@jit_in_place
def _search(s: Array, level: Array, order: Array, agent: int, tail: int, floor: int) -> int:
    """Breadth first from the `tail` items queued: the item that ends a chain, or NOTHING.

    Items that died before `floor` are passed over. After a failure, all that were seen are dead.
    """
    stamp, head = s[META, STAMP], 0
    while head < tail:
        item = s[QUEUE, head]
        head += 1
        row = s[ROW, s[HOLDER, item]]
        bar = min(level[row, item], UNACCEPTABLE - 1)
        first, end = tail, NOTHING
        for other in order[row]:
            if level[row, other] > bar:
                break
            if s[DEAD, other] < floor or s[SEEN, other] == stamp:
                continue
            s[SEEN, other] = stamp
            s[PARENT, other] = item
            if s[HOLDER, other] != FREE and s[HOLDER, other] != agent:
                s[QUEUE, tail] = other
                tail += 1
            elif end == NOTHING or other < end:
                end = other
        if end != NOTHING:
            return end
        if tail - first > 1:
            _sort_queue(s, first, tail)
    for item in s[QUEUE, :tail]:
        s[DEAD, item] = min(s[DEAD, item], stamp)
    return NOTHING


@jit_in_place
def _improve(s: Array, level: Array, order: Array, agent: int) -> None:
    """Move the agent to the best class above its own that is free or can be freed by a chain."""
    row, own, bar = s[ROW, agent], s[HELD, agent], _bar(s, level, agent)
    # A chain may also end at the agent's own item, which only later dead items can reach.
    floor = ALIVE if own == NOTHING else s[DEAD, own]
    s[META, STAMP] += 1
    stamp, i, items = s[META, STAMP], 0, order.shape[1]
    while i < items:
        choice = level[row, order[row, i]]
        if choice >= bar:
            return
        tail, end = 0, NOTHING
        while i < items and end == NOTHING and level[row, order[row, i]] == choice:
            item = order[row, i]
            i += 1
            if s[DEAD, item] < floor or s[SEEN, item] == stamp:
                continue
            s[SEEN, item] = stamp
            s[PARENT, item] = NOTHING
            s[QUEUE, tail] = item
            tail += 1
            if s[HOLDER, item] == FREE:
                end = item
        if end == NOTHING and tail:
            end = _search(s, level, order, agent, tail, floor)
        if end != NOTHING:
            while s[PARENT, end] != NOTHING:
                _give(s, s[HOLDER, s[PARENT, end]], end)
                end = s[PARENT, end]
            _give(s, agent, end)
            return
        while own == NOTHING and i < items and s[DEAD, order[row, i]] < floor:
            i += 1


@jit_in_place
def _take_best_free(s: Array, level: Array, order: Array, agent: int) -> None:
    row = s[ROW, agent]
    for item in order[row]:
        if s[HOLDER, item] == FREE:
            if level[row, item] < _bar(s, level, agent):
                _give(s, agent, item)
            return


@jit_in_place
def _index(s: Array, wants: Array, level: Array, order: Array) -> None:
    """Enter the agents who reported since the last departure. Nobody's bar ever falls."""
    for agent in s[LINE, s[META, INDEXED] : s[META, PRESENT]]:
        row, bar = s[ROW, agent], min(_bar(s, level, agent), UNACCEPTABLE - 1)
        for item in order[row]:
            if level[row, item] > bar:
                break
            wants[item, agent >> 6] |= 1 << (agent & 63)
    s[META, INDEXED] = s[META, PRESENT]


@jit_in_place
def _gather(s: Array, wants: Array, level: Array, freed: int) -> int:
    """Search back from the freed item, and revive all that it can free in turn.

    Only agents met on the way can gain. They go into the pool by seniority; returns how many.
    """
    met = wants[-1]
    met[:] = 0
    s[QUEUE, 0] = freed
    head, tail, size = 0, 1, 0
    while head < tail:
        item = s[QUEUE, head]
        head += 1
        s[DEAD, item] = ALIVE
        for word in range(len(met)):
            bits = wants[item, word] & ~met[word]
            while bits:
                agent = word * 64 + trailing_zeros(bits)
                bit = bits & -bits
                bits ^= bit
                row = s[ROW, agent]
                if row == ABSENT or level[row, item] > min(_bar(s, level, agent), UNACCEPTABLE - 1):
                    wants[item, word] ^= bit
                    continue
                met[word] |= bit
                size += 1
                if s[HELD, agent] != NOTHING:
                    s[QUEUE, tail] = s[HELD, agent]
                    tail += 1
    count = place = 0
    while count < size:
        agent = s[LINE, place]
        s[POOL, count] = agent
        count += (met[agent >> 6] >> (agent & 63)) & 1
        place += 1
    return size


@jit_in_place
def _cascade(
    s: Array, wants: Array, level: Array, order: Array, freed: int, kind: int, who: int
) -> None:
    """Let everybody improve in turn. One pass is enough: who cannot improve now never can."""
    rule, size = s[META, RULE], _gather(s, wants, level, freed)
    if rule == RANDOM_FIRST and size > 1:
        s[META, DREW] = 1
        for i in range(size):  # an insertion sort by ticket, with the tickets in the queue
            agent, j = s[POOL, i], i
            number = ticket(s[META, SEED], kind, who, 0, agent)
            while j and s[QUEUE, j - 1] > number:
                s[QUEUE, j], s[POOL, j] = s[QUEUE, j - 1], s[POOL, j - 1]
                j -= 1
            s[QUEUE, j], s[POOL, j] = number, agent
    for i in range(size):
        agent = s[POOL, size - 1 - i if rule == JUNIOR_FIRST else i]
        _improve(s, level, order, agent)


@jit_in_place
def _pass_down(s: Array, level: Array, freed: int) -> None:
    """The waiting list: the most senior agent who prefers the freed item frees its own in turn."""
    place = 0
    while freed != NOTHING and place < s[META, PRESENT]:
        agent = s[LINE, place]
        place += 1
        if level[s[ROW, agent], freed] < _bar(s, level, agent):
            own = s[HELD, agent]
            _give(s, agent, freed)
            freed, place = own, 0


@jit_inline
def _join(s: Array, agent: int, row: int) -> None:
    s[ROW, agent] = row
    s[LINE, s[META, PRESENT]] = agent
    s[META, PRESENT] += 1


@jit_in_place
def _leave(s: Array, agent: int) -> None:
    line, place = s[LINE], 0
    while line[place] != agent:
        place += 1
    s[META, INDEXED] -= place < s[META, INDEXED]
    s[META, PRESENT] -= 1
    behind = line[place : s[META, PRESENT] + 1]
    for i in range(len(behind) - 1):
        behind[i] = behind[i + 1]
    s[ROW, agent] = ABSENT


@jit_inline
def _expire(s: Array, item: int) -> None:
    if s[HOLDER, item] >= 0:
        _leave(s, s[HOLDER, item])
    s[HOLDER, item] = GONE
    s[DEAD, item] = EXPIRED


@jit_inline
def _apply(
    s: Array, wants: Array, level: Array, order: Array, seats: Array, kind: int, who: int, row: int
) -> None:
    rule = s[META, RULE]
    if kind == REPORT:
        _join(s, who, row)
        if rule >= SENIOR_FIRST:
            _improve(s, level, order, who)
        else:
            _take_best_free(s, level, order, who)
    elif kind == EXPIRE:
        for seat in range(len(seats)):
            if seats[seat] == who:
                _expire(s, seat)
    elif s[ROW, who] != ABSENT:
        freed = s[HELD, who]
        _leave(s, who)
        if freed == NOTHING:
            return
        s[HOLDER, freed] = FREE
        if kind == WITHDRAW:
            _give(s, who, NOTHING)
        if rule == WAITLIST:
            _pass_down(s, level, freed)
        elif rule >= SENIOR_FIRST:
            _index(s, wants, level, order)
            _cascade(s, wants, level, order, freed, kind, who)


@jit_in_place
def run(
    s: Array,
    wants: Array,
    level: Array,
    order: Array,
    seats: Array,
    codes: Array,
    serial: int,
    moves: Array,
) -> tuple[int, int]:
    """Apply events, writing each net move as (serial number of the event, agent, item).

    Stops early when `moves` might overflow; an empty `moves` records nothing.
    Returns how many events were applied and how many moves written.
    """
    count = 0
    for i in range(len(codes)):
        if len(moves) and count + s[META, PRESENT] + 1 > len(moves):
            return i, count
        _apply(s, wants, level, order, seats, codes[i, 0], codes[i, 1], codes[i, 2])
        for k in range(s[META, MOVERS]):
            agent = s[MOVED, k]
            if len(moves) and s[HELD, agent] != s[BEFORE, agent]:
                moves[count, 0] = serial + i
                moves[count, 1] = agent
                moves[count, 2] = s[HELD, agent]
                count += 1
            s[BEFORE, agent] = UNMOVED
        s[META, MOVERS] = 0
    return len(codes), count


@jit_inline
def _copy(source: Array, target: Array) -> None:
    for i in range(source.shape[0]):
        for j in range(source.shape[1]):
            target[i, j] = source[i, j]


@jit
def try_reports(
    s: Array, wants: Array, level: Array, order: Array, seats: Array, codes: Array, reports: int
) -> Array:
    """The final item of the agent who reports in `codes[0]`, for that row and the ones after."""
    finals, no_moves = np.empty(reports, np.int64), np.empty((0, 3), np.int64)
    fork, fork_wants = s.copy(), wants.copy()
    for i in range(reports):
        _copy(s, fork)
        _copy(wants, fork_wants)
        run(fork, fork_wants, level, order, seats, codes, 0, no_moves)
        finals[i] = fork[HELD, codes[0, 1]]
        codes[0, 2] += 1
    return finals


@jit_inline
def _seat(s: Array, agent: int, row: int, item: int, closed: Array) -> None:
    """Put an agent into a state that is being rebuilt. One on a closed item takes no part."""
    s[HELD, agent] = item
    if item == NOTHING or not closed[item]:
        _join(s, agent, row)
        if item != NOTHING:
            s[HOLDER, item] = agent


@jit_inline
def _close(s: Array, closed: Array) -> None:
    for item in range(len(closed)):
        if closed[item]:
            _expire(s, item)


@jit
def improve_in_turn(level: Array, order: Array, held: Array, closed: Array, turns: int) -> Array:
    """The matching after each of the first `turns` agents has improved, from any matching."""
    s, _ = start(len(held), len(closed), SENIOR_FIRST, 0)
    _close(s, closed)
    for agent in range(len(held)):
        _seat(s, agent, agent, held[agent], closed)
    for agent in range(turns):
        _improve(s, level, order, agent)
    return s[HELD, : len(held)].copy()


@jit
def transitions(
    rule: int, level: Array, order: Array, rows: Array, held: Array, closed: Array, event: Array
) -> Array:
    """The matching after one event, for many states that the rule could have reached.

    A line of `rows` and of `held` is one state, with its agents by seniority. `event` is a kind
    and a place in that line (for a report, the last) or an item.
    """
    states, agents = held.shape
    s, wants = start(agents, len(closed), rule, 0)
    seats, no_moves = np.arange(len(closed)), np.empty((0, 3), np.int64)
    codes = np.array([[event[0], event[1], 0]])
    after = np.empty_like(held)
    for i in range(states):
        reset(s, wants, rule, 0)
        _close(s, closed)
        for agent in range(agents - (event[0] == REPORT)):
            _seat(s, agent, rows[i, agent], held[i, agent], closed)
        if event[0] == REPORT:
            codes[0, 2] = rows[i, agents - 1]
        run(s, wants, level, order, seats, codes, 0, no_moves)
        for agent in range(agents):
            after[i, agent] = s[HELD, agent]
    return after
