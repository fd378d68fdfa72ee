"""Finds a file's recording periods, and which of its two clocks can be trusted.

NGSIM has no period column, and periods overlap in time. But Frame_ID restarts in each, so the time of
frame zero, `Global_Time - 100 * Frame_ID`, is the same in all rows of a period and differs between periods.
"""

import re
from dataclasses import dataclass, replace

import numpy as np
import polars as pl

from .sites import UNKNOWN_SITE, local_time, site_name, site_recorded_at

FRAME_MS = 100.0
SURVEY_COLUMNS = ("site", "vehicle", "frame", "time")
_ORIGIN_TOLERANCE_MS = 3000.0
_PERIOD_GAP_MS = 120_000.0  # Without frame numbers, only an empty road this long starts a new period.
_START_TOLERANCE_MIN = 5  # The recordings begin a few minutes off the times in their names.


@dataclass(frozen=True)
class Period:
    site: str
    location: str  # As in the Location column; `site` is also filled in from the date.
    number: int  # From 1, in the order of time within the site.
    clock: str  # The column that time is taken from: "time" or "frame".
    start_ms: float
    marker: str | None = None  # The column whose range `bounds` singles out this period's rows.
    bounds: tuple[float, float] = (0.0, 0.0)
    warning: str | None = None

    @property
    def start_of_day(self) -> str | None:
        moment = local_time(self.start_ms) if self.clock == "time" else None
        return moment.strftime("%H:%M:%S") if moment else None

    def seconds(self) -> pl.Expr:
        return (pl.col(self.clock) * (FRAME_MS if self.clock == "frame" else 1.0) - self.start_ms) / 1000

    def holds(self) -> pl.Expr:
        """True for the rows of this period, among those of its location."""
        return pl.lit(True) if self.marker is None else self.marks().is_between(*self.bounds)

    def marks(self) -> pl.Expr:
        return _origin() if self.marker == "origin" else pl.col("time")


def survey(rows: pl.DataFrame) -> pl.DataFrame:
    """A few rows that say all that `find_periods` needs to know of a block of one location."""
    missing = [pl.lit(0.0).alias(name) for name in ("frame", "time") if name not in rows.columns]
    return (
        rows.with_columns(missing)
        .group_by(second=(_origin() / 1000).floor())
        .agg(
            rows=pl.len(),
            origin_min=_origin().min(),
            origin_max=_origin().max(),
            time_min=pl.col("time").min(),
            time_max=pl.col("time").max(),
            frame_min=pl.col("frame").min(),
            frame_max=pl.col("frame").max(),
            is_rounded=(pl.col("time") % 10_000 == 0).all(),
        )
        .drop("second")
    )


def find_periods(location: str, surveyed: pl.DataFrame, columns: dict[str, int]) -> list[Period]:
    first_frame, first_time = (float(surveyed[name].to_numpy().min()) for name in ("frame_min", "time_min"))
    frames = surveyed["frame_max"].to_numpy().max() - first_frame
    milliseconds = surveyed["time_max"].to_numpy().max() - first_time
    is_rounded = surveyed["is_rounded"].all() and (frames > 0 or "frame" not in columns)
    if "time" not in columns or is_rounded or milliseconds < frames:
        if "frame" not in columns:
            raise ValueError("Global_Time has been rounded, and there is no Frame_ID to take the time from")
        warning = "Global_Time is rounded or not in milliseconds, so time comes from Frame_ID at 10 Hz"
        start = first_frame * FRAME_MS
        return [Period(location, location, 1, "frame", start, warning=warning if "time" in columns else None)]

    marker, warning_of_frames = "origin", None
    groups = _clusters(surveyed, marker, _ORIGIN_TOLERANCE_MS)
    drifting = groups.filter(pl.col("high") - pl.col("low") > _ORIGIN_TOLERANCE_MS)
    if "frame" not in columns or drifting["rows"].to_numpy().sum() > 0.5 * groups["rows"].to_numpy().sum():
        marker, groups = "time", _clusters(surveyed, "time", _PERIOD_GAP_MS)
        if "frame" in columns:
            warning_of_frames = "Frame_ID does not count tenths of a second, so time comes from Global_Time"
    periods: list[Period] = []
    for low, high, start in groups.sort("start").select("low", "high", "start").iter_rows():
        site = site_recorded_at(start) if location == UNKNOWN_SITE else location
        number = 1 + sum(period.site == site for period in periods)
        periods.append(Period(site, location, number, "time", start, marker, (low, high), warning_of_frames))
    return periods if len(periods) > 1 else [replace(periods[0], marker=None)]


def select_periods(periods: list[Period], site: str | None, period: int | str | None) -> list[Period]:
    """`period` is a number from 1, or a time of day such as `0750` or `07:50`."""
    chosen = [found for found in periods if site is None or found.site == site_name(site)]
    if period is not None and chosen:
        periods, chosen = chosen, [found for found in chosen if _is_called(found, str(period).strip())]
        if not chosen:
            raise ValueError(f"no period {period!r}; the file has {describe(periods)}")
    return chosen


def describe(periods: list[Period]) -> str:
    names = [
        f"{period.site} period {period.number}" + (f" ({period.start_of_day})" if period.start_of_day else "")
        for period in periods[:12]
    ]
    return ", ".join(names) + (f" and {len(periods) - 12} more" if len(periods) > 12 else "")


def _is_called(period: Period, name: str) -> bool:
    clock = re.fullmatch(r"(\d{1,2}):?(\d\d)(?::\d\d)?", name)
    if clock is None or period.start_of_day is None:
        return name == str(period.number)
    hour, minute, _ = map(int, period.start_of_day.split(":"))
    minutes_apart = (int(clock[1]) - hour) * 60 + int(clock[2]) - minute
    # NGSIM names its afternoon periods on a 12-hour clock: 0400 is 16:00.
    return min(minutes_apart % 720, -minutes_apart % 720) <= _START_TOLERANCE_MIN


def _origin() -> pl.Expr:
    return pl.col("time") - FRAME_MS * pl.col("frame")


def _clusters(surveyed: pl.DataFrame, marker: str, gap: float) -> pl.DataFrame:
    """Joins the surveyed ranges of `marker` that lie within `gap` of each other."""
    ordered = surveyed.sort(f"{marker}_min")
    low, high = ordered[f"{marker}_min"].to_numpy(), ordered[f"{marker}_max"].to_numpy()
    cluster = np.concatenate(([0], np.cumsum(low[1:] - np.maximum.accumulate(high)[:-1] > gap)))
    return (
        ordered.with_columns(cluster=pl.Series(cluster))
        .group_by("cluster")
        .agg(
            low=pl.col(f"{marker}_min").min(),
            high=pl.col(f"{marker}_max").max(),
            start=pl.col("time_min").min(),
            rows=pl.col("rows").sum(),
        )
    )
