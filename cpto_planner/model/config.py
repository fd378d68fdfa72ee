"""The planner's parameters."""

from collections.abc import Mapping
from dataclasses import InitVar, dataclass
from typing import Any

from cpto_planner.model.parameters import (
    check_parameters,
    is_default,
    parameter,
    parameters_of,
    refuse_unknown,
)
from cpto_planner.model.presets import PRESETS
from cpto_planner.model.state import CAR_LENGTH, CAR_WIDTH

METHODS = ("default", "paper", "bphto", "batch_mpc", "control_tree")
EMERGENCY_LIMITS = {"emergency_deceleration": "max_deceleration", "emergency_jerk": "max_jerk"}


@dataclass(frozen=True, kw_only=True)
class PlannerConfig:
    method: str = parameter("default", "The algorithm. A preset sets it.", choices=METHODS)

    dt: float = parameter(0.1, "Time step, and the node's period.", "s", 0.02, 0.25)
    horizon_steps: int = parameter(40, "Steps in a candidate.", "", 10, 400)
    consensus_steps: int = parameter(6, "Steps that all candidates share: the command.", "", 0, 100)
    candidates: int = parameter(
        5, "Trajectories in a plan: worlds, alternatives and the safe stop.", "", 1, 50
    )

    target_speed: float = parameter(15.0, "Speed to hold, unless `plan()` is given another.", "m/s", 0, 70)
    time_gap: float = parameter(1.0, "Time gap to the car ahead, on top of `stop_gap`.", "s", 0.3, 4)
    stop_gap: float = parameter(2.0, "Bumper gap at rest.", "m", 0.5, 20)

    comfort_jerk: float = parameter(1.8, "Jerk when nothing is urgent.", "m/s³", 0.3, 20)
    comfort_deceleration: float = parameter(2.0, "Braking when nothing is urgent.", "m/s²", 0.3, 8)
    lane_change_cost: float = parameter(10.0, "Progress that a lane change must gain.", "m", 0, 1000)
    side_margin: float = parameter(0.9, "Sideways gap to keep from objects where there is room.", "m", 0.3, 3)
    vulnerable_margin: float = parameter(
        1.0, "Gap to people and cyclists, unless they are passed below 3 m/s.", "m", 0, 5
    )
    lead_deceleration: float = parameter(8.0, "How hard the car ahead may brake.", "m/s²", 0.5, 15)

    noise_along: float = parameter(
        1.0, "First guess at the standard deviation of positions along the road.", "m", 0.01, 10
    )
    noise_across: float = parameter(0.5, "The same across the road.", "m", 0.01, 10)
    speed_noise_along: float = parameter(
        0.5, "Likewise, of reported velocities along the road.", "m/s", 0.01, 10
    )
    speed_noise_across: float = parameter(0.1, "The same across the road.", "m/s", 0.01, 10)
    sharp_range: float = parameter(
        15.0, "Range within which those guesses are ten times smaller.", "m", 0, 300
    )
    track_memory: float = parameter(1.5, "How long an object is kept without a report.", "s", 0, 10)
    blind_range: float = parameter(0.0, "Nearer to the ego than this, silence means nothing.", "m", 0, 50)
    sight_range: float = parameter(
        150.0, "How far oncoming traffic is seen. 0 rules out overtaking.", "m", 0, 1000
    )
    occlusion: bool = parameter(False, "Expect people where objects hide the view.")
    min_existence: float = parameter(0.02, "Objects less probable than this are ignored.", "", 0, 1)

    vehicle_length: float = parameter(CAR_LENGTH, "Length of the ego's footprint.", "m", 0.2, 25)
    vehicle_width: float = parameter(CAR_WIDTH, "Width of the ego's footprint.", "m", 0.2, 4)
    max_speed: float = parameter(24.0, "Highest speed.", "m/s", 0.5, 70)
    max_acceleration: float = parameter(3.0, "Hardest acceleration.", "m/s²", 0.3, 10)
    max_deceleration: float = parameter(
        4.0, "Hardest ordinary braking, as a positive number.", "m/s²", 0.5, 12
    )
    max_lateral_acceleration: float = parameter(5.0, "Hardest cornering.", "m/s²", 0.5, 30)
    max_jerk: float = parameter(6.0, "Largest jerk, along and across the road.", "m/s³", 1, 200)
    max_curvature: float = parameter(0.2, "The steering lock: the tightest turn.", "1/m", 0.02, 2)
    steering_time: float = parameter(0.8, "From straight ahead to that lock.", "s", 0.1, 10)
    emergency_deceleration: float = parameter(
        8.0, "Braking only to avoid contact. Follows `max_deceleration` if only that is set.", "m/s²", 0.5, 15
    )
    emergency_jerk: float = parameter(
        30.0, "Jerk only to avoid contact. Follows `max_jerk` if only that is set.", "m/s³", 1, 200
    )

    max_iterations: int = parameter(100, "Most ADMM iterations in a cycle.", "", 1, 10000)
    tolerance: float = parameter(0.02, "Residual at which the ADMM stops.", "", 0, 10)
    relaxation: float = parameter(1.5, "Over-relaxation of the limits' updates.", "", 1, 1.9)
    barrier_start: float = parameter(0.6, "Barrier coefficient of the first step; rises to 1.", "", 0.01, 1)

    replan_distance: float = parameter(
        0.3,
        "Sideways tracking error from which to replan from the measured state; twice it along.",
        "m",
        0,
        5,
    )
    replan_speed: float = parameter(1.0, "Speed error from which to replan likewise.", "m/s", 0, 10)

    nearest_obstacles: int = parameter(5, "`paper` and baselines: most objects in a candidate.", "", 1, 50)
    ellipse_along: float = parameter(
        7.2, "`paper` and baselines: safety semi-axis along the road, between two cars.", "m", 1, 50
    )
    ellipse_across: float = parameter(5.4, "The same across the road.", "m", 0.5, 20)

    use_tracks: bool = parameter(True, "For ablation. False plans on each report alone.")
    use_search: bool = parameter(True, "For ablation. False tries only one plain change to each lane.")
    use_barrier: bool = parameter(True, "For ablation. False hides all objects from the solver.")
    worlds: str = parameter(
        "all",
        "For ablation. Plan for the `worst` or the `likeliest` world alone.",
        choices=("all", "worst", "likeliest"),
    )
    use_check: bool = parameter(True, "For ablation. False drives the solver's command unchecked.")

    # The emergency limits that nobody chose. It is no parameter, but `dataclasses.replace` passes it on.
    _implied: InitVar[Mapping[str, float] | None] = None

    def __post_init__(self, _implied: Mapping[str, float] | None) -> None:
        self._imply_emergency_limits(_implied or {})
        check_parameters(self)
        for emergency, ordinary in EMERGENCY_LIMITS.items():
            if (limit := getattr(self, emergency)) < (least := getattr(self, ordinary)):
                raise ValueError(f"{emergency} ({limit:g}) must not be below {ordinary} ({least:g})")
        if self.consensus_steps >= self.horizon_steps:
            raise ValueError(
                f"consensus_steps ({self.consensus_steps}) must be below horizon_steps ({self.horizon_steps})"
            )

    def _imply_emergency_limits(self, before: Mapping[str, float]) -> None:
        """Who sets only an ordinary limit never gets more."""
        declared, implied = parameters_of(PlannerConfig), {}
        for emergency, ordinary in EMERGENCY_LIMITS.items():
            if getattr(self, emergency) is before.get(emergency, declared[emergency].default):
                limit = declared[ordinary].checked(getattr(self, ordinary))
                value = declared[emergency].default if is_default(self, ordinary) else limit
                implied[emergency] = value + 0.0  # A new object, which no caller can have chosen.
                object.__setattr__(self, emergency, implied[emergency])
        object.__setattr__(self, "_implied", implied)

    def chosen(self) -> dict[str, Any]:
        """The values that are not implied, and so make this very configuration again."""
        declared, implied = parameters_of(PlannerConfig), vars(self)["_implied"]
        values = {name: getattr(self, name) for name in declared if name not in implied}
        for emergency, ordinary in EMERGENCY_LIMITS.items():
            if implied.get(emergency, values[ordinary]) != values[ordinary]:
                del values[ordinary]
        return values

    @classmethod
    def preset(cls, name: str, **overrides: Any) -> "PlannerConfig":
        if name not in PRESETS:
            raise ValueError(f"preset must be one of {', '.join(PRESETS)}, not {name!r}")
        return cls().replace(**(PRESETS[name] | overrides))

    def replace(self, **changes: Any) -> "PlannerConfig":
        refuse_unknown(changes, parameters_of(PlannerConfig))
        return PlannerConfig(**(self.chosen() | changes))
