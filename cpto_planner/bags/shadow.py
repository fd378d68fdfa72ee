"""Shadow mode: the planner rides along on a drive that a person made, and their braking is compared."""

import math
from collections import Counter, deque
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from itertools import groupby
from typing import Any, NamedTuple

import numpy as np

from cpto_planner.bags.playback import Playback
from cpto_planner.bags.reader import Bag
from cpto_planner.bags.recorded_drive import BRAKING, BRAKING_WITHIN, RecordedDrive
from cpto_planner.bags.schedule import ScheduledTick
from cpto_planner.bags.topics import TF, TF_STATIC
from cpto_planner.model.plan import Plan, PlanStatus
from cpto_planner.stack.messages import NANOSECONDS
from cpto_planner.stack.odometry import Motion
from cpto_planner.stack.outputs import OBSTACLES, ODOMETRY, REFERENCE_PATH, STOP_AT, STOP_LINES
from cpto_planner.stack.road_settings import COLUMNS
from cpto_planner.stack.trajectories import reference_path_message

SLOWEST = 1.0  # m/s. Frames at or below it are not counted.
SAME_MOMENT = 0.5  # s between frames that are one moment
OWN_LANE = {"lane_centers": (0.0,), "lane_width": 3.5, "target_lane": -1}
# These count along another line than the car's own path.
NO_LAYOUT = {**dict.fromkeys(COLUMNS, ()), "closed": False, "stop_at": math.inf}
# The car does not follow the plan, so every cycle starts from the odometry.
ALWAYS_MEASURED = {"replan_distance": 0.0}
INPUT_FAULTS = (
    "reference_path refused",
    "cannot resolve frame",
    "obstacles refused",
    "odometry refused",
    "obstacles stale",
    "odometry stale",
)


class Frame(NamedTuple):
    time: float  # s from the start.
    speed: float
    planner_brakes: bool
    driver_brakes: bool
    is_fallback: bool
    reason: str


class Moment(NamedTuple):
    """A stretch in which only one of the two brakes."""

    who: str  # "planner" or "driver"
    time: float
    duration: float
    speed: float
    reason: str


@dataclass
class ShadowResult:
    topics: dict[str, str]
    period: float  # s
    distance: float = 0.0  # m
    frames: list[Frame] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)

    def moments(self) -> list[Moment]:
        moments: list[Moment] = []
        for who in ("planner", "driver"):
            alone = [f for f in self.frames if f.planner_brakes != f.driver_brakes == (who == "driver")]
            starts = np.cumsum(np.diff([f.time for f in alone], prepend=-math.inf) > SAME_MOMENT)
            for _, members in groupby(zip(starts, alone, strict=True), key=lambda pair: pair[0]):
                first, *rest = (frame for _, frame in members)
                duration = round((rest[-1].time if rest else first.time) - first.time + self.period, 6)
                moments.append(Moment(who, first.time, duration, first.speed, first.reason))
        return sorted(moments, key=lambda moment: moment.time)

    def figures(self, on_truth: "ShadowResult | None" = None) -> dict[str, float]:
        """Shares are of the counted frames. `on_truth` is the same drive with true labels for objects."""
        frames, moments = self.frames, self.moments()
        kilometres = self.distance / 1e3 or math.nan
        figures = {
            "frames": len(frames),
            "distance_km": self.distance / 1e3,
            "planner_only_per_km": sum(moment.who == "planner" for moment in moments) / kilometres,
            "driver_only_per_km": sum(moment.who == "driver" for moment in moments) / kilometres,
            "planner_only_share": _share([f.planner_brakes and not f.driver_brakes for f in frames]),
            "driver_only_share": _share([f.driver_brakes and not f.planner_brakes for f in frames]),
            "fallback_share": _share([f.is_fallback for f in frames]),
        }
        if on_truth is None:
            return figures
        times = np.array([frame.time for frame in on_truth.frames])
        nearest = np.searchsorted((times[1:] + times[:-1]) / 2, [frame.time for frame in frames])
        pairs = [(frame, on_truth.frames[index]) for frame, index in zip(frames, nearest, strict=True)]
        return figures | {
            "needless_share": _share(
                [f.planner_brakes and not (f.driver_brakes or t.planner_brakes) for f, t in pairs]
            ),
            "missed_share": _share(
                [t.planner_brakes and not (f.driver_brakes or f.planner_brakes) for f, t in pairs]
            ),
            "truth_planner_only_share": on_truth.figures()["planner_only_share"],
        }


def shadow(
    bag: Bag,
    overrides: Mapping[str, Any] | None = None,
    topics: Mapping[str, str] | None = None,
    window: tuple[float, float] = (0.0, math.inf),
) -> ShadowResult:
    """The road is the car's own path, unless `topics` names one. The target is the speed that it soon has."""
    topics, overrides = topics or {}, overrides or {}
    own_path = REFERENCE_PATH not in topics
    settings = {**(OWN_LANE | NO_LAYOUT if own_path else {}), **overrides, **ALWAYS_MEASURED}
    playback = Playback(bag, settings, topics, is_obeyed=False)
    drive, cycle = _read_drive(Playback(bag, settings, topics)), playback.cycle
    if drive.speeds.max() <= SLOWEST:
        raise ValueError(
            f"{bag.path}: nothing to compare, as the car never drove forwards above {SLOWEST:g} m/s"
        )
    result, leg = ShadowResult(playback.topics, cycle.configuration.planner.dt), None
    why_not = f"the car did not drive between --from and --until; the bag lasts {drive.times[-1]:.1f} s"
    faults: Counter[str] = Counter()
    cycle.warm_up()
    roles = [ODOMETRY, OBSTACLES, TF, TF_STATIC, STOP_LINES, *([] if own_path else [REFERENCE_PATH, STOP_AT])]
    for index, stamp in _ticks(playback, roles, []):
        if own_path and drive.leg_at(index) is not leg:
            leg = drive.leg_at(index)
            cycle.on_path(reference_path_message(bag.factory, leg, stamp, drive.frame), stamp)
        if "target_speed" not in overrides:
            cycle.aim_for(drive.coming_speed(index))
        tick = cycle.tick(stamp)
        time, speed = float(drive.times[index]), float(drive.speeds[index])
        if speed <= SLOWEST or not window[0] <= time <= window[1]:
            continue
        # Braking for these says nothing about the detector or the planner.
        fault = next((words for words in INPUT_FAULTS if words in tick.message), None)
        if fault or not tick.plan:
            faults[fault or "waiting for inputs"] += 1
            why_not = tick.message
        if tick.plan:
            brakes, is_fallback = _brakes(tick.plan), tick.plan.status is PlanStatus.FALLBACK
            result.frames.append(
                Frame(round(time, 6), speed, brakes, drive.brakes(index), is_fallback, tick.message)
            )
            result.distance += speed * result.period
    if not result.frames:
        raise ValueError(f"{bag.path}: nothing to compare: {why_not}")
    result.notes = [f"{fault} in {count} frames" for fault, count in faults.items()]
    if bag.cut_off:
        result.notes.append(f"the recording was cut off ({bag.cut_off}): this is only its first part")
    return result


def _ticks(
    playback: Playback, roles: list[str], odometry: list[tuple[str, Motion]]
) -> Iterator[tuple[int, int]]:
    """Feeds the cycle, and lists the `odometry` that it takes. Yields each tick's index there, and stamp."""
    for event in playback.on_a_timer(roles):
        if not isinstance(event, ScheduledTick):
            playback.feed(event)
            newest = playback.cycle.newest_odometry()
            if newest and not (odometry and odometry[-1][1] is newest[1]):
                odometry.append(newest)
        elif odometry:
            yield len(odometry) - 1, event.stamp


def _read_drive(playback: Playback) -> RecordedDrive:
    odometry: list[tuple[str, Motion]] = []
    deque(_ticks(playback, [ODOMETRY, TF, TF_STATIC], odometry), maxlen=0)
    if not odometry:
        raise ValueError(
            f"no message on {playback.topics[ODOMETRY]} is usable: replay without --shadow says why"
        )
    (frame, first), settings = odometry[0], playback.cycle.configuration.node
    offset, axle = settings.odometry_offset, settings.rear_axle_offset
    return RecordedDrive.of(
        frame, (((m.stamp - first.stamp) / NANOSECONDS, m.ego(offset, 0.0, axle)) for _, m in odometry)
    )


def _brakes(plan: Plan) -> bool:
    selected = plan.candidates[plan.selected]
    soon = selected.t - selected.t[0] <= BRAKING_WITHIN + 1e-6
    return bool(selected.acceleration[soon][1:].min() < -BRAKING)


def _share(flags: list[bool]) -> float:
    return sum(flags) / len(flags) if flags else math.nan
