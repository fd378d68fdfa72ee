"""The rules of driving, on small inputs that planners get wrong. No row collides or passes a limit."""

import math
from dataclasses import replace

import numpy as np
import pytest
from scenes import Drive, Scene, car

from cpto_planner import EgoState, Obstacle, PlannerConfig, Road

AT_REST = EgoState(0.0, 0.0)
TWO_LANES = (0.0, 3.5)
PERSON = {"kind": "person", "length": 0.6, "width": 0.6}
CYCLIST = {"kind": "bicycle", "length": 1.8, "width": 0.6}
ROBOT = {"vehicle_length": 0.9, "vehicle_width": 0.6}
BUS = {"vehicle_length": 12.0, "vehicle_width": 2.55}
FAST = {"max_speed": 35.0}


def scene(cars=(), speed=10.0, start=None, lanes=(0.0,), lane_width=3.5, **more):
    """One lane, at the target `speed` unless there is another `start`."""
    ego = start or EgoState(0.0, 0.0, speed=speed)
    return Scene(list(cars), lanes, ego=ego, target_speed=speed, lane_width=lane_width, **more)


def ahead(gap, y=0.0, speed=0.0, **more):
    """A car `gap` from the ego's bumper."""
    return car(gap + 4.6, y, speed, **more)


def crossing(x, y, velocity, **fields):
    return lambda t: {"x": x, "y": y + velocity * t, "vy": velocity, "heading": math.pi / 2, **fields}


def pulling_out(x, y):
    """From rest, at 2 m/s²."""
    fields = {"kind": "motorcycle", "length": 2.2, "width": 0.8, "heading": -math.pi / 2}
    return lambda t: {"x": x, "y": y - t * t, "vy": -2 * t, **fields}


def path(*points, width=3.5):
    return Road.along(points, [0.0], width)


def bend(radius, angle, width=3.5, lead_in=40.0):
    turned = np.linspace(0, angle, int(abs(angle) * radius * 2))
    arc = lead_in + radius * (np.sin(turned) + 1j * (1 - np.cos(turned)))
    points = [*np.arange(-20.0, lead_in), *arc, *(arc[-1] + np.exp(1j * angle) * np.arange(1, 300))]
    return path(*((p.real, p.imag) for p in points), width=width)


def noisy(position, speed, seed=0):
    noise = np.random.default_rng(seed).normal

    def sense(time, ego, reports):
        return [
            replace(
                r,
                x=noise(r.x, position),
                y=noise(r.y, position),
                vx=noise(r.vx, speed),
                vy=noise(r.vy, speed),
            )
            for r in reports
        ]

    return sense


def raw(time, ego, reports):
    return [replace(report, id=None, vx=math.nan, vy=math.nan) for report in reports]


def flickering(seen, unseen):
    return lambda time, ego, reports: reports if round(time * 10) % (seen + unseen) < seen else []


def keeps_its_distance(drive, margin, speed):
    return ((drive.distances() >= margin) | (drive.speed < speed)).all()


NEVER_FREEZES = {
    "drives up to a standing car": (
        scene([ahead(30)], start=AT_REST, seconds=20),
        lambda d: 1.5 < d.gap()[-1] < 4 and d.speed[-1] == 0 and "object 0" in d.plans[-1].reason,
    ),
    "drives up to a car that stands just ahead": (
        scene([ahead(7)], 25, AT_REST, seconds=10),
        lambda d: 1.5 < d.gap()[-1] < 4,
    ),
    "drives to the end of a short path": (
        scene(start=AT_REST, road=path((0, 0), (20, 0)), seconds=20),
        lambda d: 19.5 < d.x[-1] + 2.3 <= 20 and "path's end" in d.plans[-1].reason,
    ),
    "does not overrun a very short path": (
        scene(speed=3, start=AT_REST, road=path((0, 0), (6, 0))),
        lambda d: 5.5 < d.x[-1] + 2.3 <= 6,
    ),
    "drives off from 20° askew": (
        scene(start=EgoState(0.0, 0.0, math.radians(20))),
        lambda d: d.speed[-1] > 9.9 and d.overhang.max() <= 0,
    ),
    "says why it cannot drive off across a narrow lane": (
        scene(start=EgoState(0.0, 0.0, math.radians(50))),
        lambda d: not d.is_ok[d.overhang > 0].any() and (d.speed[-1] > 9 or "road" in d.plans[-1].reason),
    ),
    "gets round a lead that parks, once the next lane clears": (
        scene(
            [ahead(10, 0, 8, change=(1, -2, 0)), *(car(x, 3.5, 8) for x in range(-100, 40, 10))],
            8,
            lanes=TWO_LANES,
            seconds=35,
        ),
        lambda d: d.speed.min() < 0.5 and d.x[-1] > 100,
    ),
    "gets round a lead that parks beside a queue, once that leaves": (
        scene(
            [ahead(10, 0, 8, change=(1, -2, 0)), *(car(x, 3.5, during=(0, 15)) for x in range(0, 60, 7))],
            8,
            lanes=TWO_LANES,
            seconds=30,
        ),
        lambda d: d.speed.min() < 0.5 and d.x[-1] > 80,
    ),
    "pulls out from 4 m behind a standing car": (
        scene([ahead(4)], start=AT_REST, lanes=TWO_LANES),
        lambda d: d.x[-1] > 60 and d.overhang.max() <= 0,
    ),
    "a robot gets round a person": (
        scene([car(8, **PERSON)], 1.5, lane_width=3.0, config=ROBOT, seconds=20),
        lambda d: d.x[-1] > 20 and d.overhang.max() <= 0,
    ),
    "a robot at rest gets round a person": (
        scene([car(4, **PERSON)], 1.5, AT_REST, lane_width=3.0, config=ROBOT, seconds=20),
        lambda d: d.x[-1] > 15 and d.overhang.max() <= 0,
    ),
    "drives on past a straight rail where the road bends away": (
        scene([car(55, -2.9, length=60, width=0.3, heading=0.0)], road=bend(100, 1.0)),
        lambda d: d.speed.min() > 9.5,
    ),
    "names the cars that it waits for": (
        scene([crossing(9.2, y, 6.0) for y in range(-90, 0, 10)], start=AT_REST, seconds=25),
        lambda d: (
            all("object" in p.reason for p, v in zip(d.plans[:140], d.speed, strict=False) if v < 0.1)
            and d.x[-1] > 40
        ),
    ),
    "says that it was told to stand": (scene(speed=0), lambda d: "target speed" in d.plans[-1].reason),
}

WEIGHS_EVIDENCE = {
    "one weak box is nearly nothing": (
        scene(speed=12, ghosts=[ahead(30, existence=0.3, during=(1, 1.05))], sense=raw),
        lambda d: d.speed.min() > 11.5,
    ),
    "a weak box that keeps coming is real": (
        scene([ahead(70, existence=0.3)], 12, sense=raw),
        lambda d: d.speed[-1] == 0 and d.gap().min() > 1,
    ),
    "follows a lead of raw boxes": (
        scene([ahead(30, 0, 15, existence=0.9)], 15, sense=raw),
        lambda d: d.speed.min() > 13.5,
    ),
    "a change of id changes nothing": (
        scene(
            [ahead(27, 0, 25)],
            25,
            lanes=TWO_LANES,
            config=FAST,
            sense=lambda time, ego, reports: [replace(r, id=1 + (time > 5)) for r in reports],
        ),
        lambda d: abs(d.acceleration).max() < 0.1 and abs(d.y).max() < 0.01,
    ),
    "stops and stays for a car that is mostly not reported": (
        scene([ahead(60)], sense=flickering(3, 10), seconds=40),
        lambda d: d.gap().min() > 1 and d.speed[150:].max() == 0,
    ),
    "stays behind such a car from the start": (
        scene([ahead(2.2)], start=AT_REST, sense=flickering(3, 10), seconds=20),
        lambda d: d.x[-1] < 0.2,
    ),
    "stops and stays for what is in its blind range": (
        scene(
            [car(50, length=0.5, width=0.5)],
            config={"blind_range": 3.0},
            sense=lambda time, ego, reports: [r for r in reports if r.x - 0.25 - ego.x - 2.3 > 3],
            seconds=40,
        ),
        lambda d: d.gap().min() > 1 and d.speed[-1] == 0,
    ),
    "does not creep on noise": (
        scene([ahead(2.2)], start=AT_REST, sense=noisy(0.3, 0.3), seconds=60),
        lambda d: d.x[-1] < 0.5,
    ),
    **{
        f"does not brake when its localisation jumps by {jump}": (
            scene(
                [ahead(17, 0, 15)],
                15,
                config={"noise_along": 0.2},
                localisation_error=lambda time, jump=jump: jump if 5 <= time < 5.3 else (0.0, 0.0),
            ),
            lambda d: d.acceleration.min() > -1,
        )
        for jump in ((1.5, 0.0), (-1.5, 0.0), (0.0, 1.5))
    },
}

KEEPS_THE_RULES = {
    "can stop behind a lead that brakes its hardest, with weak brakes": (
        scene(
            [ahead(90, 0, 30, change=(30, -8, 0))], 33, config={**FAST, "max_deceleration": 4.0}, seconds=42
        ),
        lambda d: d.gap().min() > 0.3 and d.gap()[295] < 110,
    ),
    "regains its gap smoothly after a cut-in": (
        scene([ahead(9, 3.5, 24, drift=(0, 2.5, -3.5))], 24, seconds=25),
        lambda d: d.acceleration.min() > -2.6 and d.gap()[-1] > 22,
    ),
    "moves over for a car from behind that never brakes": (
        scene([car(-39.6, 0, 20)], lanes=TWO_LANES),
        lambda d: d.y.max() > 3,
    ),
    "stays behind a cyclist, or leaves a metre": (
        scene([car(50, -1.0, 5, **CYCLIST)], 13, seconds=25),
        lambda d: d.distances().min() >= 1 and d.speed.min() > 4,
    ),
    "overtakes a cyclist where there is room": (
        scene([car(50, -1.0, 5, **CYCLIST)], 13, lanes=TWO_LANES),
        lambda d: d.distances().min() >= 1 and d.x[-1] > 170,
    ),
    "leaves a metre to someone who crosses slowly, or walks": (
        scene([crossing(50, -3, 0.6, **PERSON)], seconds=20),
        lambda d: keeps_its_distance(d, 1.0, 3.0) and d.x[-1] > 80,
    ),
    "walks past someone at the lane's edge": (
        scene([car(50, -1.0, **PERSON)], seconds=20),
        lambda d: keeps_its_distance(d, 1.0, 3.0) and d.x[-1] > 100,
    ),
    "is slow past a parked car that leaves little room": (
        scene([car(60, -1.45)]),
        lambda d: keeps_its_distance(d, 0.5, 6.0) and d.x[-1] > 100 and d.overhang.max() <= 0,
    ),
    "a bus takes a tight bend within its lane": (
        scene(
            [car(40 + 14.55 * math.sin(0.8), 12 - 14.55 * math.cos(0.8), length=0.3, width=0.3)],
            8,
            road=bend(12, math.pi / 2, 4.2),
            config=BUS,
            seconds=25,
        ),
        lambda d: d.overhang.max() <= 0 and d.y[-1] > 40,
    ),
    "a bus stops before a bend that it cannot take, and says why": (
        scene(speed=8, road=bend(8, math.pi / 2, 3.5), config=BUS, seconds=20),
        lambda d: d.overhang.max() <= 0 and not d.is_ok[-1] and "bend" in d.plans[-1].reason,
    ),
    "never steers beyond its lock": (
        scene(speed=8, road=bend(4, math.pi), seconds=20),
        lambda d: (abs(d.yaw_rate) <= 0.2 * d.speed + 1e-6).all() and not d.is_ok[-1],
    ),
    "takes a tight turn wide where the road allows": (
        scene(speed=8, road=bend(4.5, math.pi, 7.0), seconds=30),
        lambda d: (abs(d.yaw_rate) <= 0.2 * d.speed + 1e-6).all() and d.x[-1] < 20 and d.y[-1] > 7,
    ),
}

NEEDS_ITS_BRAKES = {
    "stops behind a lead that brakes its hardest": (
        scene([ahead(40, 0, 30, change=(25, -8, 0))], 33, config=FAST, seconds=32),
        lambda d: d.gap().min() > 0.2,
    ),
    "avoids a close lead that brakes briefly": (
        scene([ahead(7.4, 0, 21, change=(0, -6, 15))], 25, config=FAST),
        lambda d: d.gap().min() > 0,
    ),
    "does not race a motorcycle that gathers speed across the road": (
        scene([pulling_out(36, 9.5)], 16.5, EgoState(0.0, 0.0, speed=9.0), lanes=(-3.5, 0.0, 3.5), seconds=9),
        lambda d: d.distances().min() > 0.2 and d.x[-1] > 45,
    ),
    "stops for a car that appears late": (
        scene([ahead(60, during=(2, 99))], 15),
        lambda d: d.gap().min() > 0.2 and any("emergency" in plan.reason for plan in d.plans),
    ),
}
ROWS = NEVER_FREEZES | WEIGHS_EVIDENCE | KEEPS_THE_RULES | NEEDS_ITS_BRAKES


@pytest.mark.parametrize("title", ROWS)
def test_it(title):
    setting, outcome = ROWS[title]
    drive = Drive(setting)
    assert not drive.collided
    if "localisation" not in title:
        drive.assert_within_limits(emergency=title in NEEDS_ITS_BRAKES)
    assert outcome(drive)
    beyond = np.flatnonzero(drive.acceleration < -drive.config.max_deceleration - 0.1)
    assert not drive.is_ok[beyond - 1].any(), "it must say that it uses the emergency limits"


@pytest.mark.parametrize("identifier", [1, None])
def test_a_doubt_that_is_probably_false_never_gets_the_emergency_limits(identifier):
    def sense(time, ego, reports):
        return [Obstacle(id=identifier, x=35.0, y=0.0, existence=0.3)] * (1 <= time < 1.5)

    Drive(scene(speed=15, sense=sense, seconds=5)).assert_within_limits()


@pytest.mark.parametrize(
    ("limits", "name"), [({"emergency_deceleration": 3.0}, "deceleration"), ({"emergency_jerk": 2.0}, "jerk")]
)
def test_an_emergency_limit_below_the_ordinary_one_is_refused(limits, name):
    with pytest.raises(ValueError, match=f"emergency_{name}.*max_{name}"):
        PlannerConfig(**limits)


def test_a_walker_who_is_seen_a_few_times_and_then_missed_for_seconds_is_not_hit():
    def sense(time, ego, reports):
        is_seen = 0.7 <= time < 1.45 or time > 4.2
        return [replace(r, id=None, vx=math.nan, existence=0.95) for r in reports if is_seen]

    assert not Drive(scene([crossing(50, -6.5, 1.4, **PERSON)], sense=sense, seconds=8)).collided


def test_who_sets_only_the_ordinary_limits_never_gets_more():
    limits = {"max_deceleration": 4.0, "max_jerk": 6.0}
    drive = Drive(scene([ahead(60, during=(2, 99))], 15, config=limits, seconds=4))
    assert drive.acceleration.min() == pytest.approx(-4, abs=0.01)
    drive.assert_within_limits()


def test_it_brakes_its_hardest_rather_than_dodge_over_the_roads_edge():
    cars = [car(42, 0.8, during=(1, 99), length=2.2, width=0.8), car(42, -1.55, during=(1, 99))]
    drive = Drive(scene(cars, 15, EgoState(0.0, 1.55, speed=15.0), (-1.55, 1.55), 3.1, seconds=6))
    assert not drive.collided
    assert drive.overhang.max() < 0.15


def test_a_doubtful_thing_at_the_edge_of_a_single_lane_gets_its_whole_margin():
    def sense(time, ego, reports):
        return [replace(r, existence=1.0 if r.x - ego.x < 28 else 0.5) for r in reports]

    thing = car(90, -1.1, length=2.2, width=0.8)
    drive = Drive(scene([thing], 18, lane_width=3.2, sense=sense, seconds=10))
    assert (drive.speed[drive.distances() < 0.5] < 6).all()
    assert drive.x[-1] > 95


def test_a_bus_beside_the_edge_stops_where_it_can_still_swing_out():
    cars = [car(70, 3.9), *(car(x, 0, during=(0, 20)) for x in range(-20, 100, 7))]
    start, config = EgoState(0.0, 4.4, speed=5.0), BUS | {"max_curvature": 0.1}
    drive = Drive(scene(cars, 8, start, (0.0, 3.9), 3.9, config=config, seconds=45))
    assert not drive.collided
    assert drive.x[-1] > 90


def test_a_standing_car_is_not_carried_off_by_stray_boxes_before_a_long_silence():
    def sense(time, ego, reports):
        raw = [replace(r, id=None, vx=math.nan, existence=0.98, kind="car") for r in reports]
        if 1.0 <= time < 1.35:
            return [replace(r, y=-3.0 * (time - 0.9), existence=0.85) for r in raw]
        return [] if 1.35 <= time < 2.8 else raw

    drive = Drive(scene([ahead(70)], 18, sense=sense, seconds=8))
    assert not drive.collided
    assert drive.acceleration[:28].max() < 0.5


def test_a_sharp_swerve_two_lanes_away_is_expected_to_end_in_the_next_lane():
    swerving = car(14, 8.0, 20, drift=(0.5, 1.0, -4.0))
    drive = Drive(scene([swerving], 22, lanes=(0.0, 4.0, 8.0), lane_width=4.0, seconds=4))
    assert drive.acceleration.min() > -4.05
    assert drive.y.max() < 0.5


def test_it_does_not_spare_the_brakes_for_a_swerve_that_the_lead_may_make_too():
    lead = ahead(8, 0.0, 22, change=(0, -6, 12), drift=(1.0, 1.0, 4.0))
    limits = {"max_deceleration": 5.0, "emergency_deceleration": 6.0, "lead_deceleration": 6.0}
    config = FAST | limits | {"comfort_jerk": 8.0, "max_jerk": 30.0, "emergency_jerk": 100.0}
    assert not Drive(scene([lead], 25, lanes=(0.0, 4.0), lane_width=4.0, config=config, seconds=4)).collided


@pytest.mark.parametrize(("speed", "braking"), [(6, 2.2), (10, 5.0)])
def test_it_brakes_firmly_to_keep_room_for_pulling_out_from_behind_a_lead_that_stops(speed, braking):
    lead = ahead(speed + 3, 0, speed, change=(3, -braking, 0))
    beside = [car(x, 3.3, speed, during=(0, 10)) for x in range(-90, 40, 8)]
    drive = Drive(scene([lead, *beside], 12, EgoState(0.0, 0.0, speed=speed), (0.0, 3.3), 3.3, seconds=20))
    assert not drive.collided
    assert drive.speed[-1] > 10
    drive.assert_within_limits()


def test_a_car_that_moves_in_far_behind_is_no_reason_to_flee():
    def merging(time):
        return {"x": -25 + 9 * time, "y": -2.9 + 0.5 * time, "vx": 9.0, "vy": 0.5}

    lanes, stop_at = (-3.5, 0.0, 3.5), lambda time: 16.0
    drive = Drive(scene([merging], 6, lanes=lanes, target_lane=1, stop_at=stop_at, seconds=1.5))
    assert drive.is_ok.all()
    assert np.abs(drive.y).max() < 0.2


def test_someone_who_shows_too_late_for_the_margin_is_at_least_passed_more_slowly():
    drive = Drive(
        scene([car(22, 1.3, during=(1, 99), **PERSON)], 10, lanes=(0.0, 3.3), lane_width=3.3, seconds=5)
    )
    assert drive.speed[drive.distances() < 1].max() < 8
