"""The ego's way through highway-env's network, as a `Road`."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from cpto_planner.model.road import Road
from cpto_planner.model.state import FloatArray
from cpto_planner.sim.host import Scenery

MIRROR = np.array([1.0, -1.0])
SPACING = 1.0  # m between the points of a bend
SAME_PLACE = 0.1  # m

Edge = tuple[str, str]


def road_of(network: Any, ego: Any) -> Road:
    """The line is the middle of the rightmost lane, which highway-env numbers last."""
    edges = _way(network, ego)
    lanes = [[lane for lane in network.graph[a][b][::-1] if not lane.forbidden] for a, b in edges]
    first, count = lanes[0][0], max(map(len, lanes))
    width = float(first.width_at(0.0))
    offsets = width * np.arange(count)
    limits = [(0.0, min(lane.speed_limit for beside in lanes for lane in beside))]
    points = np.concatenate([_points(beside[0]) for beside in lanes])
    if np.ptp(points[:, 1]) < SAME_PLACE and all(len(beside) == count for beside in lanes):
        oncoming = [index for index, lane in enumerate(lanes[0]) if _is_oncoming(network, edges[0], lane)]
        return Road.straight(points[0, 1] + offsets, width, oncoming_lanes=oncoming, speed_limits=limits)

    road = Road.along(_onwards(points), offsets, width, closed=edges[-1][1] == edges[0][0])
    spans = {
        index: _spans(road, [beside[index] if index < len(beside) else None for beside in lanes])
        for index in range(min(map(len, lanes)), count)
    }
    return road.with_lanes(offsets, width, lane_spans=spans, speed_limits=limits)


def scenery_of(network: Any) -> Scenery:
    return Scenery(tuple((_points(lane, 0.5), _points(lane, -0.5)) for lane in network.lanes_list()))


def _way(network: Any, ego: Any) -> list[Edge]:
    """The ego's route, and on from there as long as there is no choice."""
    edges = [index[:2] for index in getattr(ego, "route", None) or [ego.lane_index]]
    while edges[-1][1] != edges[0][0]:
        origin, node = edges[-1]
        onward = [target for target in network.graph.get(node, {}) if target != origin]
        if len(onward) != 1:
            break
        edges.append((node, onward[0]))
    return edges


def _points(lane: Any, widths_to_the_right: float = 0.0) -> FloatArray:
    is_straight = type(lane).__name__ == "StraightLane"  # A sine lane inherits from it.
    count = 2 if is_straight and lane.length > 200 else int(lane.length / SPACING) + 2
    stations = np.linspace(0.0, lane.length, count)
    return MIRROR * [lane.position(s, widths_to_the_right * lane.width_at(s)) for s in stations]


def _onwards(points: FloatArray) -> FloatArray:
    """Lanes overlap a little where they meet: without the points that lead back."""
    kept = list(points[:2])
    for point in points[2:]:
        direction = (kept[-1] - kept[-2]) / np.linalg.norm(kept[-1] - kept[-2])
        if (point - kept[-1]) @ direction > SPACING / 2:
            kept.append(point)
    while (kept[0] - kept[-1]) @ (kept[1] - kept[0]) < SPACING / 2 and np.allclose(
        kept[0], kept[-1], atol=2 * SPACING
    ):
        kept.pop()
    return np.array(kept)


def _is_oncoming(network: Any, edge: Edge, lane: Any) -> bool:
    opposite = network.graph.get(edge[1], {}).get(edge[0], [])
    return any(other.distance(lane.position(lane.length / 2, 0.0)) < SAME_PLACE for other in opposite)


def _spans(road: Road, pieces: Sequence[Any]) -> list[tuple[float, float]]:
    """`pieces` has the lane on each edge of the way, or None."""
    spans: list[tuple[float, float]] = []
    for before, lane in zip([None, *pieces], pieces, strict=False):
        if lane is not None:
            start, end = road.to_road(*_points(lane)[[0, -1]].T)[0].tolist()
            spans.append((start if before is None else spans.pop()[0], end))
    return spans
