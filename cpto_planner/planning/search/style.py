"""The driving style that the user asks for, and how the traffic around the ego shifts it."""

from typing import NamedTuple

import numpy as np

from cpto_planner.model.compiled import inlined
from cpto_planner.model.config import PlannerConfig
from cpto_planner.model.geometry import clamp
from cpto_planner.planning.search import weights

COMFORT_SHARE = 0.6  # The most of a limit that counts as comfortable.
PRESSED_SHARE = 0.6
SETTLING_TIME, SIDEWAYS_SPEED = 3.0, 0.35  # s after moving sideways at this m/s until others have seen it
FIRST_LOOK, CROWD = 4.0, 4  # s that it takes to know the traffic, among this many cars
HURRY_TIME, HARD_BRAKING = 8.0, 0.6  # s after braking at this share of the limit
NEIGHBOURHOOD = 40.0  # m
JAM_SHARE, FLOW_SHARE = 0.32, 0.4  # Of the target speed, between which traffic begins to flow.
JAM_FORESIGHT, FLOW_FORESIGHT = 6.0, 36.0  # s. In a jam, the faster lane soon is the slower one.
JAM_SPEED_UP, FLOW_SPEED_UP = 1.0, 0.3  # m/s²
TOLD_SPEED_UP = 0.2  # m/s². A lane change on orders must find a gap in the end.


class Style(NamedTuple):
    time_gap: float
    stop_gap: float
    comfort_jerk: float
    comfort_deceleration: float
    lane_change_cost: float
    side_margin: float

    @classmethod
    def of(cls, config: PlannerConfig) -> "Style":
        wishes = cls._make(getattr(config, name) for name in cls._fields)
        return wishes._replace(
            side_margin=wishes.side_margin * min(config.vehicle_width, 1.0),
            comfort_jerk=min(wishes.comfort_jerk, COMFORT_SHARE * config.max_jerk),
            comfort_deceleration=min(wishes.comfort_deceleration, COMFORT_SHARE * config.max_deceleration),
        )

    def pressed(self) -> "Style":
        """With a car closing from behind, the gaps ahead are given up first. The rules stay."""
        return self._replace(time_gap=PRESSED_SHARE * self.time_gap, stop_gap=PRESSED_SHARE * self.stop_gap)


class History(NamedTuple):
    """Seconds since the ego last did each."""

    started: float
    moved_sideways: float
    braked_hard: float


class Traffic(NamedTuple):
    reluctance: float  # More cost for a lane change: in a jam, and while the lead's braking is only feared.
    foresight: float  # s beyond the lookahead for which slow traffic is reckoned to hold the ego up
    speed_up: float  # m/s² at which a driver behind may gain on the ego
    settling: float  # s for which its last sideways move may still surprise that driver
    hurry: float  # 1 after hard braking, when the traffic behind is closing: the ego gets going briskly
    is_followed: bool


@inlined
def judge_traffic(
    objects: np.ndarray, s: float, target_speed: float, told: bool, history: History
) -> Traffic:
    """`told` is whether there is a target lane."""
    neighbours, total_speed, is_unsure, is_followed = 0, 0.0, False, False
    for item in objects:
        is_unsure |= item.feared
        is_followed |= item.follower and s - item.s < NEIGHBOURHOOD
        if (
            abs(item.s - s) < NEIGHBOURHOOD
            and item.answer == 0
            and not (item.parked or item.crosses or item.vulnerable)
        ):
            neighbours, total_speed = neighbours + 1, total_speed + abs(item.speed)
    is_unsure |= history.started < FIRST_LOOK and neighbours >= CROWD
    share = total_speed / max(neighbours * target_speed, 1e-3)
    jam = min(neighbours / 2, 1.0) * clamp((FLOW_SHARE - share) / (FLOW_SHARE - JAM_SHARE), 0.0, 1.0)
    return Traffic(
        0.0 if told else weights.JAM * jam + weights.UNSURE * is_unsure,
        FLOW_FORESIGHT + jam * (JAM_FORESIGHT - FLOW_FORESIGHT),
        TOLD_SPEED_UP if told else FLOW_SPEED_UP + jam * (JAM_SPEED_UP - FLOW_SPEED_UP),
        max(SETTLING_TIME - history.moved_sideways, 0.0),
        clamp(HURRY_TIME - history.braked_hard, 0.0, 1.0),
        is_followed,
    )
