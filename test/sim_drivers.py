"""Drivers with known motion, for testing the simulator without the planner."""

import numpy as np

from cpto_planner.model.plan import Plan, PlanStatus, Trajectory
from cpto_planner.sim import Simulation


def trajectory_through(position, times, step=1e-3):
    """The exact states along `position(t) -> x + iy`."""
    times = np.asarray(times, dtype=float)
    before, here, after = (position(times + shift) + 0j for shift in (-step, 0.0, step))
    velocity, acceleration = (after - before) / (2 * step), (after - 2 * here + before) / step**2
    speed = np.abs(velocity)
    heading = np.where(speed > 1e-6, np.angle(velocity), 0.0)
    in_body_frame = acceleration * np.exp(-1j * heading)
    yaw_rate = in_body_frame.imag / np.maximum(speed, 1e-3)
    return Trajectory(times, here.real, here.imag, heading, speed, in_body_frame.real, yaw_rate)


class ScriptedDriver:
    """Drives `along(t)` and `across(t)`, in metres from the start, whatever it sees."""

    def __init__(self, scenario, along=lambda t: 15.0 * t, across=lambda t: 0.0 * t):
        def position(t):
            x, y, _ = scenario.road.to_map(scenario.start.s + along(t), scenario.start.d + across(t))
            return x + 1j * y

        self.path = trajectory_through(position, scenario.dt * np.arange(scenario.steps + 8))
        self.dt = scenario.dt

    def command(self, time):
        first = round(time / self.dt)
        return Trajectory(*(getattr(self.path, name)[first : first + 7] for name in Trajectory.__slots__))

    def plan(self, time, ego, obstacles, target_speed=None, target_lane=None):
        command = self.command(time)
        return Plan(command, (command, command), 0, PlanStatus.OK, "", 1, 0.0, 0.0)


def steps_of(scenario, **script):
    """The simulation at each step of a scripted drive."""
    simulation, driver = Simulation(scenario), ScriptedDriver(scenario, **script)
    yield simulation
    while not simulation.done:
        simulation.step(driver.command(simulation.time))
        yield simulation


def smooth_step(t, start, duration):
    share = np.clip((t - start) / duration, 0, 1)
    return share**3 * (10 - 15 * share + 6 * share**2)


def write_freeway(path):
    """An NGSIM text file: cars 1, 2 and 3 in a row at 12 m/s (3 only for 20 s), and 4 beside at 17 m/s."""
    foot, rows = 0.3048, []
    for car, lane, start, speed, frames in (
        (1, 2, 70, 12, 301),
        (2, 2, 45, 12, 301),
        (3, 2, 20, 12, 201),
        (4, 1, 10, 17, 301),
    ):
        for frame in range(frames):
            along, across = (start + speed * frame / 10) / foot, 12 * lane - 6
            place = (across, along, 6451000 + across, 1873000 + along)
            clock = (frame + 1, frames, 1118846980200 + 100 * frame)
            rows.append((car, *clock, *place, 15, 6, 2, speed / foot, 0, lane, 0, 0, 0, 0))
    path.write_text("".join(" ".join(str(round(value, 3)) for value in row) + "\n" for row in rows))
    return path
