"""CommonRoad: read by commonroad-io, and routed on commonroad-route-planner's graph."""

import logging
import math
from collections.abc import Iterator
from itertools import product
from typing import Any
from xml.etree.ElementTree import ParseError

import networkx
import numpy as np
import shapely
from commonroad.common.reader.file_reader_xml import XMLFileReader
from commonroad_route_planner.planners.networkx import NetworkxRoutePlanner
from scipy.spatial import cKDTree

from cpto_planner.maps.chain import onward
from cpto_planner.maps.errors import MapError
from cpto_planner.maps.lanelet import Key, Lanelet, Lanelets, Neighbour, abreast
from cpto_planner.maps.polyline import Polyline, as_complex, as_pairs
from cpto_planner.maps.road_map import LANE_CHANGE_COST, Place, RoadMap
from cpto_planner.maps.route import Route, route_along

NOT_FOR_CARS = {"sidewalk", "crosswalk", "bicycleLane", "border", "restricted", "restricted_area"}
SOLID_LINES = {"solid", "solid_solid", "broad_solid", "curb"}
LIMIT_SIGNS = {"MAX_SPEED", "MAX_SPEED_ZONE_START"}
SIDES = "left", "right"
SAME_BOUND = 0.15  # m
_SIDEWAYS_WEIGHT = 1e6  # The library's, for a change of lane, less the length of the lanelets.


def read(content: bytes) -> RoadMap:
    try:
        # Only a whole scenario has the limits of 2018b.
        scenario, _ = XMLFileReader(content).open()
    except ParseError:
        raise
    except Exception as error:  # It lets through whatever a missing element causes.
        raise MapError(f"commonroad-io cannot read it: {type(error).__name__}: {error!s:.200}") from error
    return map_of(scenario.lanelet_network)


def map_of(network: Any) -> RoadMap:
    """Of a `LaneletNetwork`."""
    drivable = {
        each.lanelet_id: each
        for each in network.lanelets
        if not any(kind.value in NOT_FOR_CARS for kind in each.lanelet_type or ())
    }
    neighbours = {**_touching(drivable), **_named(drivable)}
    lanelets = {
        key: Lanelet(
            each.left_vertices[:, :2],
            each.right_vertices[:, :2],
            [successor for successor in each.successor if successor in drivable],
            neighbours.get((key, "left")),
            neighbours.get((key, "right")),
            _speed_limit(network, each),
        )
        for key, each in drivable.items()
    }
    named = {
        key
        for each in network.lanelets
        for key in (each.lanelet_id, each.adj_left, each.adj_right, *each.successor)
    }
    planner = _OnePathPlanner(network, logging.getLogger(__name__), named - set(drivable))
    planner.add_changes(lanelets)
    return RoadMap(lanelets, planner.shortest_path)


def route_for(
    scenario: Any, problem: Any, *, beyond: float = 500.0, behind: float = 100.0, **options: Any
) -> Route:
    """From a `PlanningProblem`'s initial state to its goal region, and on along the straightest lanelets.

    `goal_s` is at the middle of what lies ahead of the region. With no position in the goal, the road goes
    straight on for `beyond`, and `goal_s` is its end.
    """
    road_map, state = map_of(scenario.lanelet_network), problem.initial_state
    starts = road_map.starts((*state.position[:2], state.orientation))
    if any(getattr(goal, "position", None) is None for goal in problem.goal.state_list):
        return _straight_on(
            road_map, min(starts, key=lambda place: place.cost), beyond, behind=behind, **options
        )
    goals = list(_goals(road_map, problem.goal, starts))
    if not goals:
        raise MapError("the goal region is off the map: it touches no lanelet")
    return road_map.route_between(
        starts, goals, beyond=beyond, behind=behind, preferred={goal.key for goal in goals}, **options
    )


class _OnePathPlanner(NetworkxRoutePlanner):
    """The library lists every shortest path, of which a grid has millions, and would drive 1000 km to
    save a change of lane."""

    def add_changes(self, lanelets: Lanelets) -> None:
        """To neighbours that the file does not name."""
        for key, lanelet in lanelets.items():
            for neighbour in filter(None, (lanelet.left, lanelet.right)):
                if not neighbour.oncoming and not self._digraph.has_edge(key, neighbour.key):
                    self._digraph.add_edge(
                        key, neighbour.key, weight=_SIDEWAYS_WEIGHT - lanelet.bounds[0].length
                    )

    def shortest_path(self, start: Key, goal: Key) -> list[Key] | None:
        try:
            return list(networkx.bidirectional_dijkstra(self._digraph, start, goal, self._weight)[1])
        except networkx.NetworkXNoPath:
            return None

    @staticmethod
    def _weight(_from: Key, _to: Key, edge: dict[str, float]) -> float:
        if edge["weight"] < _SIDEWAYS_WEIGHT / 2:
            return edge["weight"]
        shared = max(_SIDEWAYS_WEIGHT - edge["weight"], 1.0)
        return LANE_CHANGE_COST * (1.0 + LANE_CHANGE_COST / shared)


def _named(drivable: dict[Key, Any]) -> dict[tuple[Key, str], Neighbour]:
    """The library's routes cross any line between lanes of one direction."""
    found = {}
    for (key, each), side in product(drivable.items(), SIDES):
        other, same_way = getattr(each, f"adj_{side}"), getattr(each, f"adj_{side}_same_direction")
        if other in drivable and (same_way or not _is_solid(each, side)):
            found[key, side] = Neighbour(other, not same_way)
    return found


def _touching(drivable: dict[Key, Any]) -> dict[tuple[Key, str], Neighbour]:
    """Lanelets that share a whole bound. Many files name no neighbours."""
    bounds = [(key, side) for key, side in product(drivable, SIDES) if not _is_solid(drivable[key], side)]
    if not bounds:
        return {}
    lines = (Polyline(as_complex(getattr(drivable[key], f"{side}_vertices"))) for key, side in bounds)
    marks = np.nan_to_num([as_pairs(line.spread(5)) for line in lines], posinf=0.0, neginf=0.0)
    tree, found = cKDTree(marks.reshape(len(bounds), -1)), {}
    for oncoming in (True, False):
        asked = (marks[:, ::-1] if oncoming else marks).reshape(len(bounds), -1)
        for (key, side), matches in zip(
            bounds, tree.query_ball_point(asked, SAME_BOUND, p=np.inf), strict=True
        ):
            for other, other_side in (bounds[match] for match in matches):
                if other != key and (other_side == side) == oncoming:
                    found[key, side] = Neighbour(other, oncoming)
    return found


def _is_solid(lanelet: Any, side: str) -> bool:
    return getattr(getattr(lanelet, f"line_marking_{side}_vertices"), "value", None) in SOLID_LINES


def _speed_limit(network: Any, lanelet: Any) -> float:
    signs = filter(None, map(network.find_traffic_sign_by_id, lanelet.traffic_signs))
    limits = [math.inf]
    for element in (element for sign in signs for element in sign.traffic_sign_elements):
        if element.traffic_sign_element_id.name in LIMIT_SIGNS and element.additional_values:
            try:
                limits.append(float(element.additional_values[0]))
            except ValueError:
                limits.append(math.nan)
            if not limits[-1] > 0.0:
                raise MapError(
                    f"lanelet {lanelet.lanelet_id} has the speed limit {element.additional_values[0]!r:.40}"
                )
    return min(limits)


def _goals(road_map: RoadMap, region: Any, starts: list[Place]) -> Iterator[Place]:
    beside_start = {key for start in starts for key in abreast(road_map.lanelets, start.key)}
    for index, state in enumerate(region.state_list):
        keys = (region.lanelets_of_goal_position or {}).get(index)
        for key in (key for key in keys or () if key in road_map.lanelets):
            centre = road_map.lanelets[key].centre
            begin = centre.station_of(starts[0].point) if key in beside_start else 0.0
            yield Place(complex(centre.at((begin + centre.length) / 2)), key)
        if not keys:
            interval = getattr(state, "orientation", None)
            heading = (
                math.nan
                if interval is None or interval.length > math.pi
                else (interval.start + interval.end) / 2
            )
            for shape in _shapes(state.position):
                yield from _goals_in(road_map, shape, heading, starts[0].point, beside_start)


def _shapes(position: Any) -> list[Any]:
    """As shapely's. The groups of commonroad-io 2026 hold `occupancies`, and earlier ones `shapes`."""
    members = getattr(position, "occupancies", None) or getattr(position, "shapes", None)
    return (
        [shape for member in members for shape in _shapes(member)] if members else [position.shapely_object]
    )


def _goals_in(
    road_map: RoadMap, shape: Any, heading: float, start: complex, beside_start: set[Key]
) -> Iterator[Place]:
    """On each lanelet whose centre runs through the shape, and on those under the shape's own centre."""
    try:
        yield from (under := road_map.goals((shape.centroid.x, shape.centroid.y, heading)))
    except MapError:
        under = []
    for key in road_map.keys_within(*shape.bounds):
        centre = road_map.lanelets[key].centre
        stations = centre.stations[shapely.intersects_xy(shape, *as_pairs(centre.points).T)]
        if key in beside_start:
            stations = stations[stations >= centre.station_of(start)]
        if len(stations):
            middle = stations[len(stations) // 2]
            if not (centre.direction(middle) * np.exp(-1j * heading)).real < 0.0:
                point = complex(centre.at(middle))
                # Off the shape's centre counts for more than the way there.
                yield Place(
                    point,
                    key,
                    3.0 * abs(point - complex(shape.centroid.x, shape.centroid.y)) + 10.0 * bool(under),
                )


def _straight_on(road_map: RoadMap, start: Place, beyond: float, **options: Any) -> Route:
    """Where the lane ends and one beside it goes on, so does the road."""
    lanelets, path = road_map.lanelets, [start.key]
    rest = beyond + lanelets[start.key].centre.station_of(start.point) - lanelets[start.key].length
    while True:
        ahead = onward(lanelets, path[-1], rest)
        path, rest = path + ahead, rest - sum(lanelets[key].length for key in ahead)
        slots = abreast(lanelets, path[-1])
        going_on = [key for key in slots if lanelets[key].successors and key not in path]
        if rest <= 0.0 or lanelets[path[-1]].successors or not going_on:
            break
        path.append(min(going_on, key=lambda key: abs(slots[key])))
    end = complex(lanelets[path[-1]].centre.at(lanelets[path[-1]].length + min(rest, 0.0)))
    return route_along(
        lanelets, path, (start.point.real, start.point.imag), (end.real, end.imag), beyond=0.0, **options
    )
