"""A road's keywords as ROS parameters, which are flat lists, and back."""

import math
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

from cpto_planner.model.parameters import Parameter
from cpto_planner.model.road import Road

ALL_LANES = -1
# What each list repeats.
COLUMNS = {
    "lane_spans": ("lane", "from", "to"),
    "oncoming_lanes": ("lane",),
    "speed_limits": ("s", "speed"),
    "lane_widths": ("lane", "s", "width"),
}
ROAD_PARAMETERS = ("lane_centers", "lane_width", *COLUMNS, "closed")
LISTS = COLUMNS | {"map_origin": ("latitude", "longitude")}


class Rows(Parameter):
    """Rows of numbers, one after another. There may be none, and a number may be infinite."""

    @property
    def is_whole(self) -> bool:
        return LISTS[self.name] == ("lane",)

    def checked(self, value: Any) -> tuple[float, ...]:
        columns = LISTS[self.name]
        value = () if value is None else value  # ROS reads `[]` as no value.
        if isinstance(value, str | Mapping) or not isinstance(value, Iterable):
            raise ValueError(f"{self.name} must be a list of numbers, not {value!r:.60}")
        numbers = [math.inf * sign if (sign := _infinity(item)) else self._finite(item) for item in value]
        if len(numbers) % len(columns):
            raise ValueError(
                f"{self.name} must repeat [{', '.join(columns)}], but has {len(numbers)} numbers"
            )
        for lane in numbers[:: len(columns)] if columns[0] == "lane" else ():
            if not lane.is_integer():
                raise ValueError(f"{self.name}: a lane must be a whole number, not {lane:g}")
        return tuple(map(int, numbers)) if self.is_whole else tuple(numbers)

    def _finite(self, item: Any) -> float:
        return float(self._checked_item(item, float))


class Liftable(Parameter):
    """A number, or infinity for none."""

    def checked(self, value: Any) -> Any:
        return math.inf if _infinity(value) > 0 else super().checked(value)


def road_keywords(values: Mapping[str, Any]) -> dict[str, Any]:
    """For `Road.straight`, from checked parameters."""
    lanes = range(len(values["lane_centers"]))
    widths = _by_lane(values["lane_widths"])
    common = dict.fromkeys(lanes, widths.pop(ALL_LANES)) if ALL_LANES in widths else {}
    limits = values["speed_limits"]
    return {
        "lane_centers": values["lane_centers"],
        "lane_width": values["lane_width"],
        "lane_spans": _by_lane(values["lane_spans"]),
        "oncoming_lanes": values["oncoming_lanes"],
        "speed_limits": list(zip(limits[::2], limits[1::2], strict=True)),
        "lane_widths": common | widths,
    }


def road_parameters(road: Road) -> dict[str, Any]:
    return {
        "lane_centers": road.lane_centers,
        "lane_width": road.lane_width,
        "lane_spans": _flattened(road.lane_spans),
        "oncoming_lanes": road.oncoming_lanes,
        "speed_limits": tuple(number for pair in road.speed_limits for number in pair),
        "lane_widths": _flattened(road.lane_widths),
        "closed": road.closed,
    }


def for_json(values: Mapping[str, Any]) -> dict[str, Any]:
    """JSON has no infinity, so it is written "inf", which the parameters accept."""

    def plain(value: Any) -> Any:
        if isinstance(value, tuple):
            return [plain(item) for item in value]
        return str(value) if isinstance(value, float) and math.isinf(value) else value

    return {name: plain(value) for name, value in values.items()}


def _infinity(item: Any) -> int:
    """Its sign, or 0 for anything else."""
    return {"inf": 1, "-inf": -1}.get(str(item), 0)


def _by_lane(rows: Sequence[float]) -> dict[int, list[tuple[float, float]]]:
    pairs: dict[int, list[tuple[float, float]]] = {}
    for lane, first, second in zip(rows[::3], rows[1::3], rows[2::3], strict=True):
        pairs.setdefault(int(lane), []).append((first, second))
    return pairs


def _flattened(by_lane: Mapping[int, Iterable[tuple[float, float]]]) -> tuple[float, ...]:
    return tuple(float(n) for lane, pairs in by_lane.items() for pair in pairs for n in (lane, *pair))
