"""The same iteration in plain float64 NumPy: the method, readably, and the kernel's oracle."""

import numpy as np

from cpto_planner.model.state import FloatArray
from cpto_planner.solver.problem import CHANNELS, HEADING, VX, VY, Problem, X, Y
from cpto_planner.solver.structure import AXIS_CHANNELS, SLIP_SPEED, Structure


def solve_reference(structure: Structure, problem: Problem, iterations: int) -> FloatArray:
    """(candidate, channel, step) after `iterations` iterations from cold multipliers."""
    admm = _ReferenceAdmm(structure, problem)
    for _ in range(iterations):
        admm.share_trunk()
        samples = admm.sample()
        pull = admm.anchor_penalty * samples + admm.update_limits(samples)
        pull[:, [X, Y]] += admm.update_barrier(samples)
        pull[:, [VX, VY, HEADING]] += admm.update_slip(samples)
        pull += admm.update_consensus(samples)
        admm.update_coefficients(pull)
    return samples


class _ReferenceAdmm:
    """Each update returns its pull on the samples: its penalty times its target."""

    def __init__(self, structure: Structure, problem: Problem) -> None:
        def steps(array: np.ndarray) -> FloatArray:
            return np.ascontiguousarray(array[..., : structure.steps + 1], np.float64)

        def each_step(per_channel: np.ndarray) -> FloatArray:
            return steps(np.outer(per_channel, structure.movable))

        self.structure, self.weight = structure, problem.weight.astype(float)
        self.limit_penalty, self.anchor_penalty = (
            each_step(structure.limit_penalty),
            each_step(structure.anchor_penalty),
        )
        self.consensus_penalty = steps(structure.consensus_penalty)
        self.alpha, self.carry = steps(structure.barrier)
        self.lower, self.upper = steps(problem.lower), steps(problem.upper)
        self.centres, self.axes = steps(problem.ellipses[:, :, :2]), steps(problem.ellipses[:, :, 2:])
        self.present = np.arange(problem.ellipses.shape[1])[:, None] < problem.ellipse_count[:, None, None]
        basis = steps(structure.basis.transpose(1, 2, 0))
        self.bases = [np.hstack(list(basis[channels])) for channels in AXIS_CHANNELS]

        boundary = problem.boundary.astype(float)
        self.offset = np.einsum(
            "jcb,cbk->jck", boundary[:, np.arange(9) // 4], steps(structure.boundary_basis)
        )
        self.fixed_pull = np.einsum("jab,abi->jai", boundary, structure.boundary_pull)
        self.fixed_pull += self._to_coefficients(each_step(structure.cost) * steps(problem.reference))

        self.limit_state = steps(problem.guess)
        self.consensus_multiplier = np.zeros_like(self.offset)
        self.slip_multiplier = np.zeros_like(self.offset[:, 0])
        self.barrier_multiplier = np.zeros_like(self.centres[:, :, 0])
        self.barrier_scale = np.zeros_like(self.barrier_multiplier)
        self.update_coefficients(
            (self.limit_penalty + self.anchor_penalty + self.consensus_penalty) * self.limit_state
        )

    def _to_coefficients(self, pull: FloatArray) -> FloatArray:
        pairs = zip(AXIS_CHANNELS, self.bases, strict=True)
        return np.stack([pull[:, rows].reshape(len(pull), -1) @ basis.T for rows, basis in pairs], axis=1)

    def update_coefficients(self, pull: FloatArray) -> None:
        self.coefficients = self.fixed_pull + self._to_coefficients(pull)

    def share_trunk(self) -> None:
        mean = np.tensordot(self.weight, self.coefficients, 1)
        self.coefficients = np.where(self.structure.shared, mean, self.coefficients)

    def sample(self) -> FloatArray:
        free = [self.coefficients[:, axis] @ basis for axis, basis in enumerate(self.bases)]
        return self.offset + np.hstack(free).reshape(self.offset.shape)

    def update_limits(self, samples: FloatArray) -> FloatArray:
        low, high, reach = self.lower, self.upper.copy(), np.full((CHANNELS, 1), np.inf)
        reach[[X, Y]] = self.structure.multiplier_limit  # Only the limits on position are soft.
        top_vx = np.sqrt(np.maximum(self.structure.max_speed**2 - samples[:, VY] ** 2, 0))
        high[:, VX] = np.minimum(high[:, VX], top_vx)
        step = self.structure.relaxation * (samples - np.clip(self.limit_state, low, high))
        self.limit_state = np.clip(self.limit_state + step, low - reach, high + reach)
        slack = np.clip(self.limit_state, low, high)
        multiplier = self.limit_state - slack
        return self.limit_penalty * (slack - multiplier)

    def update_barrier(self, samples: FloatArray) -> FloatArray:
        relative = (samples[:, None, [X, Y]] - self.centres) / self.axes
        distance = np.sqrt(np.sum(relative**2, axis=2) + 1e-6)
        required = self.alpha + self.carry * np.roll(self.barrier_scale, 1, axis=-1)
        self.barrier_scale = np.maximum(distance, required)

        minor, old = self.axes.min(axis=2), self.barrier_multiplier
        new = np.clip(old + (required - distance) * minor, 0, self.structure.multiplier_limit)
        self.barrier_multiplier = new * self.present
        push = (2 * self.barrier_multiplier - old) * minor / distance
        return self.structure.obstacle_penalty * np.sum(push[:, :, None] * relative / self.axes, axis=1)

    def update_slip(self, samples: FloatArray) -> FloatArray:
        heading = np.clip(samples[:, HEADING], -np.pi / 2, np.pi / 2)
        sine, cosine, vx, vy = np.sin(heading), np.cos(heading), samples[:, VX], samples[:, VY]
        speed = vx * cosine + vy * sine
        scale = SLIP_SPEED / np.maximum(speed, SLIP_SPEED)
        old, reach = self.slip_multiplier, self.structure.multiplier_limit
        self.slip_multiplier = np.clip(old + (vy * cosine - vx * sine) * scale, -reach, reach)
        push = self.structure.slip_penalty * (2 * self.slip_multiplier - old) * scale
        return np.stack([push * sine, -push * cosine, push * speed], axis=1)

    def update_consensus(self, samples: FloatArray) -> FloatArray:
        agreed = np.tensordot(self.weight, samples, 1)
        self.consensus_multiplier += samples - agreed
        return self.consensus_penalty * (agreed - self.consensus_multiplier)
