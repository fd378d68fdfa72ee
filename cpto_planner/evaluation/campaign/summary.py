"""From runs to the figures of a campaign, and to its failures."""

import math
from collections.abc import Iterable, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
from scipy import special

from cpto_planner.evaluation.campaign.spec import RunResult, RunSpec
from cpto_planner.model.config import PlannerConfig
from cpto_planner.sim.options import OTHER_WORLDS

# What the exact vehicle must keep to in every run.
MAX_SIDE_SLIP = 0.05  # m/s
JERK_ALLOWANCE = 1.05  # Of the jerk's limit.
MAX_TRUNK_DISAGREEMENT = 1e-3  # m
TARGET_LANE_TIME = 30.0  # s

# Of these a campaign reports the worst run; of every other metric, the mean over the runs.
_LARGEST = (
    "off_road_distance",
    "side_slip",
    "worst_jerk",
    "trunk_disagreement",
    "heading_at_rest",
    "max_acceleration",
    "max_deceleration",
    "max_acceleration_across",
    "steering_oscillation",
    "cycle_ms_max",
)
_SMALLEST = ("first_collision_time", "min_gap", "min_time_gap", "min_speed", "cycle_ms_min")
_SUMMED = (
    "steps",
    "collisions",
    "at_fault_collisions",
    "off_road",
    "rolled_back",
    "froze",
    "too_close",
    "used_emergency_limits",
    "crashed",
    "goal_reached",
    "obstacle_collision",
    "feasible",
    "solved",
)
_SHARES_OF_STEPS = ("collision_share", "fallback_share", "degraded_share", "cycle_ms_mean", "mean_iterations")


class Statistic(NamedTuple):
    mean: float
    half_width: float  # Of the mean's 95% confidence interval, by Student's t.
    median: float
    lowest: float
    highest: float


def statistic(results: Iterable[RunResult], metric: str) -> Statistic:
    """Over the runs for which the metric is defined."""
    values = _values(results, metric)
    values = values[~np.isnan(values)]
    if not len(values):
        return Statistic(*[math.nan] * 5)
    count, half_width = len(values), math.nan
    if count > 1:
        half_width = special.stdtrit(count - 1, 0.975) * values.std(ddof=1) / math.sqrt(count)
    return Statistic(*map(float, (values.mean(), half_width, np.median(values), values.min(), values.max())))


def upper_bound(events: int, runs: int) -> float:
    """The one-sided 95% Clopper-Pearson bound on the chance of the event in a run."""
    return 1.0 if events >= runs else float(special.betaincinv(events + 1, runs - events, 0.95))


def grouped(results: Iterable[RunResult]) -> dict[tuple[str, str], list[RunResult]]:
    """By scenario and label, in the order of first appearance."""
    groups: dict[tuple[str, str], list[RunResult]] = {}
    for result in results:
        groups.setdefault((result.spec.scenario, result.spec.label or result.spec.preset), []).append(result)
    return groups


def summarise(results: Sequence[RunResult]) -> dict[str, Any]:
    """The figures of one group."""
    driven = [result for result in results if not result.error]
    summary: dict[str, Any] = {"runs": len(driven), "errors": len(results) - len(driven)}
    if not driven:
        return summary
    for kind in ("collision", "at_fault_collision"):
        count = int((_values(driven, f"{kind}s") > 0).sum())
        summary |= {f"runs_with_{kind}": count, f"{kind}_upper_bound": upper_bound(count, len(driven))}
    summary |= {metric: _combined(driven, metric) for metric in driven[0].metrics}

    has_target = not math.isnan(summary["ends_in_target_lane"])
    in_time = _values(driven, "time_to_target_lane") <= TARGET_LANE_TIME
    return summary | {
        "median_max_jerk_along": statistic(driven, "max_jerk_along").median,
        "median_max_jerk_across": statistic(driven, "max_jerk_across").median,
        "lowest_final_speed": statistic(driven, "final_speed").lowest,
        "target_lane_share": float(in_time.mean()) if has_target else math.nan,
        "speed_error_half_width": statistic(driven, "speed_error").half_width,
    }


def failures_of(result: RunResult) -> list[str]:
    """What went wrong in a run, in words."""
    if result.error:
        return [result.error]
    spec, metrics = result.spec, result.metrics
    if spec.scenario in OTHER_WORLDS:
        return _host_failures(metrics)
    exact = spec.settings.get("vehicle", "exact") == "exact"
    # Recorded cars and crossing actors do not see the ego, so among them only its own fault counts.
    collisions = metrics["at_fault_collisions" if spec.scenario in ("ngsim", "random") else "collisions"]
    has_target = not math.isnan(metrics["ends_in_target_lane"])
    checks = (
        (collisions, "at-fault collision" if metrics["at_fault_collisions"] else "collision, not at fault"),
        (metrics["off_road"], f"{metrics['off_road_distance']:.2f} m off the road"),
        (metrics["rolled_back"], "rolled back"),
        (metrics.get("froze"), "froze with a way on"),
        (metrics.get("too_close") and spec.preset == "default", "passed too fast for its distance"),
        (exact and metrics["side_slip"] >= MAX_SIDE_SLIP, f"side slip {metrics['side_slip']:.2f} m/s"),
        (
            exact and metrics["worst_jerk"] > JERK_ALLOWANCE * _hardest_jerk(spec),
            f"jerk {metrics['worst_jerk']:.1f} m/s³",
        ),
        (
            spec.preset == "default"
            and spec.settings.get("consensus_steps") != 0
            and metrics["trunk_disagreement"] > MAX_TRUNK_DISAGREEMENT,
            f"candidates {1e3 * metrics['trunk_disagreement']:.1f} mm apart on the trunk",
        ),
        (
            has_target
            and metrics["duration"] >= TARGET_LANE_TIME
            and not metrics["time_to_target_lane"] <= TARGET_LANE_TIME,
            f"not in the target lane within {TARGET_LANE_TIME:g} s",
        ),
    )
    return [words for failed, words in checks if failed]


def has_failed(result: RunResult) -> bool:
    """For the exit code."""
    if result.error or result.spec.scenario in OTHER_WORLDS:
        is_ours = result.spec.settings.get("driver", "planner") == "planner"
        return bool(result.error or (is_ours and failures_of(result)))
    return bool(result.metrics["at_fault_collisions"])


def _host_failures(metrics: Mapping[str, Any]) -> list[str]:
    """In somebody else's world only its own verdict counts."""
    checks = (
        (metrics.get("crashed"), "crashed"),
        (metrics.get("obstacle_collision"), "collision"),
        (metrics["off_road"], "off the road"),
        (not metrics.get("goal_reached", True), "goal not reached"),
        (not metrics.get("feasible", True), "not feasible"),
        (not metrics.get("starts_correctly", True), "wrong start state"),
    )
    return [words for failed, words in checks if failed]


def _hardest_jerk(spec: RunSpec) -> float:
    limits = {name: value for name, value in spec.settings.items() if name in ("max_jerk", "emergency_jerk")}
    if spec.preset == "default":
        return PlannerConfig(**limits).emergency_jerk
    return float(limits.get("max_jerk", PlannerConfig().max_jerk))


def _combined(results: Sequence[RunResult], metric: str) -> float:
    if metric in _SUMMED:
        total = _values(results, metric).sum()
        return math.nan if math.isnan(total) else int(total)
    if metric in _SHARES_OF_STEPS:
        return float(np.average(_values(results, metric), weights=_values(results, "steps")))
    figures = statistic(results, metric)
    return figures.highest if metric in _LARGEST else figures.lowest if metric in _SMALLEST else figures.mean


def _values(results: Iterable[RunResult], metric: str) -> np.ndarray:
    return np.array([result.metrics.get(metric, math.nan) for result in results], dtype=np.float64)
