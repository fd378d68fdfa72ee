"""Lanelet2: read, interpreted and routed by the library of that name."""

import math
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import numpy as np
from lanelet2 import core, io, projection, routing, traffic_rules

from cpto_planner.maps.errors import MapError
from cpto_planner.maps.lanelet import Key, Lanelet, Neighbour
from cpto_planner.maps.osm import Osm, Pair
from cpto_planner.maps.projection import positions_of
from cpto_planner.maps.road_map import LANE_CHANGE_COST, RoadMap

SHORTEST_CHANGE = 6.0  # m of broken line
FARTHEST_NODE = 2e7  # m. Half way round the earth.


def read(content: bytes, folder: Path, origin: Pair | None) -> RoadMap:
    """A lanelet's key is its id, or (id, "reversed") for the way back along one that is two-way."""
    osm = Osm.parse(content).lanelets_only()
    return _Graph(_loaded(osm, positions_of(osm.nodes, folder, origin))).road_map()


def _loaded(osm: Osm, positions: dict[int, Pair]) -> Any:
    """The parser orients the bounds as it reads, so the positions must already be right in its file."""
    projector, angles = projection.MercatorProjector(io.Origin(0.0, 0.0)), {}
    for key, (x, y) in positions.items():
        if max(abs(x), abs(y)) > FARTHEST_NODE:
            raise MapError(f"node {key} is more than {FARTHEST_NODE / 1e3:g} km from the origin")
        point = projector.reverse(core.BasicPoint3d(x, y, 0.0))
        angles[key] = point.lat, point.lon
    with TemporaryDirectory() as folder:
        file = Path(folder, "map.osm")
        file.write_text("".join(osm.lines(angles)), encoding="utf-8")
        return io.load(str(file), projector)


class _Graph:
    def __init__(self, lanelet_map: Any) -> None:
        self._map = lanelet_map  # The graph does not keep it alive.
        # The only rules that it has. Their default limits are not used.
        self._rules = traffic_rules.create(
            traffic_rules.Locations.Germany, traffic_rules.Participants.VehicleCar
        )
        costs: list[Any] = [routing.RoutingCostDistance(LANE_CHANGE_COST, SHORTEST_CHANGE)]
        self._graph = routing.RoutingGraph(lanelet_map, self._rules, costs)
        either_way = (
            way
            for each in sorted(lanelet_map.laneletLayer, key=lambda each: each.id)
            for way in (each, each.invert())
        )
        self._passable = {_key(each): each for each in either_way if self._rules.canPass(each)}
        self._bounded: dict[tuple[str, int, bool], list[Any]] = {}
        for each in self._passable.values():
            for side in ("leftBound", "rightBound"):
                bound = getattr(each, side)
                self._bounded.setdefault((side, bound.id, bound.inverted()), []).append(each)

    def road_map(self) -> RoadMap:
        lanelets = {
            key: Lanelet(
                np.array([(point.x, point.y) for point in each.leftBound]),
                np.array([(point.x, point.y) for point in each.rightBound]),
                [_key(successor) for successor in self._graph.following(each, False)],
                self._neighbour(each, "leftBound", "rightBound"),
                self._neighbour(each, "rightBound", "leftBound"),
                self._speed_limit(each),
            )
            for key, each in self._passable.items()
        }
        return RoadMap(lanelets, self._shortest_path)

    def _shortest_path(self, start: Key, goal: Key) -> list[Key] | None:
        path = self._graph.shortestPath(self._passable[start], self._passable[goal])
        return None if path is None else [_key(each) for each in path]

    def _neighbour(self, lanelet: Any, side: str, other_side: str) -> Neighbour | None:
        bound = getattr(lanelet, side)
        for other in self._bounded.get((other_side, bound.id, bound.inverted()), ()):
            if self._rules.canChangeLane(lanelet, other) or self._rules.canChangeLane(other, lanelet):
                return Neighbour(_key(other))
        for other in self._bounded.get((side, bound.id, not bound.inverted()), ()):
            if _allows_overtaking(dict(bound.attributes.items())):
                return Neighbour(_key(other), oncoming=True)
        return None

    def _speed_limit(self, lanelet: Any) -> float:
        signs = [rule.type() for rule in lanelet.speedLimits()]
        tags = [
            value
            for name, value in lanelet.attributes.items()
            if name in ("speed_limit", "speed_limit:vehicle", "speed_limit:vehicle:car")
        ]
        if not signs and not tags:
            return math.inf
        try:
            limit = float(self._rules.speedLimit(lanelet).speedLimitMPS)
        except RuntimeError:
            limit = math.nan
        if not limit > 0.0:
            text = f"{[*signs, *tags][0]!r:.40}"
            raise MapError(f"lanelet {lanelet.id} has the speed limit {text}, not one like '50' or '30 mph'")
        return limit


def _key(lanelet: Any) -> Key:
    return (lanelet.id, "reversed") if lanelet.inverted() else lanelet.id


def _allows_overtaking(tags: dict[str, str]) -> bool:
    if "lane_change" in tags:
        return tags["lane_change"] in ("yes", "true", "1")
    return tags.get("type") == "virtual" or tags.get("subtype") == "dashed"
