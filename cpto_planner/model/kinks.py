"""Kinks in a path: where they are, how far a line may cut them, and where the road's edges then lie.

A kink is a turn that is over within a few lane widths, or one that begins too abruptly to steer into. Any
other bend is the road's true shape.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy.ndimage import find_objects, label, maximum_filter1d, median_filter

from cpto_planner.model.exact import rounded
from cpto_planner.model.path_points import ComplexArray
from cpto_planner.model.reference_line import Line, frames_at
from cpto_planner.model.state import FloatArray

KINK_LENGTH = 1.5  # Lane widths.
GENTLEST_KINK = 0.0015  # 1/m
FASTEST_WINDING = 0.06  # 1/m². No driver steers into a bend more abruptly.
HAIRPIN = np.radians(125.0)  # Cutting a turn of more would make it tighter.
ROUNDING_REACH = 8.0  # Lane widths before and after a kink in which the line may leave the lane's centre.
TIGHTER = 1.05
KEPT_CLEAR = 1.15  # m from the edge: half a car, and a little
NARROW_ROOM = 0.17  # Of a lane that is too narrow for that.
EDGE_BITS = 12  # What is kept of an edge, whose last bits depend on the processor.
NODES_AT_ONCE, FARTHEST_NODE = 2000, 60


def room_to_round(headings: FloatArray, spacing: float, lane_width: float) -> FloatArray:
    """For each of evenly spaced headings, how far from the path the line may be. Zero away from kinks."""
    curvature, cells = np.gradient(headings) / spacing, lane_width / spacing
    window = 2 * int(KINK_LENGTH * cells) + 1
    lasting = median_filter(curvature, window, mode="nearest")
    excess = np.abs(curvature - lasting) - 0.5 * maximum_filter1d(np.abs(lasting), window)
    is_kink = (excess > GENTLEST_KINK) | (np.abs(np.gradient(curvature)) / spacing > FASTEST_WINDING)
    is_near = maximum_filter1d(is_kink, 2 * int(ROUNDING_REACH * cells) + 1)
    swept = maximum_filter1d(headings, window) + maximum_filter1d(-headings, window)
    is_near &= maximum_filter1d(swept, window // 2) < HAIRPIN
    # At a sharp corner, the inner edge recedes.
    reach, index = int(cells) + 1, np.arange(len(headings))
    turn = np.abs(headings.take(index + reach, mode="clip") - headings.take(index - reach, mode="clip"))
    radius = 1.0 / (maximum_filter1d(np.abs(curvature), reach) + 1e-9)
    recess = np.maximum(lane_width / 2 - radius, 0.0) * (1.0 / np.cos(np.minimum(turn, np.pi / 2) / 2) - 1.0)
    return np.asarray(is_near * (max(NARROW_ROOM * lane_width, lane_width / 2 - KEPT_CLEAR) + recess))


def without_harm(room: FloatArray, before: FloatArray, after: FloatArray) -> FloatArray:
    """No room where using it has made a bend tighter. The others are headings, without and with rounding."""
    room = room.copy()
    for (zone,) in find_objects(label(room > 0.0)[0]):
        if np.abs(np.diff(after[zone])).max(initial=0.0) > TIGHTER * np.abs(np.diff(before[zone])).max(
            initial=0.0
        ):
            room[zone] = 0.0
    return room


class Rounding(NamedTuple):
    """Where a line leaves its path. The arrays but `path` have an entry for each of the line's nodes."""

    path: ComplexArray  # As surveyed, with points as far apart as those nodes.
    abreast: np.ndarray  # Indices into it.
    is_rounded: np.ndarray
    lane_width: float

    def edge_shifts(
        self, line: Line, edges_at: Callable[[FloatArray], tuple[FloatArray, FloatArray]]
    ) -> FloatArray:
        """Three rows: s, and how much farther left the two edges lie from the line than from the path."""
        s = line.spacing * np.arange(len(self.abreast), dtype=np.float64)
        shifts, nodes = np.array([s, 0 * s, 0 * s]), np.flatnonzero(self.is_rounded)
        for part in np.array_split(nodes, len(nodes) // NODES_AT_ONCE + 1):
            x, y, heading, _, _ = frames_at(line, s[part])
            for row, edge in enumerate(edges_at(s[part]), 1):
                reach = min(
                    int((np.abs(edge).max(initial=0.0) + 2 * self.lane_width) / line.spacing) + 2,
                    FARTHEST_NODE,
                )
                cells = np.clip(self.abreast[part, None] + np.arange(-reach, reach), 0, len(self.path) - 2)
                shifts[row, part] = self._offset(x + 1j * y, 1j * np.exp(1j * heading), cells, edge) - edge
        shifts[1:] = rounded(np.clip(shifts[1:], -self.lane_width, self.lane_width), EDGE_BITS)
        return shifts

    def _offset(
        self, places: ComplexArray, normals: ComplexArray, cells: np.ndarray, edge: FloatArray
    ) -> FloatArray:
        """Along each normal, to what lies `edge` to the left of those `cells` of the path."""
        starts, chords = self.path[cells], self.path[cells + 1] - self.path[cells]
        first, last = np.where(cells == 0, -np.inf, 0.0), np.where(cells == len(self.path) - 2, np.inf, 1.0)
        rows, d = np.arange(len(places)), edge.copy()
        for _ in range(5):
            local = ((places + d * normals)[:, None] - starts) / chords
            distances = np.abs(local - np.clip(local.real, first, last)) * np.abs(chords)
            nearest = distances.argmin(axis=1)
            d += edge - np.copysign(distances[rows, nearest], local.imag[rows, nearest])
        return d
