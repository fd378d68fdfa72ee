"""Turns a command into highway-env's acceleration and steering.

Its bicycle takes Euler steps that may be longer than the car: the centre moves in a straight line, at the
old speed, and only then does the body turn. An ordinary tracking controller would be unstable on it.
"""

import cmath
import math
from typing import NamedTuple

from cpto_planner.sim.command import Command, Pose, wrapped

POSITION_GAIN = 1.0  # 1/s, along the path
SHORTEST_AIM = 1.0  # m over which a sideways error is removed, so that the wheels are calm at a crawl
STANDING = 1e-3  # m a step


class Controller(NamedTuple):
    axle: float  # m from the centre to either axle
    max_steering: float
    max_acceleration: float
    max_braking: float
    step: float  # s

    def action(self, body: Pose, command: Command, time: float) -> tuple[float, float]:
        """`body` has the heading of the body, and the speed of the coming step."""
        now, then = command.at(time), command.at(time + self.step)
        chord = complex(then.x - now.x, then.y - now.y)
        course = cmath.phase(chord) if abs(chord) > STANDING else then.heading
        travel = body.speed * self.step
        miss = complex(then.x - body.x, then.y - body.y) * cmath.exp(-1j * course)

        wanted = command.at(time + 1.5 * self.step).speed
        speed = max(wanted + POSITION_GAIN * (miss.real - travel), 0.0) if wanted > 0 else 0.0
        acceleration = min(max((speed - body.speed) / self.step, -self.max_braking), self.max_acceleration)

        # The gains put the poles of the sideways error at 0, and at the body's own while that is positive.
        turn = max(travel / self.axle, 1.0)
        steady = math.asin(min(max(then.curvature * self.axle, -1.0), 1.0))
        slip = steady + math.atan2(miss.imag, max(travel, SHORTEST_AIM)) / turn
        slip += (2 - 1 / turn) / turn * wrapped(course - steady - body.heading)
        lock = self.slip(self.max_steering)
        return acceleration, math.atan(2 * math.tan(min(max(slip, -lock), lock)))

    @staticmethod
    def slip(steering: float) -> float:
        """The angle between the body and the centre's course."""
        return math.atan(math.tan(steering) / 2)
