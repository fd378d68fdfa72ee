"""A car, a clock and the node's cycle, joined by messages of rosbags' classes."""

import math
from functools import cache

import numpy as np

from cpto_planner import EgoState
from cpto_planner.bags.typesystem import BagMessages
from cpto_planner.stack import outputs
from cpto_planner.stack.clouds import cloud_message
from cpto_planner.stack.cycle import Cycle
from cpto_planner.stack.messages import NANOSECONDS, make_header, make_pose, make_quaternion
from cpto_planner.stack.odometry import odometry_message
from cpto_planner.stack.settings import Configuration
from cpto_planner.stack.trajectories import read_trajectory, reference_path_message

START = 1_700_000_000 * NANOSECONDS
ONE_LANE = {"lane_centers": [0.0]}


@cache
def factory():
    return BagMessages()


def ns(seconds):
    return round(seconds * NANOSECONDS)


def stamped_transform(parent, child, x=0.0, y=0.0, heading=0.0, stamp=0, rotation=None):
    make = factory().constructor
    turn = make_quaternion(factory(), heading)
    if rotation:
        turn.x, turn.y, turn.z, turn.w = rotation
    return make("geometry_msgs/msg/TransformStamped")(
        header=make_header(factory(), stamp, parent),
        child_frame_id=child,
        transform=make("geometry_msgs/msg/Transform")(
            translation=make("geometry_msgs/msg/Vector3")(x=x, y=y), rotation=turn
        ),
    )


def tf_message(*transforms):
    return factory().constructor("tf2_msgs/msg/TFMessage")(transforms=list(transforms))


def stop_at_message(s):
    return factory().constructor("std_msgs/msg/Float64")(data=float(s))


def stop_lines_message(places, stamp=0, frame="map"):
    return factory().constructor("geometry_msgs/msg/PoseArray")(
        header=make_header(factory(), stamp, frame),
        poses=[make_pose(factory(), x, y, 0.0) for x, y in places],
    )


def along_x(start, end, y=0.0):
    return np.array([(x, y) for x in np.linspace(start, end, 41)])


def circle(radius):
    """Anticlockwise from the origin, heading along +x."""
    angles = np.linspace(0.0, math.tau, 120, endpoint=False)
    return np.column_stack([radius * np.sin(angles), radius * (1 - np.cos(angles))])


def numbers_in(message):
    if isinstance(message, float):
        yield message
    elif isinstance(message, list | np.ndarray):
        for item in message:
            yield from numbers_in(item)
    elif hasattr(message, "__msgtype__"):
        for value in vars(message).values():
            yield from numbers_in(value)


class Rig:
    """`calls` holds the arguments of each `plan()` call, and `commands` what was published."""

    def __init__(self, ego=None, lookup=None, **parameters):
        self.cycle = Cycle(Configuration.from_values(parameters), lookup)
        self.ego = ego or EgoState(0.0, 0.0, speed=15.0)
        self.now = START
        self.dt = self.cycle.configuration.planner.dt
        self.commands, self.calls = [], []
        self.planner = self.cycle._driver.planner
        plan = self.planner.plan
        self.planner.plan = lambda *arguments: self.calls.append(arguments) or plan(*arguments)

    @property
    def planned_ego(self):
        return self.calls[-1][1]

    @property
    def planned_objects(self):
        return self.calls[-1][2]

    def odometry(self, age=0.0, ego=None, **frames):
        return odometry_message(factory(), ego or self.ego, self.now - ns(age), **frames)

    def cloud(self, obstacles=(), age=0.0, frame="map"):
        return cloud_message(factory(), obstacles, self.now - ns(age), frame)

    def send_path(self, points, frame="map"):
        self.cycle.on_path(reference_path_message(factory(), points, self.now, frame), self.now)

    def send_stop_at(self, s):
        self.cycle.on_stop_at(stop_at_message(s), self.now)

    def send_stop_lines(self, places, frame="map"):
        self.cycle.on_stop_lines(stop_lines_message(places, self.now, frame), self.now)

    def step(self, odometry=True, obstacles=True, follow=True):
        """True sends a sound message, and None sends nothing."""
        if odometry is not None:
            self.cycle.on_odometry(self.odometry() if odometry is True else odometry, self.now)
        if obstacles is not None:
            self.cycle.on_obstacles(self.cloud() if obstacles is True else obstacles, self.now)
        tick = self.cycle.tick(self.now)
        self._publish(tick)
        if tick.plan and follow:
            self.ego = self.commands[-1].state(1)
        else:
            ego, distance = self.ego, self.ego.speed * self.dt
            x, y = ego.x + distance * math.cos(ego.heading), ego.y + distance * math.sin(ego.heading)
            self.ego = EgoState(x, y, ego.heading, ego.speed)
        self.now += ns(self.dt)
        return tick

    def run(self, seconds, **arguments):
        """The last tick. An argument may be a function that makes each step's message."""
        for _ in range(round(seconds / self.dt)):
            tick = self.step(**{name: v() if callable(v) else v for name, v in arguments.items()})
        return tick

    def commanded(self, name):
        return np.array([getattr(command, name)[1] for command in self.commands])

    def _publish(self, tick):
        messages = dict(outputs.command_messages(factory(), tick))
        assert all(map(math.isfinite, numbers_in(list(messages.values()))))
        for pair in outputs.diagnostics_message(factory(), tick).status[0].values:
            assert pair.value.lstrip("-") not in ("nan", "inf")
        if tick.plan:
            self.commands.append(read_trajectory(messages[outputs.TRAJECTORY], START))


def assert_stopped_within_limits(rig):
    config, speed = rig.cycle.configuration.planner, rig.commanded("speed")
    acceleration = np.diff(speed) / rig.dt
    assert speed[-1] < 0.01 and speed.min() >= 0.0
    assert acceleration.min() >= -config.max_deceleration - 0.05
    assert np.abs(np.diff(acceleration)).max() / rig.dt <= config.max_jerk + 0.3
