"""Makes reports fit to use: usual values for the unknown ones, and one box for one object."""

import math

import numpy as np

from cpto_planner.model.compiled import compiled, inlined
from cpto_planner.model.geometry import Box, clamp, contains, wrap
from cpto_planner.model.state import (
    CAR_LENGTH,
    CAR_WIDTH,
    EXISTENCE,
    HEADING,
    ID,
    KIND,
    KINDS,
    LENGTH,
    UNKNOWN,
    VX,
    VY,
    WIDTH,
    FloatArray,
    X,
    Y,
)
from cpto_planner.perception.objects import REACH_AHEAD
from cpto_planner.perception.track import is_vulnerable

HEADS_FROM = 2.5  # m/s, from which an object with no heading points the way it goes
MAX_SPEED, MAX_SIZE = 150.0, 500.0  # m/s, m
# Length and width by kind, where a report has none.
USUAL_SIZES = np.array([(CAR_LENGTH, CAR_WIDTH)] * 2 + [(10.0, 2.5), (2.2, 0.8), (1.8, 0.6), (0.6, 0.6)])
SAME_SIZE = 0.5  # m by which two boxes of one object may differ
_KINDS = len(KINDS)


@inlined
def _known(value: float, default: float, limit: float) -> float:
    return clamp(value, -limit, limit) if math.isfinite(value) else default


@compiled
def usable_reports(
    table: FloatArray, ego_x: float, ego_y: float
) -> tuple[FloatArray, np.ndarray, int, int, int]:
    """The reports within reach, their rows, and how many had no position, a wrong score or a wrong kind.

    An unknown id, velocity or heading stays NaN. All else that is unknown or absurd gets a usual value.
    """
    result, rows = np.empty(table.shape), np.empty(len(table), np.int64)
    count = unplaced = misscored = misnamed = 0
    for index in range(len(table)):
        row, rows[count] = table[index], index
        if not (math.isfinite(row[X]) and math.isfinite(row[Y])):
            unplaced += 1
            continue
        misscored += row[EXISTENCE] < 0.0 or row[EXISTENCE] > 1.0
        has_kind = 0 <= row[KIND] < _KINDS and row[KIND] == math.floor(row[KIND])
        misnamed += not (has_kind or math.isnan(row[KIND]))
        kind, out = int(row[KIND]) if has_kind else UNKNOWN, result[count]
        out[ID], out[X], out[Y] = row[ID] if math.isfinite(row[ID]) else math.nan, row[X], row[Y]
        out[VX] = _known(row[VX], math.nan, MAX_SPEED)
        out[VY] = _known(row[VY], 0.0, MAX_SPEED) if math.isfinite(row[VX]) else math.nan
        out[HEADING] = wrap(clamp(row[HEADING], -1e9, 1e9)) if math.isfinite(row[HEADING]) else math.nan
        for column in (LENGTH, WIDTH):
            usual = USUAL_SIZES[kind, column - LENGTH]
            out[column] = _known(row[column], usual, MAX_SIZE) if row[column] > 0 else usual
        out[EXISTENCE], out[KIND] = (
            1.0 if math.isnan(row[EXISTENCE]) else clamp(row[EXISTENCE], 0.0, 1.0),
            kind,
        )
        count += math.hypot(row[X] - ego_x, row[Y] - ego_y) - max(out[LENGTH], out[WIDTH]) / 2 < REACH_AHEAD
    return result[:count], rows[:count], unplaced, misscored, misnamed


@inlined
def box_of(report: FloatArray, road_heading: float) -> Box:
    heading = report[HEADING] if math.isfinite(report[HEADING]) else road_heading
    return report[X], report[Y], heading, report[LENGTH] / 2, report[WIDTH] / 2


@inlined
def _repeats(weaker: FloatArray, stronger: FloatArray, road_heading: float) -> bool:
    """A certain box is dropped only where that frees next to no ground."""
    x, y, heading, half_length, half_width = box_of(stronger, road_heading)
    if weaker[EXISTENCE] >= 1.0:
        half_length = min(half_length, half_length - weaker[LENGTH] / 2 + SAME_SIZE / 2)
        half_width = min(half_width, half_width - weaker[WIDTH] / 2 + SAME_SIZE / 2)
        if weaker[KIND] != stronger[KIND] and is_vulnerable(int(weaker[KIND])):
            return False
    return contains((x, y, heading, half_length, half_width), weaker[X], weaker[Y])


@compiled
def depths_of(reports: FloatArray, x: float, y: float, heading: float) -> FloatArray:
    """How far ahead of that pose each report is."""
    depths, cos, sin = np.empty(len(reports)), math.cos(heading), math.sin(heading)
    for i in range(len(reports)):
        depths[i] = (reports[i, X] - x) * cos + (reports[i, Y] - y) * sin
    return depths


@compiled
def distinct_reports(
    reports: FloatArray, depths: FloatArray, order: np.ndarray, road_heading: float
) -> tuple[FloatArray, FloatArray, np.ndarray]:
    """All three in the `order` of the depths, without the raw boxes that lie on a stronger one."""
    rows, ahead, places = np.empty(reports.shape), np.empty(len(order)), np.empty(len(order), np.int64)
    for i in range(len(order)):
        ahead[i] = depths[order[i]]
        for column in range(reports.shape[1]):
            rows[i, column] = reports[order[i], column]
    kept, count = np.empty(len(order), np.bool_), 0
    _mark_distinct(rows, ahead, road_heading, kept)
    for i in range(len(order)):
        ahead[count], places[count] = ahead[i], order[i]
        for column in range(reports.shape[1]):
            rows[count, column] = rows[i, column]
        count += kept[i]
    return rows[:count], ahead[:count], places[:count]


@inlined
def _mark_distinct(reports: FloatArray, depths: FloatArray, road_heading: float, kept: np.ndarray) -> None:
    for i in range(len(reports)):
        kept[i] = reports[i, EXISTENCE] > 0.0
    for i in range(len(reports)):
        reach = (reports[i, LENGTH] + reports[i, WIDTH]) / 2
        for direction in (-1, 1):
            other = i + direction
            while kept[i] and 0 <= other < len(reports) and abs(depths[other] - depths[i]) < reach:
                if (
                    math.isnan(reports[other, ID])
                    and reports[other, EXISTENCE] <= reports[i, EXISTENCE]
                    and abs(reports[other, X] - reports[i, X]) + abs(reports[other, Y] - reports[i, Y])
                    < 2 * reach
                    and _repeats(reports[other], reports[i], road_heading)
                ):
                    kept[other] = False
                other += direction
