"""Batch-MPC (Adajania et al., RA-L 2022): independent candidates to a fixed row of goals, picked by rank."""

import math

import numpy as np

from cpto_planner.baselines.batch_mpc_solver import build_matrices, solve_batch
from cpto_planner.model.config import PlannerConfig
from cpto_planner.model.road import Road
from cpto_planner.model.state import FloatArray
from cpto_planner.planning.following import follow
from cpto_planner.planning.motion import BEND, SLOPE, D, V, lateral_rates
from cpto_planner.planning.paper_detections import RawDetectionStrategy, nearest_roles
from cpto_planner.planning.paper_goals import cruise_distance, held_behind
from cpto_planner.planning.strategy import Proposal, Situation
from cpto_planner.solver.problem import AX, AY, CHANNELS, JX, JY, X, Y

MAX_ACCELERATION = 4.0  # m/s², in any direction
EXECUTED_SAMPLES = 3
FAR_AWAY = 1e4  # m. Where an unused obstacle stands: the matrices are built for a fixed number.
O = dict(speed=0.1, res=0.1, hold=0, w=1, keep=0, exe=1, edge=0)


class BatchMpcStrategy(RawDetectionStrategy):
    def __init__(self, road: Road, config: PlannerConfig) -> None:
        super().__init__(road, config)
        self._matrices = build_matrices(
            config.dt, config.horizon_steps, config.nearest_obstacles, config.max_iterations
        )

    def propose(self, situation: Situation) -> Proposal:
        config, ego, lanes = self.config, situation.ego, self.road.lane_centers
        seen = self.detect(situation)
        seen_axes = seen.semi_axes(config.ellipse_along, config.ellipse_across)
        count = min(len(seen), config.nearest_obstacles)
        centres = np.full((config.nearest_obstacles, 2, len(self.times)), FAR_AWAY)
        axes = np.ones((config.nearest_obstacles, 2))
        centres[:count], axes[:count] = seen.predicted(self.times, slice(count)), seen_axes[:count]

        across = np.linspace(lanes[0], lanes[-1], config.candidates) - ego[D]
        along = np.full_like(
            across, cruise_distance(self.vehicle, ego[V], 0.0, situation.target_speed, config.horizon_steps)
        )
        if O["hold"]:
            gaps = seen_axes[:, 0] + config.time_gap * np.maximum(seen.velocity[:, 0], 0.0)
            along = np.maximum(
                np.minimum(along, held_behind(across, seen, np.array(lanes) - ego[D], self.times[-1], gaps)),
                cruise_distance(self.vehicle, ego[V], 0.0, 0.0, config.horizon_steps),
            )
        yaw_rate = ego[BEND] * ego[V] / (1 + ego[SLOPE] ** 2)
        start = np.array([(0.0, ego[V]), (0.0, lateral_rates(ego)[0]), (math.atan(ego[SLOPE]), yaw_rate)])
        curves, residuals = solve_batch(
            self._matrices,
            start,
            np.column_stack([along, across]),
            centres,
            axes,
            config.max_speed,
            MAX_ACCELERATION,
        )

        speeds = np.hypot(curves[:, 0, 1], curves[:, 1, 1])
        ranks = _ranks(np.abs(speeds - situation.target_speed).mean(axis=1), O["speed"]) + O["w"] * _ranks(
            residuals[:, 0], O["res"]
        )
        if O["edge"]:
            right, left = self.lateral_range()
            ranks = ranks + 100 * (
                (curves[:, 1, 0] + ego[D] < right - 0.01) | (curves[:, 1, 0] + ego[D] > left + 0.01)
            ).any(axis=1)
        lane = 0.0 if situation.target_lane is None else lanes[situation.target_lane] - ego[D]
        selected = int(np.lexsort((np.abs(across - lane), ranks))[0])

        samples = np.zeros((len(curves), CHANNELS, len(self.times)))
        samples[:, X:JX], samples[:, Y:JY] = curves[:, 0], curves[:, 1]
        if O["exe"]:
            speed = speeds[:, :EXECUTED_SAMPLES].mean(axis=1)
            along = (speed - speeds[:, 0]) / (config.dt * (EXECUTED_SAMPLES - 1) / 2)
            turning, heading = speed * curves[:, 2, 1, :EXECUTED_SAMPLES].mean(axis=1), start[2, 0]
            samples[:, AX, 1] = along * math.cos(heading) - turning * math.sin(heading)
            samples[:, AY, 1] = along * math.sin(heading) + turning * math.cos(heading)
        motions = follow(self.road.line, self.vehicle, ego, samples, config.horizon_steps)
        proposal = Proposal(
            motions, selected, iterations=config.max_iterations, residual=residuals[selected].max()
        )
        return self.report(proposal, situation, seen, nearest_roles(len(seen), count, count), seen_axes)


def _ranks(values: FloatArray, tie: float) -> np.ndarray:
    """How many of the others are better by more than `tie`."""
    return (values[:, None] > values + tie).sum(axis=1)
