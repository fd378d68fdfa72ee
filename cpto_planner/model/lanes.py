"""A road's cross-section along its length: which lanes exist, how wide, which way, and how fast."""

import math
import numbers
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from itertools import pairwise
from typing import Any

import numpy as np

from cpto_planner.model.path_points import MAX_LENGTH
from cpto_planner.model.state import FloatArray, finite_float

MAX_LANES = 32
MAX_OFFSET = 1e8  # m
MAX_WIDTH = 100.0  # m
MAX_PAIRS = 100_000
EVERYWHERE = ((-math.inf, math.inf),)

Pairs = tuple[tuple[float, float], ...]


@dataclass(frozen=True)
class Lanes:
    """Methods take an array of s, and those for lanes return (lane, s)."""

    centers: tuple[float, ...]
    width: float
    spans: dict[int, Pairs]
    oncoming: tuple[int, ...]
    speed_limits: Pairs
    widths: dict[int, Pairs]

    @classmethod
    def checked(
        cls,
        lane_centers: Iterable[float],
        lane_width: float,
        lane_spans: Any = None,
        oncoming_lanes: Any = (),
        speed_limits: Any = (),
        lane_widths: Any = None,
    ) -> "Lanes":
        width, centers = finite_float("lane_width", lane_width), _checked_centers(lane_centers)
        if not 0.0 < width <= MAX_WIDTH:
            raise ValueError(f"lane_width must be above 0 and at most {MAX_WIDTH:g} m, not {width:g}")
        count = len(centers)
        lanes = cls(
            centers,
            width,
            _checked_spans(lane_spans, count),
            _checked_oncoming(oncoming_lanes, count),
            _checked_profile("speed_limits", speed_limits, "speed", math.inf),
            _checked_widths(lane_widths, count),
        )
        if len(stations := lanes.stations) and np.ptp(stations) > 2 * MAX_LENGTH:
            raise ValueError(
                f"lane_spans, lane_widths and speed_limits must lie within {2 * MAX_LENGTH / 1e3:g} km of "
                "each other; math.inf stands for no end"
            )
        return lanes

    @property
    def stations(self) -> FloatArray:
        """Every finite s at which something changes, in order."""
        profiles = (self.speed_limits, *self.widths.values())
        ends = [s for spans in self.spans.values() for span in spans for s in span]
        every = np.array([*ends, *(s for profile in profiles for s, _ in profile)], dtype=np.float64)
        return np.unique(every[np.isfinite(every)])

    def exist(self, s: FloatArray, overrun: float = 0.0) -> np.ndarray:
        """With `overrun`, each lane is taken to be that much longer at both ends."""
        exists = np.ones((len(self.centers), len(s)), dtype=bool)
        for lane, spans in self.spans.items():
            begins, ends = np.array(spans).T
            span = np.searchsorted(begins - overrun, s, "right") - 1
            exists[lane] = (span >= 0) & (s <= ends[span] + overrun)
        return exists

    def sections(self, s: FloatArray) -> tuple[FloatArray, FloatArray]:
        """Centres and widths. The lane nearest the line keeps its centre, and the others make room."""
        gains, centers = np.zeros((len(self.centers), len(s))), np.array(self.centers)
        for lane, profile in self.widths.items():
            gains[lane] = np.interp(s, *np.array(profile).T) - self.width
        shifts = np.cumsum(gains, axis=0) - gains / 2
        return centers[:, None] + shifts - shifts[np.argmin(np.abs(centers))], self.width + gains

    def edges(self, s: FloatArray, overrun: float = 0.0) -> tuple[FloatArray, FloatArray]:
        (centers, widths), exist = self.sections(s), self.exist(s, overrun)
        exist |= ~exist.any(axis=0)
        right = np.where(exist, centers - widths / 2, math.inf).min(axis=0)
        return right, np.where(exist, centers + widths / 2, -math.inf).max(axis=0)

    def speed_limit(self, s: FloatArray) -> FloatArray:
        begins, limits = np.array([(-math.inf, math.inf), *self.speed_limits]).T
        return np.asarray(limits[np.searchsorted(begins, s, "right") - 1])


def _checked_centers(lane_centers: Iterable[float]) -> tuple[float, ...]:
    if isinstance(lane_centers, str) or not np.iterable(lane_centers):
        raise ValueError(f"lane_centers must be a list of offsets, not {lane_centers!r}")
    centers = tuple(sorted(finite_float("lane_centers", center) for center in lane_centers))
    if not 1 <= len(centers) <= MAX_LANES:
        raise ValueError(f"lane_centers must hold 1 to {MAX_LANES} lanes, not {len(centers)}")
    if max(-centers[0], centers[-1]) > MAX_OFFSET:
        raise ValueError(f"lane_centers must be within {MAX_OFFSET:g} m of the line")
    for right, left in pairwise(centers):
        if left - right < 0.01:
            raise ValueError(f"lane_centers must be distinct, but {left:g} is there twice")
    return centers


def _checked_lane(name: str, lane: Any, count: int) -> int:
    if not isinstance(lane, numbers.Real) or lane not in range(count):
        raise ValueError(f"{name}: {lane!r:.40} is not a lane from 0 to {count - 1}")
    return int(float(lane))


def _checked_pairs(name: str, value: Any, meaning: str) -> Pairs:
    """One pair or a list of them, in the order of their first numbers."""
    try:
        array = np.array(() if value is None else value, dtype=np.float64)
    except (TypeError, ValueError, OverflowError):
        array = np.full(1, math.nan)
    if array.size and (array.ndim not in (1, 2) or array.shape[-1] != 2 or np.isnan(array).any()):
        raise ValueError(f"{name} must be pairs of numbers ({meaning}), not {value!r:.60}")
    if array.size > 2 * MAX_PAIRS:
        raise ValueError(f"{name}: {array.size // 2} pairs are more than the limit of {MAX_PAIRS}")
    return tuple(sorted((first, second) for first, second in array.reshape(-1, 2).tolist()))


def _checked_profile(name: str, value: Any, quantity: str, most: float) -> Pairs:
    profile = _checked_pairs(name, value, f"s, {quantity}")
    for s, amount in profile:
        if not 0.0 <= amount <= most:
            bound = f"from 0 to {most:g}" if math.isfinite(most) else "0 or more"
            raise ValueError(f"{name}: the {quantity} at s = {s:g} must be {bound}, not {amount:g}")
    for (s, amount), (next_s, next_amount) in pairwise(profile):
        if s == next_s and amount != next_amount:
            raise ValueError(f"{name}: s = {s:g} has both {amount:g} and {next_amount:g}")
    return profile


def _checked_spans(lane_spans: Any, count: int) -> dict[int, Pairs]:
    if lane_spans is not None and not isinstance(lane_spans, Mapping):
        raise ValueError(f"lane_spans must map a lane to its (from, to), not {lane_spans!r:.60}")
    spans = {}
    for key, value in (lane_spans or {}).items():
        lane = _checked_lane("lane_spans", key, count)
        merged: list[tuple[float, float]] = []
        for begin, end in _checked_pairs(f"lane_spans of lane {lane}", value, "from, to"):
            if not begin < end:
                raise ValueError(
                    f"lane_spans: lane {lane} must begin before it ends, not ({begin:g}, {end:g})"
                )
            if merged and begin <= merged[-1][1]:
                merged[-1] = merged[-1][0], max(end, merged[-1][1])
            else:
                merged.append((begin, end))
        if not merged:
            raise ValueError(f"lane_spans: lane {lane} has no (from, to)")
        spans[lane] = tuple(merged)
    return spans


def _checked_oncoming(oncoming_lanes: Any, count: int) -> tuple[int, ...]:
    if oncoming_lanes is None:
        return ()
    if isinstance(oncoming_lanes, str) or not np.iterable(oncoming_lanes):
        raise ValueError(f"oncoming_lanes must be a list of lanes, not {oncoming_lanes!r:.60}")
    oncoming = tuple(sorted({_checked_lane("oncoming_lanes", lane, count) for lane in oncoming_lanes}))
    if len(oncoming) == count:
        raise ValueError("oncoming_lanes: at least one lane must run the ego's way")
    return oncoming


def _checked_widths(lane_widths: Any, count: int) -> dict[int, Pairs]:
    if not isinstance(lane_widths, Mapping):
        lane_widths = dict.fromkeys(range(count), lane_widths)
    widths = {}
    for lane, value in lane_widths.items():
        if profile := _checked_profile("lane_widths", value, "width", MAX_WIDTH):
            finite_float("an s of lane_widths", profile[0][0] + profile[-1][0])
            widths[_checked_lane("lane_widths", lane, count)] = profile
    return widths
