"""Control-Tree's optimisation (Phiquepal and Toussaint, ICRA 2021), as one CasADi problem.

The variables are a pose every `STEP`, and derivatives are their finite differences. The poses are the
control points of a cubic B-spline, so those differences are the exact derivatives of the driven curve.
"""

from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np
from scipy.interpolate import BSpline

from cpto_planner.model.state import FloatArray
from cpto_planner.planning.motion import Vehicle

try:
    import casadi
except ImportError:
    raise ValueError("the control_tree preset needs CasADi: pip install 'cpto_planner[bench]'") from None

STEP = 0.25  # s
STEPS, TRUNK_STEPS = 20, 4
TIMES: FloatArray = STEP * np.arange(1, STEPS + 1, dtype=np.float64)
ACCELERATION_COST, OFFSET_COST = 1.0, 0.25
SPEED_COST = 0.5  # With the original's 0.0225 the car would rather stop than leave its lane.
# An exact penalty: clearance is hard whenever it can be met, and a noisy report cannot leave no solution.
INTRUSION_COST = 2000.0
STEEPEST_SLOPE = 0.6  # The car heads along its velocity, so it cannot move sideways without moving on.
FIXED_POSES = 3  # By the start state.
# For a good first guess and a small, well-scaled system: half the time of the defaults, and the same driving.
IPOPT: dict[str, Any] = {
    "print_level": 0,
    "sb": "yes",
    "tol": 1e-2,
    "mu_init": 1e-2,
    "bound_push": 1e-4,
    "constr_mult_init_max": 0,
    "min_refinement_steps": 0,
    "fast_step_computation": "yes",
    "nlp_scaling_method": "none",
    "max_soc": 0,
    "mumps_pivot_order": 0,
    "mumps_scaling": 0,
    "mumps_permuting_scaling": 0,
    "mumps_mem_percent": 50,
}


class TreeProblem(NamedTuple):
    """Pairs are (along, across), and positions are relative to the ego."""

    velocity: tuple[float, float]
    acceleration: tuple[float, float]
    target_speed: float
    lane: float
    lateral_range: tuple[float, float]
    probabilities: FloatArray  # (branch,)
    present: np.ndarray  # (branch, obstacle); the first branch holds them all
    centres: FloatArray  # (obstacle, 2, step), at `TIMES`
    axes: FloatArray  # (obstacle, 2)


class TreeSolution(NamedTuple):
    poses: FloatArray  # (branch, pose, 2)
    converged: bool
    iterations: int
    intrusion: float  # The deepest, as a share of an ellipse.


def start_poses(velocity: tuple[float, float], acceleration: tuple[float, float]) -> FloatArray:
    """(3, 2): the poses a step ago, now and in a step whose spline has this state at the origin."""
    times = STEP * np.array([-1.0, 0.0, 1.0])
    return np.outer(times, velocity) + np.outer(times**2 / 2 - STEP**2 / 6, acceleration)


def sample(poses: FloatArray, times: FloatArray) -> FloatArray:
    """(branch, 2, order, time). Past the last pose the car keeps its velocity."""
    spline = BSpline(STEP * np.arange(-3, STEPS + 4), poses.transpose(1, 0, 2), 3)
    within = np.minimum(times, TIMES[-1])
    samples = np.array([spline(within, order) for order in range(4)]).transpose(2, 3, 0, 1)
    samples[:, :, 0] += samples[:, :, 1] * (times - within)
    samples[:, :, 2:] *= times == within
    return samples


class TreeSolver:
    """For a fixed number of branches, and room for a fixed number of obstacles."""

    def __init__(self, vehicle: Vehicle, branches: int, obstacles: int, max_iterations: int) -> None:
        self._vehicle, self._obstacles = vehicle, obstacles
        self._solver, self._nodes = _build(branches, obstacles, max_iterations)
        self._owners = np.unique(self._nodes, return_index=True)[1]  # One (branch, step) for each node.

    def solve(self, problem: TreeProblem, guess: FloatArray) -> TreeSolution:
        """`guess` is (branch, step, 2): the free poses."""
        count, nodes = len(problem.centres), len(self._owners)
        centres, axes = np.full((self._obstacles, 2, STEPS), 1e3), np.ones((self._obstacles, 2))
        centres[:count], axes[:count] = problem.centres, problem.axes
        start = start_poses(problem.velocity, problem.acceleration)
        parameters = (start, [problem.target_speed, problem.lane], problem.probabilities, centres, axes)
        lower, upper = self._bounds(problem)
        result = self._solver(
            x0=np.append(guess.reshape(-1, 2)[self._owners], np.zeros(nodes)),
            p=np.concatenate([np.ravel(values) for values in parameters]),
            lbx=np.repeat([-np.inf, 0.0], [2 * nodes, nodes]),
            lbg=lower,
            ubg=upper,
        )
        values, statistics = result["x"].full().ravel(), self._solver.stats()
        free = values[: 2 * nodes].reshape(nodes, 2)[self._nodes]
        poses = np.concatenate([np.broadcast_to(start, (len(free), *start.shape)), free], axis=1)
        return TreeSolution(poses, statistics["success"], statistics["iter_count"], values[2 * nodes :].max())

    def _bounds(self, problem: TreeProblem) -> tuple[FloatArray, FloatArray]:
        """In the order of `_node_constraints`."""
        vehicle, (right, left) = self._vehicle, problem.lateral_range
        limits = [
            (right, np.inf),
            (-np.inf, left),
            (0.0, np.inf),
            (0.0, np.inf),
            (-np.inf, max(vehicle.max_speed, problem.velocity[0] + 1.0)),
            (-vehicle.max_deceleration, vehicle.max_acceleration),
            (-vehicle.max_lateral_acceleration, vehicle.max_lateral_acceleration),
            *[(-vehicle.max_jerk, vehicle.max_jerk)] * 2,
            *[(-np.inf, np.inf)] * self._obstacles,
        ]
        lower, upper = np.tile(np.array(limits).T[:, None], (1, len(self._owners), 1))
        first = len(limits) - self._obstacles
        held = problem.present[self._owners // STEPS]
        lower[:, first : first + held.shape[1]] = np.where(held, 1.0, -np.inf)
        return lower.ravel(), upper.ravel()


@lru_cache(maxsize=8)
def _build(branches: int, obstacles: int, max_iterations: int) -> tuple[Any, np.ndarray]:
    """The solver, and the node of each (branch, step). The trunk's nodes belong to every branch."""
    nodes = np.empty((branches, STEPS), int)
    nodes[:, :TRUNK_STEPS] = np.arange(TRUNK_STEPS)
    nodes[:, TRUNK_STEPS:] = TRUNK_STEPS + np.arange(branches * (STEPS - TRUNK_STEPS)).reshape(branches, -1)
    symbol = casadi.SX.sym
    poses, slack = symbol("poses", 2, nodes.max() + 1), symbol("slack", nodes.max() + 1)
    start, speed, lane = symbol("start", 2, FIXED_POSES), symbol("speed"), symbol("lane")
    probabilities = symbol("probabilities", branches)
    centres, axes = symbol("centres", STEPS, 2 * obstacles), symbol("axes", 2, obstacles)

    cost, constraints = INTRUSION_COST * casadi.sum1(slack), {}
    for branch in range(branches):
        chain = casadi.horzcat(start, poses[:, nodes[branch].tolist()])
        for step, node in enumerate(nodes[branch].tolist()):
            state = _differences(*casadi.horzsplit(chain[:, step : step + 4]))
            position, velocity, acceleration, _ = state
            cost += probabilities[branch] * (
                ACCELERATION_COST * casadi.sumsqr(acceleration)
                + OFFSET_COST * (position[1] - lane) ** 2
                + SPEED_COST * (velocity[0] - speed) ** 2
            )
            if node not in constraints:
                ellipses = casadi.reshape(centres[step, :], 2, obstacles), axes
                constraints[node] = _node_constraints(state, *ellipses, slack[node])

    problem = {
        "x": casadi.veccat(poses, slack),
        "p": casadi.veccat(start, speed, lane, probabilities, centres, axes),
        "f": cost,
        "g": casadi.vertcat(*constraints.values()),
    }
    return casadi.nlpsol(
        "tree", "ipopt", problem, {"print_time": False, "ipopt": IPOPT | {"max_iter": max_iterations}}
    ), nodes


def _differences(earlier: Any, before: Any, now: Any, after: Any) -> tuple[Any, Any, Any, Any]:
    """Position, velocity, acceleration, and the jerk that led there."""
    return (
        (before + 4 * now + after) / 6,
        (after - before) / (2 * STEP),
        (after - 2 * now + before) / STEP**2,
        (after - 3 * now + 3 * before - earlier) / STEP**3,
    )


def _node_constraints(state: tuple[Any, Any, Any, Any], centres: Any, axes: Any, slack: Any) -> Any:
    position, velocity, acceleration, jerk = state
    distances = casadi.sqrt(casadi.sum1(((position - centres) / axes) ** 2) + 1e-4).T
    return casadi.vertcat(
        position[1] + slack,
        position[1] - slack,
        STEEPEST_SLOPE * velocity[0] + velocity[1] + slack,
        STEEPEST_SLOPE * velocity[0] - velocity[1] + slack,
        velocity[0],
        acceleration,
        jerk,
        distances + slack,
    )
