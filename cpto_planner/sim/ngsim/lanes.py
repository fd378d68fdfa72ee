"""The main lanes of a freeway recording, measured from where its vehicles drive."""

import numpy as np
import polars as pl

from .recording import LANE_WIDTH, Recording
from .sites import SITES

_MIN_COVERAGE = 0.6  # A main lane runs through the whole section; ramps and auxiliary lanes do not.
_WIDTH_RANGE = (3.0, 4.5)  # m. Outside it, too few vehicles were seen to measure the lanes.


def main_lanes(recording: Recording) -> tuple[tuple[float, ...], float]:
    """Evenly spaced centres as offsets to the left, rightmost first, and the width."""
    lanes = (
        recording.rows.filter(pl.col("lane").is_between(1, 20))
        .group_by("lane")
        .agg(centre=pl.col("across").median(), reach=pl.col("along").max() - pl.col("along").min())
        .sort("lane")
    )
    numbers, centres, reach = lanes.to_numpy().astype(float).T
    site = SITES.get(recording.period.site)
    is_main = numbers <= site.main_lanes if site else reach >= _MIN_COVERAGE * reach.max(initial=0.0)
    if not is_main.any():
        raise ValueError("no vehicle drives on a main lane")
    numbers, centres = numbers[is_main], centres[is_main]
    width = float(np.polyfit(numbers, centres, 1)[0]) if len(numbers) > 1 else LANE_WIDTH
    if not _WIDTH_RANGE[0] <= width <= _WIDTH_RANGE[1]:
        width = LANE_WIDTH
    width = round(width, 2)
    offset = round(float(np.mean(centres - width * numbers)), 2)
    right_to_left = range(int(numbers[-1]), int(numbers[0]) - 1, -1)
    return tuple(round(-offset - width * lane, 2) for lane in right_to_left), width
