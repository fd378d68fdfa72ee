"""The tracker: raw detections and tracked objects alike become tracks in the map frame."""

import cmath
import math

import numpy as np
from scipy.spatial import KDTree

from cpto_planner.model.config import PlannerConfig
from cpto_planner.model.reference_line import Line
from cpto_planner.model.state import EXISTENCE, EgoState, FloatArray, X, Y
from cpto_planner.perception.association import associate, whole_cost
from cpto_planner.perception.frame import Frame
from cpto_planner.perception.noise import prior_noise
from cpto_planner.perception.objects import PROBABLE
from cpto_planner.perception.predictions import NO_PATHS, Paths
from cpto_planner.perception.reports import depths_of, distinct_reports
from cpto_planner.perception.track import TRACK, Observer, Sensor
from cpto_planner.perception.update import correct_all, predict_all

MAX_COAST = 10.0  # s
LEAST_JUMP = 0.25  # m that the ego's own speed does not explain


class Tracker:
    def __init__(self, config: PlannerConfig) -> None:
        self._config, self.sensor = config, Sensor.of(config)
        self._table = np.zeros(64, TRACK)
        self.reset()

    def reset(self) -> None:
        self._count, self._time, self._frame_time = 0, math.inf, math.inf
        self._noise = prior_noise(self._config)
        self._ego: EgoState | None = None
        self._jump, self.paths = 0j, NO_PATHS

    @property
    def tracks(self) -> np.ndarray:
        return self._table[: self._count]

    def warm_up(self) -> None:
        whole_cost(0.0)

    def change_road(self) -> None:
        self.tracks["s"] = math.nan

    def update(
        self, time: float, ego: EgoState, frame: Frame | None, line: Line, observer: Observer
    ) -> np.ndarray:
        """With no `frame`, the tracks coast."""
        elapsed, self._time = max(time - self._time, 0.0), time
        if elapsed > MAX_COAST or (frame is not None and not self._config.use_tracks):
            self._count = 0
        age = 0.0 if frame is None else frame.age
        predict_all(self.tracks, elapsed - age)
        self._watch_for_jump(ego, elapsed)
        if frame is None:
            return self.tracks
        reports = frame.reports
        if self._jump:
            self._follow_jump(reports)

        depths = depths_of(reports, ego.x, ego.y, ego.heading)
        reports, depths, order = distinct_reports(reports, depths, depths.argsort(kind="stable"), ego.heading)
        owners = associate(self.tracks, reports, depths, self._noise, observer, self.sensor)
        if self._count + len(reports) > len(self._table):
            self._table = np.concatenate([self._table, np.zeros(self._count + len(reports), TRACK)])
        since_frame, self._frame_time = max(time - self._frame_time, 0.0), time
        self._count = correct_all(
            self._table, self._count, reports, owners, since_frame, self._noise, line, observer, self.sensor
        )
        if not self._config.use_tracks:  # With no memory to add them up, scores count as they come.
            scores = reports[self.tracks["report"], EXISTENCE]
            self.tracks["existence"] = self.tracks["last_existence"] = scores
        if len(frame.paths.owner) or len(self.paths.owner):
            self._keep_paths(frame.paths, frame.rows[order])
        if age:
            predict_all(self.tracks, age)
        return self.tracks

    def _keep_paths(self, new: Paths, rows: np.ndarray) -> None:
        """A track has its last report's predictions. `rows` number the reports as the user gave them."""
        tracks = self.tracks
        is_seen, old = tracks["report"] >= 0, self.paths
        given = np.append(rows, -1)[tracks["report"]]
        firsts = np.where(is_seen, len(old.owner) + np.searchsorted(new.owner, given), tracks["first_path"])
        counts = np.where(
            is_seen, len(old.owner) + np.searchsorted(new.owner, given, "right") - firsts, tracks["paths"]
        )
        tracks["first_path"], tracks["paths"] = np.cumsum(counts) - counts, counts
        chosen = np.repeat(firsts - tracks["first_path"], counts) + np.arange(counts.sum())
        self.paths = Paths._make(np.concatenate(columns) for columns in zip(old, new, strict=True)).where(
            chosen
        )

    def _watch_for_jump(self, ego: EgoState, elapsed: float) -> None:
        before, self._ego = self._ego, ego
        if before is not None:
            velocity = (cmath.rect(before.speed, before.heading) + cmath.rect(ego.speed, ego.heading)) / 2
            jump = complex(ego.x - before.x, ego.y - before.y) - velocity * elapsed
            if LEAST_JUMP < abs(jump.real) + abs(jump.imag) < math.inf:
                self._jump += jump

    def _follow_jump(self, reports: FloatArray) -> None:
        """What is sensed from the ego jumps with its localisation. The reports show whether it did."""
        jump, self._jump = np.array([self._jump.real, self._jump.imag]), 0j
        places = self.tracks["state"][:, :2]
        probable = places[self.tracks["existence"] > PROBABLE]
        if len(probable) and len(reports) and np.abs(jump).max() < 1e6:
            nearest, most = KDTree(reports[:, [X, Y]]).query, 2 * math.hypot(*jump)
            stayed, moved = (np.minimum(nearest(probable + shift)[0], most).sum() for shift in (0.0, jump))
            if moved < stayed:
                places += jump
                self.tracks["anchor"] += jump
                self.tracks["last_report"][:, :2] += jump
