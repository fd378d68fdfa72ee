"""What `Planner` asks of a method. All is in the road's frame, unless it says otherwise."""

import math
from abc import ABC, abstractmethod
from dataclasses import dataclass, field

import numpy as np

from cpto_planner.model.config import PlannerConfig
from cpto_planner.model.plan import OBJECT_FIELDS, PlanStatus
from cpto_planner.model.road import Road
from cpto_planner.model.state import EgoState, FloatArray
from cpto_planner.perception.frame import Frame
from cpto_planner.planning.motion import Motion, Vehicle


@dataclass(slots=True)
class Situation:
    time: float
    ego: Motion
    objects: FloatArray | None  # From `objects_in_road`; None if there is no new report.
    target_speed: float
    target_lane: int | None
    measured: EgoState | None = None  # In the map frame, as is the frame.
    frame: Frame | None = None  # None if there is no new report.
    stop_line: float = math.inf  # The s that the nose must not pass.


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
    map_objects: FloatArray | None = None  # The same, if the method has them in the map frame.
    labels: tuple[str, ...] = ()  # One for each motion.
    shadows: FloatArray | None = None


class Strategy(ABC):
    obeys_signs = False  # Whether it keeps to stop lines, speed limits and the lanes' spans and directions.
    reads_objects = True  # False spares the work of filling `Situation.objects`.

    def __init__(self, road: Road, config: PlannerConfig) -> None:
        self.road, self.config, self.vehicle = road, config, Vehicle.of(config)

    @abstractmethod
    def propose(self, situation: Situation) -> Proposal: ...

    @abstractmethod
    def reset(self) -> None:
        """Forget everything from earlier cycles."""

    def warm_up(self) -> None:  # noqa: B027  (Most methods have nothing rare.)
        """Compile what only a rare cycle needs."""

    def set_road(self, road: Road, old_ego: Motion | None, ego: Motion | None) -> None:
        """Change roads. The motions are the same last state of the ego on both, if there was one."""
        self.road = road
        self.reset()
