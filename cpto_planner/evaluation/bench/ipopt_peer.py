"""The solver's problem as a nonlinear program for CasADi and IPOPT.

IPOPT gets the ADMM's own free coefficients, with those of the trunk shared, so that boundary conditions and
consensus cost it nothing. No slip at every step is more equations than the curves have coefficients: it
becomes a band as wide as the tolerance at which the ADMM stops.
"""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from cpto_planner.model.state import FloatArray
from cpto_planner.solver.problem import CHANNELS, HEADING, UNBOUNDED, VX, VY, Problem, X, Y
from cpto_planner.solver.structure import SLIP_SPEED, SolverSettings, build_structure, curve_of

# The fastest of the settings that were tried. The problem is already well scaled.
_OPTIONS: dict[str, Any] = {
    "warm_start_init_point": "yes",
    "mu_init": 1e-4,
    "nlp_scaling_method": "none",
    "fast_step_computation": "yes",
    "min_refinement_steps": 0,
    "mumps_pivot_order": 0,
    "mumps_scaling": 0,
    "mumps_permuting_scaling": 0,
    "mumps_mem_percent": 50,
    "max_iter": 100,
    "print_level": 0,
    "sb": "yes",
}


class Answer(NamedTuple):
    solved: bool
    iterations: int
    samples: FloatArray  # (candidate, channel, step)


class IpoptPeer:
    """Built once, for all of `problems`. Only samples that one of them limits become constraints."""

    def __init__(self, settings: SolverSettings, problems: Sequence[Problem], tolerance: float) -> None:
        import casadi

        if settings.consensus_steps and not settings.exact_trunk:
            raise ValueError("the IPOPT peer knows consensus only as an exact trunk")
        self._settings, self._structure, self._end = settings, build_structure(settings), settings.steps + 1
        self._count, obstacles = problems[0].ellipses.shape[:2]
        limited = [(problem.lower > -UNBOUNDED) | (problem.upper < UNBOUNDED) for problem in problems]
        self._limited = np.any(limited, axis=(0, 1))[:, : self._end] & (np.arange(self._end) > 0)
        self._basis = self._all_samples_from_free_coefficients()
        self._fit = np.linalg.pinv(self._basis)

        size = CHANNELS * self._end
        samples, offset, reference = (casadi.SX.sym(name, size, self._count) for name in ("at", "from", "to"))
        ellipses = casadi.SX.sym("ellipses", 4 * self._end * obstacles, self._count)
        weight, free = casadi.SX.sym("weight", self._count), casadi.SX.sym("free", self._basis.shape[1])
        given = [weight, reference, ellipses]
        cost, limits, clearances, slips = self._state(casadi, samples, *given)
        self._terms = casadi.Function("terms", [samples, *given], [cost, limits, clearances, slips])
        self._unbounded, self._band = np.full(clearances.numel(), np.inf), np.full(slips.numel(), tolerance)

        curves = casadi.reshape(casadi.sparsify(casadi.DM(self._basis)) @ free, size, self._count)
        cost, *constraints = self._terms(offset + curves, *given)
        program = {
            "x": free,
            "p": casadi.veccat(offset, *given),
            "f": cost,
            "g": casadi.vertcat(*constraints),
        }
        options = _OPTIONS | dict.fromkeys(("tol", "constr_viol_tol", "compl_inf_tol"), tolerance)
        self._solver = casadi.nlpsol(
            "peer", "ipopt", program, {"print_time": False, "calc_lam_p": False, "ipopt": options}
        )
        self._multipliers: Any = 0.0

    def arguments(self, problem: Problem) -> dict[str, Any]:
        """All that can be prepared outside the timing. IPOPT starts from the same guess as the ADMM."""
        import casadi

        offset, (low, high) = self._offset(problem), self._limits(problem)
        arguments = {
            "x0": self._fit @ (self._flat(problem.guess) - offset).ravel(),
            "p": np.concatenate([offset, *self._given(problem)], axis=None),
            "lbg": np.concatenate([low, np.zeros_like(self._unbounded), -self._band]),
            "ubg": np.concatenate([high, self._unbounded, self._band]),
        }
        return {name: casadi.DM(value) for name, value in arguments.items()}

    def solve(self, arguments: dict[str, Any]) -> Any:
        """Warm: from the multipliers of the last problem that was solved."""
        return self._solver(**arguments, lam_g0=self._multipliers)

    def answer(self, problem: Problem, result: Any) -> Answer:
        """Of the last call of `solve`."""
        statistics = self._solver.stats()
        self._multipliers = result["lam_g"] if statistics["success"] else 0.0
        samples = self._offset(problem).ravel() + self._basis @ result["x"].full().ravel()
        return Answer(
            statistics["success"], statistics["iter_count"], samples.reshape(-1, CHANNELS, self._end)
        )

    def judge(self, problem: Problem, samples: np.ndarray) -> tuple[float, float]:
        """The cost and the worst breach of a constraint, of any solver's `samples`."""
        terms = self._terms(self._flat(samples).T, *(given.T for given in self._given(problem)))
        cost, limits, clearances, slips = (term.full().ravel() for term in terms)
        low, high = self._limits(problem)
        breaches = np.concatenate([low - limits, limits - high, -clearances, np.abs(slips)])
        return float(cost[0]), float(breaches.max())

    def _all_samples_from_free_coefficients(self) -> FloatArray:
        structure = self._structure
        basis = np.zeros((CHANNELS, self._end, *structure.shared.shape))
        for channel in range(CHANNELS):
            basis[channel, :, channel // 4] = structure.basis[: self._end, channel]
        basis = basis.reshape(CHANNELS * self._end, -1)
        basis[np.abs(basis) < 1e-9] = 0.0  # Rounding noise would hide the branches' sparsity.
        is_shared = structure.shared.ravel() > 0
        trunk, branch = basis[:, is_shared], basis[:, ~is_shared & basis.any(axis=0)]
        return np.hstack([np.tile(trunk, (self._count, 1)), np.kron(np.eye(self._count), branch)])

    def _state(self, casadi: Any, samples: Any, weight: Any, reference: Any, ellipses: Any) -> list[Any]:
        """The cost, the limited samples, what must not be negative, and the angles of slip."""
        structure, end = self._structure, self._end
        weights = casadi.DM(np.outer(structure.cost, structure.movable[:end]).astype(float).ravel())
        alpha = casadi.DM(structure.barrier[0, 1:end].astype(float))
        heading_curve = curve_of(self._settings, is_heading=True).samples
        bending = casadi.DM(heading_curve[2, 1:] @ np.linalg.pinv(heading_curve[0]))
        cost, limits, clearances, slips = 0, [], [], []
        for j in range(self._count):
            own = casadi.vertsplit(samples[:, j], end)
            effort = casadi.dot(weights, (samples[:, j] - reference[:, j]) ** 2)
            effort += self._settings.cost_heading * casadi.sumsqr(bending @ own[HEADING])
            cost += weight[j] * effort / 2
            limits.append(samples[np.flatnonzero(self._limited).tolist(), j])
            vx, vy, heading = own[VX][1:], own[VY][1:], own[HEADING][1:]
            clearances.append((structure.max_speed**2 - vx**2 - vy**2) / (2 * structure.max_speed))
            for ellipse in casadi.vertsplit(ellipses[:, j], 4 * end):
                x, y, along, across = casadi.vertsplit(ellipse, end)
                distance = casadi.sqrt(((own[X] - x) / along) ** 2 + ((own[Y] - y) / across) ** 2 + 1e-6)
                barrier = distance[1:] - alpha - (1 - alpha) * distance[:-1]
                clearances.append(barrier * casadi.fmin(along, across)[1:])
            sine, cosine = casadi.sin(heading), casadi.cos(heading)
            slips.append((vy * cosine - vx * sine) / casadi.fmax(vx * cosine + vy * sine, SLIP_SPEED))
        return [cost, *(casadi.vertcat(*terms) for terms in (limits, clearances, slips))]

    def _flat(self, array: np.ndarray) -> FloatArray:
        return array[..., : self._end].astype(float).reshape(len(array), -1)

    def _given(self, problem: Problem) -> list[FloatArray]:
        return [problem.weight.astype(float), self._flat(problem.reference), self._flat(problem.ellipses)]

    def _offset(self, problem: Problem) -> FloatArray:
        boundary = problem.boundary[:, np.arange(CHANNELS) // 4].astype(float)
        return self._flat(np.einsum("jcb,cbk->jck", boundary, self._structure.boundary_basis))

    def _limits(self, problem: Problem) -> tuple[FloatArray, FloatArray]:
        low, high = (
            self._flat(side)[:, self._limited.ravel()].ravel() for side in (problem.lower, problem.upper)
        )
        return np.where(low > -UNBOUNDED, low, -np.inf), np.where(high < UNBOUNDED, high, np.inf)
