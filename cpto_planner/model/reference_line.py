"""The road's frame: s is arc length along a smooth line, and d the offset to its left."""

import math
from typing import NamedTuple

import numpy as np

from cpto_planner.model.compiled import compiled, inlined
from cpto_planner.model.state import FloatArray

# A row of the table is one cell: polynomials in the distance from its start, lowest power first.
X_TERMS, Y_TERMS, HEADING_TERMS, COLUMNS = 0, 6, 12, 16
# Cells beyond each end in which the curvature fades, so that crossing an end causes no jerk.
RUN_OUT_CELLS = 20

_SCAN_CELLS = 3.0  # Finer than any bend that a car can take.
_WIDEST_WINDOW = 600.0  # m
_OPPOSED_COST = 25.0  # Metres of distance that `locate` accepts to avoid driving against the line.
_OVERSHOOT_COST = 0.2  # Per metre beyond an end: an extension must not capture points of the line itself.
_LATER_COST = 0.5  # Metres by which a later branch must be nearer: a closed loop starts at its start.


class Line(NamedTuple):
    table: FloatArray  # No rows: the x axis.
    spacing: float
    length: float
    closed: bool = False  # Then s runs on, lap after lap,
    turn: float = 0.0  # and each lap adds this to the heading.


def straight_line() -> Line:
    return Line(np.empty((0, COLUMNS)), 1.0, math.inf)


@inlined
def frame_at(line: Line, s: float) -> tuple[float, float, float, float, float]:
    """x, y, unwrapped heading, curvature and its rate. Beyond the run-outs the line is straight."""
    table = line.table
    if table.shape[0] == 0:
        return s, 0.0, 0.0, 0.0, 0.0
    row, u = _cell_at(line, s)
    x, y, _, _ = _point_in(table, row, u)
    linear, square, cube = table[row, 13], table[row, 14], table[row, 15]
    heading = table[row, HEADING_TERMS] + u * (linear + u * (square + u * cube))
    if line.closed:
        heading += line.turn * np.floor(s / line.length)
    return x, y, heading, linear + u * (2.0 * square + 3.0 * u * cube), 2.0 * square + 6.0 * u * cube


@inlined
def place(line: Line, s: float, d: float) -> tuple[float, float, float]:
    """x, y and the road's heading."""
    x, y, heading, _, _ = frame_at(line, s)
    if heading == 0.0:
        return x, y + d, heading
    return x - d * math.sin(heading), y + d * math.cos(heading), heading


@compiled
def project(line: Line, x: float, y: float, s_low: float, s_high: float) -> tuple[float, float]:
    """(s, d) of the nearest point with s in the window. At the window's edge, d is the sideways part."""
    if line.table.shape[0] == 0:
        return min(max(x, s_low), s_high), y
    return _polish(line, x, y, _search(line, x, y, s_low, s_high, math.nan, False), s_low, s_high)


@inlined
def project_near(
    line: Line, x: float, y: float, s: float, distance: float, reach: float
) -> tuple[float, float]:
    """Of a point `distance` from a car at `s`. Where the road crosses itself, the car's branch comes first.

    Another branch is tried only for a point that is more than `reach` to the side of that one.
    """
    window = 1.6 * distance + 10.0
    foot, d = project(line, x, y, s - window, s + window)
    if abs(d) > reach or abs(foot - s) > window - 1e-3:
        return project(line, x, y, s - _WIDEST_WINDOW, s + _WIDEST_WINDOW)
    return foot, d


@compiled
def locate(line: Line, x: float, y: float, heading: float) -> float:
    """s of a vehicle with no history, on the branch that runs its way. A NaN heading prefers none."""
    if line.table.shape[0] == 0:
        return x
    s = _search(line, x, y, -math.inf, math.inf, heading, True)
    return _polish(line, x, y, s, -math.inf, math.inf)[0]


@compiled
def frames_at(line: Line, s: FloatArray) -> FloatArray:
    """`frame_at` for many points: five rows."""
    frames = np.empty((5, len(s)))
    for i in range(len(s)):
        frames[0, i], frames[1, i], frames[2, i], frames[3, i], frames[4, i] = frame_at(line, s[i])
    return frames


@compiled
def project_all(line: Line, x: FloatArray, y: FloatArray, near: FloatArray) -> FloatArray:
    """Rows s and d, on the branch around `near`, or anywhere if that is NaN."""
    reach = 20.0
    result = np.full((2, len(x)), np.nan)
    for i in range(len(x)):
        if not (math.isfinite(x[i]) and math.isfinite(y[i])):
            continue
        s = near[i] if math.isfinite(near[i]) else locate(line, x[i], y[i], math.nan)
        low, high = s - reach, s + reach
        for _ in range(64):  # Widen the window for as long as the nearest point is on its edge.
            s, d = project(line, x[i], y[i], low, high)
            if low < s < high:
                break
            width = high - low
            low, high = (s - 1.5 * width, s + 1.0) if s <= low else (s - 1.0, s + 1.5 * width)
        result[0, i], result[1, i] = s, d
    return result


@inlined
def _cell_at(line: Line, s: float) -> tuple[int, float]:
    """The first and last cells are straight, and serve for all that lies beyond them."""
    if line.closed:
        s -= line.length * np.floor(s / line.length)
    position = s / line.spacing + RUN_OUT_CELLS
    row = int(min(position, line.table.shape[0] - 1.0)) if position > 0.0 else 0
    return row, s - (row - RUN_OUT_CELLS) * line.spacing


@inlined
def _quintic(table: FloatArray, row: int, first: int, u: float) -> tuple[float, float]:
    value, slope = table[row, first + 5], 0.0
    for power in range(4, -1, -1):
        slope = slope * u + value
        value = value * u + table[row, first + power]
    return value, slope


@inlined
def _point_in(table: FloatArray, row: int, u: float) -> tuple[float, float, float, float]:
    x, tangent_x = _quintic(table, row, X_TERMS, u)
    y, tangent_y = _quintic(table, row, Y_TERMS, u)
    return x, y, tangent_x, tangent_y


@inlined
def _offset(line: Line, x: float, y: float, s: float) -> tuple[float, float]:
    """The point as seen from the line at s: ahead, and to the left."""
    row, u = _cell_at(line, s)
    line_x, line_y, cos, sin = _point_in(line.table, row, u)
    return (x - line_x) * cos + (y - line_y) * sin, (y - line_y) * cos - (x - line_x) * sin


@inlined
def _search(
    line: Line, x: float, y: float, s_low: float, s_high: float, heading: float, locating: bool
) -> float:
    """Roughly the best s of all local minima of the distance, walking along the window."""
    run_out = RUN_OUT_CELLS * line.spacing
    step = _SCAN_CELLS * line.spacing
    first = min(max(-run_out, s_low), s_high)
    last = min(max(line.length + run_out, s_low), s_high)
    if line.closed:  # No more than one lap, around the window's middle.
        middle = line.length / 2 if locating else (s_low + s_high) / 2
        s_low = first = max(s_low, middle - line.length / 2)
        s_high = last = min(s_high, middle + line.length / 2)
    bound = math.inf if locating or line.closed else _distance_bound(line, x, y, first, last)
    best, best_cost = first, math.inf
    s, previous, previous_ahead = first, first, 1.0
    while True:
        ahead, left = _offset(line, x, y, s)
        at_end = not s < last
        if (previous_ahead > 0.0 and ahead <= 0.0) or (at_end and ahead > 0.0):
            if ahead > 0.0 or s == first:  # On a straight extension, or at the window's edge.
                foot = min(max(s + ahead, s_low), s_high)
            else:
                foot = previous + (s - previous) * previous_ahead / (previous_ahead - ahead)
            foot_ahead, foot_left = _offset(line, x, y, foot)
            cost = math.sqrt(foot_ahead**2 + foot_left**2)
            if locating:
                cost += _branch_cost(line, foot, heading)
            if cost < best_cost - (_LATER_COST if locating else 0.0):
                best, best_cost = foot, cost
                bound = min(bound, cost)
        if at_end:
            return best
        previous, previous_ahead = s, ahead
        # The distance falls by at most a metre a metre, so nothing nearer lies within the spare.
        spare = math.sqrt(ahead**2 + left**2) - bound - step
        s = min(s + (spare if spare > step else step), last)


@inlined
def _distance_bound(line: Line, x: float, y: float, first: float, last: float) -> float:
    nearest = math.inf
    for row in range(_cell_at(line, first)[0] + 1, _cell_at(line, last)[0] + 1, 16):
        nearest = min(nearest, (line.table[row, X_TERMS] - x) ** 2 + (line.table[row, Y_TERMS] - y) ** 2)
    return math.sqrt(nearest)


@inlined
def _branch_cost(line: Line, s: float, heading: float) -> float:
    cost = _OVERSHOOT_COST * max(0.0, -s, s - line.length)
    if math.isfinite(heading):
        cost += _OPPOSED_COST * 0.5 * (1.0 - math.cos(heading - frame_at(line, s)[2]))
    return cost


@inlined
def _polish(line: Line, x: float, y: float, s: float, s_low: float, s_high: float) -> tuple[float, float]:
    """Newton's method on the very frame that `frame_at` gives."""
    left = 0.0
    for _ in range(12):
        line_x, line_y, heading, curvature, _ = frame_at(line, s)
        cos, sin = math.cos(heading), math.sin(heading)
        ahead, left = (x - line_x) * cos + (y - line_y) * sin, (y - line_y) * cos - (x - line_x) * sin
        previous, s = s, min(max(s + ahead / max(1.0 - curvature * left, 0.05), s_low), s_high)
        if abs(s - previous) < 1e-6:
            break
    return s, left
