"""An object's extent in the road's frame. A long one that does not lie along the road is cut into pieces."""

import math

import numpy as np

from cpto_planner.model.compiled import inlined
from cpto_planner.model.geometry import wrap
from cpto_planner.model.reference_line import Line, frame_at, project

LONGEST_PIECE, PIECE_ERROR = 6.0, 0.3  # m. A box is cut if it would stand out from the road's frame by more.
MOST_PIECES = 100


@inlined
def set_extent(item: np.record, line: Line) -> None:
    """On a bend a straight box stands out from the lanes."""
    cos, sin, curvature = abs(math.cos(item.heading)), abs(math.sin(item.heading)), frame_at(line, item.s)[3]
    half_along, stretch = (cos * item.length + sin * item.width) / 2, max(1.0 - curvature * item.d, 0.3)
    item.half_along = half_along / stretch
    item.half_across = (sin * item.length + cos * item.width) / 2
    if curvature * item.d > 0.0 or item.d == 0.0:  # On the inside, its ends point at the lanes.
        item.half_across += min(abs(curvature) / stretch * half_along**2 / 2, half_along)


@inlined
def count_pieces(track: np.record, line: Line) -> int:
    longest, skew = (
        max(track.length, track.width),
        abs(math.sin(2.0 * (track.heading - track.road_heading))) / 2,
    )
    if longest <= LONGEST_PIECE:
        return 1
    turn = abs(frame_at(line, track.s + longest / 2)[2] - track.road_heading)
    turn += abs(frame_at(line, track.s - longest / 2)[2] - track.road_heading)
    if longest * (skew + turn / 4) < 2 * PIECE_ERROR:
        return 1
    return min(int(longest / max(LONGEST_PIECE / 2, min(track.length, track.width))) + 1, MOST_PIECES)


@inlined
def cut_piece(item: np.record, track: np.record, line: Line, piece: int, pieces: int) -> None:
    heading, longest = track.heading, max(track.length, track.width)
    if track.width > track.length:
        heading, item.width = heading + math.pi / 2, track.length
    offset, item.length = longest * ((piece + 0.5) / pieces - 0.5), longest / pieces
    x, y = track.state[0] + offset * math.cos(heading), track.state[1] + offset * math.sin(heading)
    window = 2.0 * abs(offset) + 5.0
    item.s, item.d = project(line, x, y, track.s - window, track.s + window)
    item.heading = wrap(heading - frame_at(line, item.s)[2])
    set_extent(item, line)
