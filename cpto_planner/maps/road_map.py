"""A loaded map: finds the lanelets of a start and a goal, and the best of its library's paths."""

import cmath
import math
from collections.abc import Callable, Iterator, Sequence
from itertools import product
from typing import Any, NamedTuple

import numpy as np

from cpto_planner.maps.chain import chain_of, room_for
from cpto_planner.maps.errors import MapError
from cpto_planner.maps.lanelet import Key, Lanelets, abreast, predecessors_in
from cpto_planner.maps.polyline import as_pairs, distance_to_polygon
from cpto_planner.maps.route import Route, route_along
from cpto_planner.model.path_points import MAX_COORDINATE, MAX_LENGTH

ON_LANE = 0.3  # m. Maps have seams.
NEAR_LANE = 2.5  # m. Reaches a car on the shoulder, or overtaking in the oncoming lane.
OVERSHOT = 1.0  # m by which a goal may lie behind the start and count as reached
# Costs, in metres of detour.
LANE_CHANGE_COST = 30.0
TURNED_COST = 100.0  # Per radian squared between a pose and its lanelet.
OUTSIDE_COST = 200.0  # Per metre outside it.
CRAMPED_COST = 1e4
# Metres of road for each metre sideways in a change of lane.
EASY_RUN, LEAST_RUN = 5.0, 2.5


class Place(NamedTuple):
    """A point, a lanelet that it may be on, and how badly that fits."""

    point: complex
    key: Key
    cost: float = 0.0


class RoadMap:
    def __init__(self, lanelets: Lanelets, shortest_path: Callable[[Key, Key], list[Key] | None]) -> None:
        if not lanelets:
            raise MapError("it has no lanelet that a car may drive on")
        self.lanelets = lanelets
        self._shortest_path = shortest_path
        self._keys = list(lanelets)
        self._predecessors = predecessors_in(lanelets)
        boxes = np.array([each.box for each in lanelets.values()])
        self._low, self._high = as_pairs(boxes[:, 0]), as_pairs(boxes[:, 1])
        if not (sound := (np.maximum(-self._low, self._high) <= MAX_COORDINATE).all(axis=1)).all():
            raise MapError(
                f"lanelet {self._keys[sound.argmin()]} has a point that is not within {MAX_COORDINATE:g} m"
            )
        if (huge := (self._high - self._low).max(axis=1) > MAX_LENGTH).any():
            raise MapError(f"lanelet {self._keys[huge.argmax()]} is over {MAX_LENGTH / 1e3:g} km long")

    def route(self, start: Sequence[float], goal: Sequence[float], **options: Any) -> Route:
        """Both are (x, y, heading) in the map frame; a heading may be NaN. Options are `route_along`'s."""
        return self.route_between(self.starts(start), self.goals(goal), **options)

    def starts(self, pose: Sequence[float]) -> list[Place]:
        point, near = self._near("start", pose)
        facing = [(place, outside) for place, outside, turned in near if turned < math.pi / 2]
        if not facing:
            raise MapError(f"the start {_text(point)} faces against the traffic of its lane")
        return _nearest(facing)

    def goals(self, pose: Sequence[float]) -> list[Place]:
        """A click without a drag has an arbitrary heading, so that only chooses among the lanelets there."""
        near = self._near("goal", pose)[1]
        there = _nearest([(place, outside) for place, outside, _ in near])
        return [place for place, _, turned in near if place in there and turned < math.pi / 2] or there

    def route_between(self, starts: Sequence[Place], goals: Sequence[Place], **options: Any) -> Route:
        trips = [
            (cost + start.cost + goal.cost, path, start.point, goal.point)
            for start, goal in product(starts, goals)
            for cost, path in self._paths(start, goal)
        ]
        trip = f"from {_text(starts[0].point)} to {_text(goals[0].point)}"
        if not trips:
            raise MapError(f"no route leads {trip}")
        cost, path, *ends = min(trips, key=lambda each: each[0])
        if cost == math.inf:
            raise MapError(
                f"no route leads {trip}: the goal is just behind, or there is no room to change lanes"
            )
        start_xy, goal_xy = ((point.real, point.imag) for point in ends)
        return route_along(self.lanelets, path, start_xy, goal_xy, **options)

    def keys_within(self, left: float, bottom: float, right: float, top: float) -> list[Key]:
        """Of the lanelets whose bounding boxes touch this one."""
        touching = ((self._low <= (right, top)) & (self._high >= (left, bottom))).all(axis=1)
        return [self._keys[index] for index in np.flatnonzero(touching)]

    def _near(self, name: str, pose: Sequence[float]) -> tuple[complex, list[tuple[Place, float, float]]]:
        """Lanelets within reach, with the distance to each and the angle against it."""
        point, heading = _checked_pose(name, pose)
        x, y, near = point.real, point.imag, []
        for key in self.keys_within(x - NEAR_LANE, y - NEAR_LANE, x + NEAR_LANE, y + NEAR_LANE):
            if (outside := distance_to_polygon(self.lanelets[key].outline, point)) <= NEAR_LANE:
                centre = self.lanelets[key].centre
                station = centre.station_of(point)
                turned = (
                    abs(cmath.phase(centre.direction(station) * cmath.rect(1.0, -heading)))
                    if math.isfinite(heading)
                    else 0.0
                )
                cost = OUTSIDE_COST * outside + TURNED_COST * turned**2 + abs(centre.at(station) - point)
                near.append((Place(point, key, float(cost)), outside, turned))
        if not near:
            (left, bottom), (right, top) = self._low.min(axis=0), self._high.max(axis=0)
            raise MapError(
                f"the {name} {_text(point)} is off the map: no lane is within {NEAR_LANE:g} m "
                f"(the map spans x {left:.0f} to {right:.0f}, y {bottom:.0f} to {top:.0f})"
            )
        return point, near

    def _paths(self, start: Place, goal: Place) -> Iterator[tuple[float, list[Key]]]:
        """The libraries route between whole lanelets, so they may turn back, or change lanes with no room."""
        if not (direct := self._shortest_path(start.key, goal.key)):
            return
        yield (cost := self._cost(direct, start.point, goal.point)), direct
        if cost < CRAMPED_COST:
            return
        heads = [[start.key]]
        for key in abreast(self.lanelets, start.key):
            if across := self._shortest_path(start.key, key):
                heads += [[*across, after] for after in self.lanelets[key].successors]
        tails = [[goal.key], *([before, goal.key] for before in self._predecessors[goal.key])]
        for head, tail in product(heads, tails):
            if middle := self._shortest_path(head[-1], tail[0]):
                path = head[:-1] + middle + tail[1:]
                yield self._cost(path, start.point, goal.point), path

    def _cost(self, path: list[Key], start: complex, goal: complex) -> float:
        chain = chain_of(self.lanelets, path)
        first, last = self.lanelets[chain.keys[0]].centre, self.lanelets[chain.keys[-1]].centre
        cost = sum(self.lanelets[key].length for key in chain.keys[:-1])
        cost += last.station_of(goal) - first.station_of(start)
        if cost < -OVERSHOT:
            return math.inf
        for change in chain.changes:
            begin, end = room_for(self.lanelets, chain, change, start, goal)
            leaving = self.lanelets[change.leaving[0]].centre
            origin = complex(leaving.at(leaving.length / 2)) if change.first else start
            sideways = abs(self.lanelets[chain.keys[change.first]].centre.project(np.array([origin]))[1][0])
            is_at_an_end = not change.first or change.first + len(change.leaving) == len(chain.keys)
            if is_at_an_end and end - begin < LEAST_RUN * sideways:
                return math.inf
            cost += LANE_CHANGE_COST + CRAMPED_COST * (end - begin < EASY_RUN * sideways)
        return float(cost)


def _nearest(places: list[tuple[Place, float]]) -> list[Place]:
    least = min(outside for _, outside in places)
    return [place for place, outside in places if outside <= least + ON_LANE]


def _checked_pose(name: str, pose: Sequence[float]) -> tuple[complex, float]:
    try:
        values = np.array(pose, dtype=np.float64)
    except (TypeError, ValueError, OverflowError):
        values = np.empty(0)
    if values.shape not in ((2,), (3,)) or not np.isfinite(values[:2]).all() or np.isinf(values).any():
        raise MapError(f"the {name} must be finite numbers (x, y, heading), not {pose!r:.60}")
    return complex(values[0], values[1]), float(values[2]) if len(values) == 3 else math.nan


def _text(point: complex) -> str:
    return f"({round(point.real, 1):.10g}, {round(point.imag, 1):.10g})"
