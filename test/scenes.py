"""A tiny closed loop for manoeuvre tests, with its own footprint test. It shares nothing with `sim`."""

import math
from collections.abc import Callable
from dataclasses import dataclass, field, replace

import numpy as np

from cpto_planner import EgoState, Obstacle, Planner, PlannerConfig, Road

ONE_LANE, TWO_LANES, THREE_LANES = (0.0,), (0.0, 3.75), (-3.75, 0.0, 3.75)


def corners(x, y, heading, length=4.6, width=1.8):
    box = np.array([1 + 1j, -1 + 1j, -1 - 1j, 1 - 1j])
    return x + 1j * y + (box.real * length + 1j * box.imag * width) / 2 * np.exp(1j * heading)


def overlap(a, b):
    """Two convex polygons overlap unless one's edge has all of the other outside."""
    for polygon, other in ((a, b), (b, a)):
        edges = np.roll(polygon, -1) - polygon
        if (((other[None] - polygon[:, None]) / edges[:, None]).imag < 0).all(axis=1).any():
            return False
    return True


def distance(a, b):
    """Between two convex polygons: from a corner of one to a side of the other."""
    if overlap(a, b):
        return 0.0
    least = math.inf
    for polygon, other in ((a, b), (b, a)):
        edges = (np.roll(polygon, -1) - polygon)[:, None]
        to_corners = other[None] - polygon[:, None]
        least = min(least, abs(to_corners - edges * np.clip((to_corners / edges).real, 0, 1)).min())
    return least


def footprint(obstacle, ahead=0.0):
    """After `ahead` seconds at constant velocity."""
    heading = obstacle.heading if math.isfinite(obstacle.heading) else 0.0
    x, y = obstacle.x + obstacle.vx * ahead, obstacle.y + obstacle.vy * ahead
    return corners(x, y, heading, obstacle.length, obstacle.width)


def car(x, y=0.0, speed=0.0, *, change=None, drift=None, during=(0.0, math.inf), **fields):
    """A scripted car: `change` is (from, acceleration, final speed), `drift` is (from, duration, metres)."""

    def at(time):
        if not during[0] <= time < during[1]:
            return None
        s, v, d, w = x + speed * time, speed, y, 0.0
        if change and time > change[0]:
            span = min(time - change[0], (change[2] - speed) / change[1])
            v += change[1] * span
            s += change[1] * span * (time - change[0] - span / 2)
        if drift:
            phase = math.pi * min(max((time - drift[0]) / drift[1], 0.0), 1.0)
            d += drift[2] * (1 - math.cos(phase)) / 2
            w = drift[2] * math.pi / drift[1] * math.sin(phase) / 2
        return {"x": s, "y": d, "vx": v, "vy": w, "heading": math.atan2(w, v or 1.0)} | fields

    return at


@dataclass
class Scene:
    cars: list = field(default_factory=list)
    lanes: tuple = THREE_LANES
    seconds: float = 15.0
    ego: EgoState = EgoState(0.0, 0.0, speed=15.0)
    target_speed: float = 15.0
    target_lane: int | None = None
    stop_at: Callable = lambda time: None
    config: dict = field(default_factory=dict)
    road: Road | None = None
    ghosts: list = field(default_factory=list)  # Reported, but not there.
    lane_width: float = 3.75
    sense: Callable = lambda time, ego, reports: reports  # What the sensor makes of the exact reports.
    localisation_error: Callable = lambda time: (0.0, 0.0)  # It moves the ego and all that it senses.


def _moved(state, dx, dy):
    return replace(state, x=state.x + dx, y=state.y + dy)


class Drive:
    """Runs the scene. The arrays are the executed motion."""

    def __init__(self, scene):
        config = PlannerConfig(**scene.config)
        self.road, self.dt = scene.road or Road.straight(scene.lanes, scene.lane_width), config.dt
        self.config, self.size = config, (config.vehicle_length, config.vehicle_width)
        planner, ego = Planner(self.road, config), scene.ego
        self.states, self.plans, self.worlds = [], [], []
        for step in range(round(scene.seconds / config.dt)):
            time = step * config.dt
            reports = [
                fields and Obstacle(id=i, **fields)
                for i, fields in enumerate(script(time) for script in scene.cars + scene.ghosts)
            ]
            dx, dy = scene.localisation_error(time)
            believed, *seen = (
                _moved(it, dx, dy) for it in (ego, *scene.sense(time, ego, [r for r in reports if r]))
            )
            plan = planner.plan(
                time, believed, seen, scene.target_speed, scene.target_lane, stop_at=scene.stop_at(time)
            )
            self.states.append(ego)
            self.plans.append(plan)
            self.worlds.append(reports[: len(scene.cars)])
            ego = _moved(plan.command.state(1), -dx, -dy)
        self.t = config.dt * np.arange(len(self.states))
        for name in ("x", "y", "heading", "speed", "acceleration", "yaw_rate"):
            setattr(self, name, np.array([getattr(state, name) for state in self.states]))

    def derivative(self, order):
        return np.diff(self.x + 1j * self.y, order) / self.dt**order

    def at(self, time):
        return self.states[round(time / self.dt)]

    def gap(self, index=0):
        """Bumper to bumper, to a car ahead."""
        cars = [world[index] for world in self.worlds]
        return np.array([c.x - (c.length + self.size[0]) / 2 if c else math.inf for c in cars]) - self.x

    def distances(self, index=0):
        """Between the footprints."""
        pairs = zip(self.states, (world[index] for world in self.worlds), strict=True)
        return np.array(
            [
                distance(corners(e.x, e.y, e.heading, *self.size), footprint(o)) if o else math.inf
                for e, o in pairs
            ]
        )

    @property
    def overhang(self):
        """How far a corner is beyond the road's edge."""
        points = np.array([corners(ego.x, ego.y, ego.heading, *self.size) for ego in self.states])
        s, offsets = self.road.to_road(points.real, points.imag)
        right, left = self.road.edges(s)
        return np.maximum(offsets - left, right - offsets).max(axis=1)

    @property
    def is_ok(self):
        return np.array([plan.status == "ok" for plan in self.plans])

    @property
    def lane_changes(self):
        settled = self.y[abs(self.y / 3.75 - np.round(self.y / 3.75)) < 0.25]
        return int(abs(np.diff(np.round(settled / 3.75))).sum())

    @property
    def collided(self):
        return any(
            overlap(corners(ego.x, ego.y, ego.heading, *self.size), footprint(other))
            for ego, world in zip(self.states, self.worlds, strict=True)
            for other in filter(None, world)
            if math.hypot(other.x - ego.x, other.y - ego.y) < other.length + other.width + self.size[0]
        )

    def assert_within_limits(self, emergency=False):
        """In the road's frame, from positions alone."""
        config = self.config
        braking = config.emergency_deceleration if emergency else config.max_deceleration
        hardest_jerk = config.emergency_jerk if emergency else config.max_jerk
        velocity, acceleration, jerk = (self.derivative(order) for order in (1, 2, 3))
        s, _ = self.road.to_road(self.x, self.y)
        turn = np.exp(-1j * self.road.to_map(s, 0.0)[2])
        acceleration, jerk = acceleration * turn[1:-1], jerk * (turn[1:-2] + turn[2:-1]) / 2
        in_body = velocity * np.exp(-0.5j * (self.heading[1:] + self.heading[:-1]))
        assert in_body.real.min() > -1e-6, "rolled back"
        assert abs(in_body.imag).max() < 0.05, "slipped"
        assert -braking - 0.05 < acceleration.real.min() <= acceleration.real.max() < 3.05
        assert abs(acceleration.imag).max() < 5.05
        assert max(abs(jerk.real).max(), abs(jerk.imag).max()) < 1.05 * hardest_jerk
