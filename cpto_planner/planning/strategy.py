"""What `Planner` asks of a method. Everything here is in the road's frame."""

from abc import ABC, abstractmethod
from dataclasses import dataclass, field

import numpy as np

from cpto_planner.model.config import PlannerConfig
from cpto_planner.model.plan import OBJECT_FIELDS, PlanStatus
from cpto_planner.model.road import Road
from cpto_planner.model.state import FloatArray
from cpto_planner.planning.motion import Motion, Vehicle


@dataclass(slots=True)
class Situation:
    time: float
    ego: Motion
    objects: FloatArray | None  # From `objects_in_road`; None if there is no new report.
    target_speed: float
    target_lane: int | None


@dataclass(slots=True)
class Proposal:
    motions: FloatArray  # (distinct candidate, step 0..horizon_steps, Motion)
    selected: int  # Its first steps are the command.
    status: PlanStatus = PlanStatus.OK
    reason: str = "the way is clear"
    iterations: int = 0
    residual: float = 0.0
    weights: tuple[float, ...] = ()  # One for each motion; equal if left out.
    objects: FloatArray = field(default_factory=lambda: np.empty((0, len(OBJECT_FIELDS))))


class Strategy(ABC):
    def __init__(self, road: Road, config: PlannerConfig) -> None:
        self.road, self.config, self.vehicle = road, config, Vehicle.of(config)

    @abstractmethod
    def propose(self, situation: Situation) -> Proposal: ...

    @abstractmethod
    def reset(self) -> None:
        """Forget everything from earlier cycles."""

    def set_road(self, road: Road, old_ego: Motion | None, ego: Motion | None) -> None:
        """Change roads. The motions are the same last state of the ego on both, if there was one."""
        self.road = road
        self.reset()
