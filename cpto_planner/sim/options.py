"""What can be changed about a scenario. A name that the planner has too means the same in both."""

import dataclasses
from dataclasses import dataclass
from typing import Any

from cpto_planner.model.parameters import check_parameters, parameter, parameters_of, refuse_unknown
from cpto_planner.model.state import CAR_LENGTH, CAR_WIDTH

SCENARIOS = (
    "obstacles",
    "ngsim",
    "lane_change",
    "cruise",
    "ghosts",
    "phantoms",
    "blocked",
    "lead_brakes",
    "cut_in",
    "empty",
    "standing",
    "crossing",
    "hidden",
    "hesitant",
    "random",
)
COMMONROAD, HIGHWAY_ENV = OTHER_WORLDS = ("commonroad", "highway-env")  # Headless only.
ALL_SCENARIOS = (*SCENARIOS, *OTHER_WORLDS)
DRIVERS = {"planner": "", "idm": "IDM and MOBIL", "reactive": "reactive planner"}  # With their titles.
# A name without a version is the first with that name.
ENVIRONMENTS = (
    "highway-fast-v0",
    "merge-v0",
    "two-way-v0",
    "roundabout-v0",
    "racetrack-v0",
    "merge-v1",
    "roundabout-v1",
    "racetrack-v1",
)
MIN_BEND_RADIUS = 25.0  # m. The innermost lane still has room to turn.


@dataclass(frozen=True, kw_only=True)
class ScenarioOptions:
    steps: int = parameter(0, "Length of the run; 0 is the scenario's own.", "", 0, 200_000)
    dt: float = parameter(0.0, "Time step; 0 is the scenario's own.", "s", 0, 0.25)
    target_speed: float = parameter(
        15.0, "Speed that the ego is told to hold. Some scenarios have their own.", "m/s", 0, 70
    )
    target_lane: int = parameter(
        -1, "Lane that the ego is told to reach; -1 is the scenario's own.", "", -1, 20
    )
    start_speed: float = parameter(15.0, "The ego's first speed, likewise.", "m/s", 0, 70)
    event_time: float = parameter(0.0, "When the other car acts in `lead_brakes` and `cut_in`.", "s", 0, 600)

    vehicle: str = parameter(
        "exact", "How the ego follows a command.", choices=("exact", "bicycle", "rear_axle")
    )
    vehicle_length: float = parameter(CAR_LENGTH, "Length of the ego's footprint.", "m", 0.2, 25)
    vehicle_width: float = parameter(CAR_WIDTH, "Width of the ego's footprint.", "m", 0.2, 4)

    sensor: str = parameter(
        "own",
        "What reports the objects; `own` is the scenario's.",
        choices=("own", "paper", "exact", "lidar", "tracked"),
    )
    rear_range: float = parameter(
        50.0, "How far back the `paper` sensor sees; in the paper, 10.", "m", 0, 100
    )
    report_certain: bool = parameter(
        False, "Report every existence as 1, and every predicted cut-in as certain."
    )
    report_ids: bool = parameter(True, "Report objects with their ids.")

    lanes: int = parameter(0, "Number of lanes in `empty`; 0 is one.", "", 0, 8)
    report_predictions: bool = parameter(True, "Report the predictions of `hesitant`.")
    bend_radius: float = parameter(0.0, "Bend the road: positive is left, 0 is straight.", "m", -1e5, 1e5)
    centerline_file: str = parameter("", "Lay the road along a line of this NGSIM centre-line file.")
    centerline: int = parameter(0, "Which line of that file, from 0.", "", 0, 1000)

    file: str = parameter("", "The file that `ngsim` or `commonroad` replays.")
    site: str = parameter("", "Its site, if it holds several.")
    period: str = parameter("", "Its period, if it holds several.")
    window_start: float = parameter(0.0, "Read the period from this time.", "s", 0, 1e6)
    window_end: float = parameter(0.0, "Read it up to this time; 0 is to its end.", "s", 0, 1e6)
    unit: str = parameter("auto", "Of the file's lengths.", choices=("auto", "feet", "metres"))
    ego: int = parameter(-1, "The recorded car that the ego replaces; -1 picks by the seed.", "", -1, 2**53)
    reactive: bool = parameter(False, "Recorded cars brake for an ego ahead of them.")

    env: str = parameter("", "The environment of `highway-env`; empty is `highway-fast-v0`.")
    density: float = parameter(1.0, "Of the traffic in `highway-fast-v0`.", "", 0.1, 3)
    driver: str = parameter(
        "planner",
        "Who drives: also `idm` in `highway-env`, and `reactive` in `commonroad`.",
        choices=tuple(DRIVERS),
    )

    def __post_init__(self) -> None:
        if isinstance(self.period, int):  # YAML reads a period that is given by its number as one.
            object.__setattr__(self, "period", str(self.period))
        check_parameters(self)
        if 0 < self.dt < 0.02:
            raise ValueError(f"dt must be between 0.02 and 0.25 s, not {self.dt}")
        if 0 < abs(self.bend_radius) < MIN_BEND_RADIUS:
            raise ValueError(
                f"bend_radius must be 0 or at least {MIN_BEND_RADIUS:g} m, not {self.bend_radius}"
            )
        if self.bend_radius and self.centerline_file:
            raise ValueError("give bend_radius or centerline_file, not both")

    def full_env_name(self) -> str:
        for name in ENVIRONMENTS:
            if self.env in ("", name, name.rpartition("-")[0]):
                return name
        raise ValueError(f"env must be one of {', '.join(ENVIRONMENTS)}, not {self.env!r}")

    def chosen_lane(self, lanes: int, own: int | None) -> int | None:
        """The target lane on a road of so many lanes."""
        if self.target_lane >= lanes:
            raise ValueError(f"target_lane must be below {lanes}, not {self.target_lane}")
        return self.target_lane if self.target_lane >= 0 else own

    def replace(self, **changes: Any) -> "ScenarioOptions":
        refuse_unknown(changes, parameters_of(ScenarioOptions))
        return dataclasses.replace(self, **changes)
