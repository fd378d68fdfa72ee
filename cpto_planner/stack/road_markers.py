"""The road as RViz shows it: each lane where it exists and as wide as it is, and the stop line."""

from collections.abc import Sequence

import numpy as np

from cpto_planner.model.road import Road
from cpto_planner.model.state import FloatArray
from cpto_planner.stack import palette
from cpto_planner.stack.marker_drawing import LINE_LIST, Drawing, rgba

FULL_LANE = 3.0  # m. Sizes are for a lane of this width, and shrink with a model's.
ROAD_VIEW = np.arange(-40.0, 121.0, 5.0)  # m along the road, from the ego


def scale_of(road: Road) -> float:
    return min(road.lane_width / FULL_LANE, 1.0)


def draw_road(drawing: Drawing, road: Road, s: float, closed_lanes: Sequence[float] = ()) -> None:
    """`closed_lanes` are the centres of lanes that the road leaves out."""
    scale, along = scale_of(road), _stations(road, s)
    ends = np.column_stack([along[:-1], along[1:]])
    pieces = [np.empty((0, 4))]  # Rows of two s and two offsets.
    for lane in range(len(road.lane_centers)):
        own = ends[road.has_lane(lane, ends.mean(axis=1))]
        right, left = road.lane_edges(lane, own)
        pieces += [np.hstack([own, right]), np.hstack([own, left])]
        if lane in road.oncoming_lanes:
            corners = _places(road, np.hstack([own, own[:, ::-1]]), np.hstack([right, left[:, ::-1]]))
            drawing.areas("oncoming", corners, 0.02 * scale, rgba(palette.ONCOMING, 0.25))
    for centre in closed_lanes:
        pieces += [
            np.hstack([ends, np.full_like(ends, centre + side * road.lane_width)]) for side in (-0.5, 0.5)
        ]
    for lane, spans in road.lane_spans.items():  # A line across each end of a lane.
        bounds = _in_view(road, np.ravel(spans), along)
        pieces.append(np.column_stack([bounds, bounds, *road.lane_edges(lane, bounds)]))
    lines = np.unique(np.vstack(pieces).round(3), axis=0)  # Neighbours share a line.
    places = _places(road, lines[:, :2], lines[:, 2:]).ravel()
    drawing.line("road", places, 0.0, 0.15 * scale, rgba(palette.MARKING), LINE_LIST)


def draw_stop_line(drawing: Drawing, road: Road, s: float) -> None:
    scale, places = scale_of(road), _places(road, np.full(2, s), np.array(road.edges(s)))
    drawing.line("stop_line", places, 0.1 * scale, 0.5 * scale, rgba(palette.EGO), LINE_LIST)


def _stations(road: Road, s: float) -> FloatArray:
    along = s + scale_of(road) * ROAD_VIEW
    if road.points is None and not road.lane_widths:
        along = along[[0, -1]]
    elif road.points is not None and not road.closed:
        along = np.clip(along, 0.0, road.length)
    bounds = np.array([end for spans in road.lane_spans.values() for span in spans for end in span])
    return np.union1d(along, _in_view(road, bounds, along))


def _in_view(road: Road, s: FloatArray, along: FloatArray) -> FloatArray:
    s = s[np.isfinite(s)]
    if road.closed:
        s = along[0] + (s - along[0]) % road.length
    return s[(along[0] < s) & (s < along[-1])]


def _places(road: Road, s: FloatArray, offsets: FloatArray) -> np.ndarray:
    x, y, _ = road.to_map(s, offsets)
    return np.asarray(x + 1j * y)
