"""Chooses the lanelets whose centres the reference line follows, from a path that may change lanes."""

import cmath
from collections.abc import Callable, Collection, Iterable, Sequence
from typing import NamedTuple

from cpto_planner.maps.lanelet import Key, Lanelets, abreast, predecessors_in

LOOK_AHEAD = 30.0  # m into a branch, to tell how it turns: all branches set out straight.


class Change(NamedTuple):
    """Where the lane that the car is in, `leaving`, runs beside the chain, from its lanelet `first` on."""

    first: int
    leaving: list[Key]


class Chain(NamedTuple):
    """Each lanelet succeeds the one before it, except where a change begins."""

    keys: list[Key]
    changes: list[Change]

    def without_last_change(self) -> "Chain | None":
        """The chain that stays in the lane before its last change, if that runs on beside its end."""
        if not self.changes or self.changes[-1].first + len(self.changes[-1].leaving) < len(self.keys):
            return None
        first, leaving = self.changes[-1]
        return Chain(self.keys[:first] + leaving, self.changes[:-1]) if first else None


def chain_of(lanelets: Lanelets, path: Sequence[Key]) -> Chain:
    """Traces the last lanelet's lane backwards, and takes up the path's own lane where that one begins."""
    exits = [key for key, after in zip(path, path[1:], strict=False) if after in lanelets[key].successors]
    exits.append(path[-1])
    keys, breaks = [path[-1]], []
    for index in range(len(exits) - 2, -1, -1):
        options = (exits[index], *abreast(lanelets, exits[index]))
        leading = [key for key in options if keys[-1] in lanelets[key].successors]
        keys.append(leading[0] if leading else exits[index])
        if not leading:
            breaks.append(index + 1)
    keys.reverse()
    firsts = [0] * (keys[0] != path[0]) + breaks[::-1]
    changes = []
    for first, end in zip(firsts, [*firsts[1:], len(keys)], strict=False):
        leaving: list[Key] = []
        options = tuple(lanelets[keys[first - 1]].successors) if first else (path[0],)
        for key in keys[first:end]:
            slots = abreast(lanelets, key)
            beside = [option for option in options if slots.get(option)]
            if not beside:
                break
            leaving.append(min(beside, key=lambda option: abs(slots[option])))
            options = tuple(lanelets[leaving[-1]].successors)
        # A map may name a neighbour from one side only.
        changes.append(
            Change(first, leaving or [path[path.index(exits[first - 1]) + 1] if first else path[0]])
        )
    return Chain(keys, changes)


def room_for(
    lanelets: Lanelets, chain: Chain, change: Change, start: complex, goal: complex
) -> tuple[float, float]:
    """Between which distances from its first lanelet's beginning the change can take place."""
    shared = [lanelets[key] for key in chain.keys[change.first : change.first + len(change.leaving)]]
    end = sum(lanelet.length for lanelet in shared)
    if change.first + len(shared) == len(chain.keys):
        end -= shared[-1].length - shared[-1].centre.station_of(goal)
    return 0.0 if change.first else shared[0].centre.station_of(start), end


def onward(lanelets: Lanelets, key: Key, length: float, preferred: Collection[Key] = ()) -> list[Key]:
    """The straightest lanelets after `key`, for `length` or until the map ends or they come round."""

    def successors(of: Key) -> Sequence[Key]:
        return [key for key in lanelets[of].successors if key in preferred] or lanelets[of].successors

    return _straightest(lanelets, key, length, successors, forwards=True)


def backward(lanelets: Lanelets, key: Key, length: float) -> list[Key]:
    """The same before `key`, in driving order."""
    return _straightest(lanelets, key, length, predecessors_in(lanelets).__getitem__, forwards=False)[::-1]


def _straightest(
    lanelets: Lanelets, key: Key, length: float, branches: Callable[[Key], Iterable[Key]], forwards: bool
) -> list[Key]:
    def turn(branch: Key) -> float:
        here, there = lanelets[key].centre, lanelets[branch].centre
        ends = (
            (here.length, min(LOOK_AHEAD, there.length))
            if forwards
            else (0.0, max(there.length - LOOK_AHEAD, 0.0))
        )
        return abs(cmath.phase(there.direction(ends[1]) * here.direction(ends[0]).conjugate()))

    found: dict[Key, None] = {}
    while length > 0.0 and (options := [branch for branch in branches(key) if branch not in found]):
        key = min(options, key=turn)
        found[key] = None
        length -= lanelets[key].length
    return list(found)
