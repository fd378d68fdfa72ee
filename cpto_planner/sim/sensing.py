"""Which sensor a run has, behind one call."""

import numpy as np

from cpto_planner.model.state import EXISTENCE, ID, FloatArray, X, Y
from cpto_planner.sim.command import Pose
from cpto_planner.sim.detector import Detector, in_sight
from cpto_planner.sim.plain_tracker import PlainTracker
from cpto_planner.sim.roads import on_map
from cpto_planner.sim.scenario import Scenario
from cpto_planner.sim.traffic import SURROUNDINGS, RoadPose


class Sensing:
    """Some sensors remember the last frame, so `detect` is called once a step."""

    def __init__(self, scenario: Scenario, sight: float = SURROUNDINGS) -> None:
        self._sight = sight
        self._scenario, self._paper = scenario, scenario.sensor
        self._detector = Detector(scenario.seed, scenario.road, scenario.scale)
        self._tracker = PlainTracker(scenario.seed, scenario.dt, scenario.scale)

    def detect(
        self, world: FloatArray, mapped: FloatArray, pose: Pose, place: RoadPose, frame: int
    ) -> FloatArray:
        """In the map frame. `mapped` is `world` there."""
        scenario, options = self._scenario, self._scenario.options
        if options.sensor == "paper":
            return on_map(scenario.road, self._paper.detect(world, place.s, place.d, frame))
        if options.sensor == "own":  # A host's: it tells of all within sight, hidden or not.
            reports = mapped[np.hypot(mapped[:, X] - pose.x, mapped[:, Y] - pose.y) <= self._sight]
        elif options.sensor == "exact":
            reports = mapped[in_sight(mapped, pose.x, pose.y, SURROUNDINGS)]
        else:
            reports = self._detector.detect(mapped, pose.x, pose.y, pose.heading, place.s)
        if options.sensor == "tracked":
            reports = self._tracker.track(reports)
        if options.report_certain:
            reports[:, EXISTENCE] = 1.0
        if not options.report_ids:
            reports[:, ID] = np.nan
        return reports
