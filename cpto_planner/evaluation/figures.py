"""How the figures of a run or a campaign are named and printed."""

import math
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple


class Figure(NamedTuple):
    title: str
    names: tuple[str, ...]
    form: str = ".2f"
    scale: float = 1.0
    campaign_title: str = ""  # If the figure of many runs needs other words.


FIGURES = (
    Figure("runs", ("runs",), ".0f"),
    Figure("steps", ("steps",), ".0f"),
    Figure("solved, by CommonRoad's checker", ("solved",), ".0f"),
    Figure("  goal reached", ("goal_reached",), ".0f"),
    Figure("  collision", ("obstacle_collision",), ".0f"),
    Figure("  feasible", ("feasible",), ".0f"),
    Figure("crashed, by highway-env", ("crashed",), ".0f"),
    Figure("runs with a collision, at fault", ("runs_with_collision", "runs_with_at_fault_collision"), ".0f"),
    Figure("  95% upper bound, %", ("collision_upper_bound", "at_fault_collision_upper_bound"), scale=100),
    Figure("collisions, at fault", ("collisions", "at_fault_collisions"), ".0f"),
    Figure("first collision, s", ("first_collision_time",), ".1f"),
    Figure("steps in overlap, %", ("collision_share",), scale=100),
    Figure(
        "off the road, rolled back", ("off_road", "rolled_back"), ".0f", 1, "runs off the road, rolling back"
    ),
    Figure("froze", ("froze",), ".0f", 1, "runs that froze"),
    Figure("steps too fast for the distance", ("too_close",), ".0f"),
    Figure(
        "beyond the ordinary brakes", ("used_emergency_limits",), ".0f", 1, "runs beyond the ordinary brakes"
    ),
    Figure("brakings, swerves a km", ("brakings_per_km", "swerves_per_km")),
    Figure("largest side slip, m/s", ("side_slip",), ".3f"),
    Figure("nearest distance, m", ("nearest_distance",)),
    Figure("longitudinal spacing, m", ("longitudinal_spacing",)),
    Figure("smallest gap, m; time gap, s", ("min_gap", "min_time_gap")),
    Figure("speed error, m/s", ("speed_error",), ".3f"),
    Figure("  95% interval, ±", ("speed_error_half_width",), ".3f"),
    Figure("  share of that with all certain", ("speed_error_ratio",), ".3f"),
    Figure("mean speed, m/s", ("mean_speed",)),
    Figure("replaced driver's speed, m/s", ("driver_speed",)),
    Figure("final speed, m/s", ("final_speed",)),
    Figure("  lowest of the runs", ("lowest_final_speed",)),
    Figure("time at rest, s", ("time_at_rest",), ".1f"),
    Figure("largest heading at rest, rad", ("heading_at_rest",), ".3f"),
    Figure("mean acceleration along, across", ("mean_acceleration_along", "mean_acceleration_across"), ".3f"),
    Figure(
        "largest jerk along, across",
        ("max_jerk_along", "max_jerk_across"),
        ".2f",
        1,
        "mean largest jerk along, across",
    ),
    Figure("  median of the runs", ("median_max_jerk_along", "median_max_jerk_across")),
    Figure("worst jerk, m/s³", ("worst_jerk",)),
    Figure("mean lateral jerk, m/s³", ("mean_jerk_across",), ".3f"),
    Figure("mean yaw rate, rad/s", ("mean_yaw_rate",), ".4f"),
    Figure("steering reversals a minute", ("steering_reversals",), ".1f"),
    Figure("most quick reversals in a row", ("steering_oscillation",), ".0f"),
    Figure("lane changes", ("lane_changes",), ".3g"),
    Figure("time off a lane centre, %", ("off_centre_share",), ".1f", 100),
    Figure("time to the target lane, s", ("time_to_target_lane",), ".1f"),
    Figure("  runs within 30 s, %", ("target_lane_share",), ".1f", 100),
    Figure("trunk disagreement, mm", ("trunk_disagreement",), ".3f", 1e3),
    Figure("fallback, degraded cycles, %", ("fallback_share", "degraded_share"), ".3f", 100),
    Figure("cycle mean, p99, max, ms", ("cycle_ms_mean", "cycle_ms_p99", "cycle_ms_max")),
)


def figure_rows(columns: Sequence[Mapping[str, Any]]) -> list[list[str]]:
    """A row for each figure that is defined in any of the columns."""
    rows = []
    for figure in FIGURES:
        values = [[column.get(name, math.nan) for name in figure.names] for column in columns]
        if not all(math.isnan(value) for cell in values for value in cell):
            title = figure.campaign_title if figure.campaign_title and "runs" in columns[0] else figure.title
            rows.append([title, *(", ".join(_text(figure, value) for value in cell) for cell in values)])
    return rows


def _text(figure: Figure, value: float) -> str:
    if isinstance(value, bool):
        return "yes" if value else "no"
    return "-" if math.isnan(value) else format(value * figure.scale, figure.form)
