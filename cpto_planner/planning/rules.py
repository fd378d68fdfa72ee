"""The numbers in the rules of driving. The search drives by them, and the check enforces them."""

from typing import NamedTuple

import numpy as np

from cpto_planner.model.compiled import inlined
from cpto_planner.model.config import PlannerConfig

CLOSE, CLOSE_SPEED = 0.5, 6.0  # Nearer than this in m, an object is passed below this in m/s, relative to it.
VULNERABLE_SPEED = 3.0  # m/s, within `vulnerable_margin` of a person or a cyclist
TOUCHING = 0.05  # m
LIKELY = 0.8  # The existence from which a thing gets its whole margin.


class Rules(NamedTuple):
    """For a vehicle under a metre wide, margins and speeds are in proportion."""

    touching: float
    close: float
    close_speed: float
    vulnerable_margin: float
    vulnerable_speed: float
    trunk_time: float
    lead_deceleration: float
    sight_range: float

    @classmethod
    def of(cls, config: PlannerConfig) -> "Rules":
        scale = min(config.vehicle_width, 1.0)
        sizes = TOUCHING, CLOSE, CLOSE_SPEED, config.vulnerable_margin, VULNERABLE_SPEED
        trunk_time = max(config.consensus_steps, 1) * config.dt
        return cls._make(
            [*(scale * size for size in sizes), trunk_time, config.lead_deceleration, config.sight_range]
        )


@inlined
def margin_of(item: np.record, rules: Rules) -> float:
    """What counts as close to it. A thing that may not exist gets its share: a nudge can make up the rest."""
    share = min(1.0, item.existence / LIKELY) ** 2
    return float(rules.vulnerable_margin if item.vulnerable else rules.close * share)
