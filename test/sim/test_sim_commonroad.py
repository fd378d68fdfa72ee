"""The bridge to CommonRoad, on generated scenes, judged by CommonRoad's checker."""

import csv
import json
import math

import numpy as np
import pytest

pytest.importorskip("commonroad_dc")

from commonroad.common.file_reader import CommonRoadFileReader
from commonroad.common.solution import CommonRoadSolutionReader
from commonroad_dc.feasibility import solution_checker as checker
from made_scenes import box, interval, mover, write_scene
from PIL import Image, ImageColor

from cpto_planner.cli.main import main
from cpto_planner.evaluation.campaign import RunSpec
from cpto_planner.model.plan import Trajectory
from cpto_planner.model.state import BICYCLE, ID, KIND, LENGTH, PERSON, VX, WIDTH, X
from cpto_planner.sim import Simulation
from cpto_planner.viz import style


def spec_of(tmp_path, **scene):
    return RunSpec("commonroad", settings={"file": str(write_scene(tmp_path / "scene.xml", **scene))})


GOALS = {
    "only a time": {"steps": (20, 20)},
    "sooner than cruising": {"goal": box(65, 0), "steps": (45, 50)},
    "later than cruising": {"goal": box(36, 0), "steps": (55, 60)},
    "at rest": {"goal": box(40, 0) + interval("velocity", 0, 0.1), "steps": (0, 90)},
    "at a speed": {"goal": box(55, 0, 2.2) + interval("velocity", 7, 12), "steps": (45, 50)},
    "in the next lane": {"goal": box(70, 3.5, 20), "steps": (55, 65)},
    "beside the lane's centre": {"goal": box(55, 1.2, 3, 1.0), "steps": (45, 55)},
    "askew": {"goal": box(55, 0, 3) + interval("orientation", 0.025, 0.2), "steps": (45, 55)},
    "at the map's end": {"goal": box(190, 0, 8), "steps": (35, 40), "start": (165.0, 0.0, 0.0)},
}


@pytest.mark.parametrize("name", GOALS)
def test_the_goal_is_reached(tmp_path, name):
    run = spec_of(tmp_path, **GOALS[name]).drive()
    assert run.host.is_over and GOALS[name]["steps"][0] <= run.step_count <= GOALS[name]["steps"][1]


def test_the_solution_file_passes_the_checker(tmp_path, capsys):
    scene = write_scene(tmp_path / "scene.xml", goal=box(42, 0), movers=[mover(7, 45, 0, 8)])
    solution, picture = tmp_path / "out" / "solution.xml", tmp_path / "view.png"
    words = ["--file", scene, "--solution", solution, "--snapshots", picture, "--times", "0", "--json"]
    assert main(["sim", "commonroad", *map(str, words)]) == 0
    result = json.loads(capsys.readouterr().out)
    assert result["goal_reached"] is result["solved"] is True and result["collisions"] == 0

    (scenario, problems), solved = CommonRoadFileReader(scene).open(), CommonRoadSolutionReader.open(solution)
    assert checker.solved_all_problems(problems, solved) and checker.starts_at_correct_state(solved, problems)
    assert checker.goal_reached(scenario, problems, solved)
    assert not checker.obstacle_collision(scenario, problems, solved)
    assert checker.solution_feasible(solved, scenario.dt, problems)[1][0]
    colours = np.asarray(Image.open(picture).convert("RGB"), dtype=int)[:-45]
    assert (colours == ImageColor.getrgb(style.REAL)).all(axis=2).any()
    assert (colours[..., 1] - colours[..., [0, 2]].max(axis=2) > 10).sum() > 500  # The goal is green.


def test_the_future_of_the_recording_changes_no_plan(tmp_path):
    def speeds(**motion):
        planned = []
        spec = spec_of(tmp_path, steps=(25, 25), movers=[mover(7, 36, 0, 6, **motion)], lanes=1)
        spec.drive(lambda cycle: planned.append(cycle.plan.command.speed[-1]))
        return planned

    steady, stopping = speeds(), speeds(stops_at=12)
    assert steady[:13] == stopping[:13] and stopping[-1] < steady[-1] - 1


def test_objects_come_with_kind_and_size_while_they_are_there(tmp_path):
    movers = [
        mover(7, 60, 3.5, 4, kind="bicycle", steps=2),
        mover(8, 70, 6, 1, kind="pedestrian", first=2, shape="<circle><radius>0.4</radius></circle>"),
    ]
    run = Simulation(spec_of(tmp_path, movers=movers).build()[0])
    assert run.detections()[:, [ID, X, VX, LENGTH, KIND]].tolist() == [[7, 60, 4, 4.5, BICYCLE]]
    for _ in range(3):
        run.step(None)
    (person,) = run.detections()
    assert person[[ID, X, VX, WIDTH, KIND]] == pytest.approx([8, 70.1, 1, 0.8, PERSON], abs=0.01)


@pytest.mark.parametrize(
    ("heading", "movers", "fault"),
    [(0.0, [mover(7, 30, 0, 0)], "obstacle_collision"), (-0.3, [], "off_road")],
)
def test_the_checker_finds_a_bad_drive(tmp_path, heading, movers, fault):
    run, t = Simulation(spec_of(tmp_path, steps=(15, 15), movers=movers).build()[0]), np.arange(20) / 10
    path = 20 + 5 * t * math.cos(heading), 5 * t * math.sin(heading)
    while not run.done:
        run.step(Trajectory(t, *path, heading + 0 * t, 5 + 0 * t, 0 * t, 0 * t))
    metrics = run.metrics()
    assert [name for name in ("obstacle_collision", "off_road") if metrics[name]] == [fault]
    assert metrics["goal_reached"] and metrics["feasible"] and not metrics["solved"]
    assert metrics["collisions"] == len(movers)


def test_a_folder_is_a_campaign_that_survives_a_broken_scene(tmp_path, capsys):
    (scenes := tmp_path / "scenes").mkdir()
    (scenes / "a broken.xml").write_text("<commonRoad")
    (scenes / "._near.xml").write_bytes(b"\0")
    write_scene(scenes / "near.xml", steps=(5, 5))
    write_scene(scenes / "too far.xml", goal=box(150, 0), steps=(5, 5))
    words = ["--file", scenes, "-j", 1, "--store", tmp_path, "--csv", tmp_path / "runs.csv", "--json"]
    assert main(["eval", "commonroad", *map(str, words)]) == 1
    result = json.loads(capsys.readouterr().out)
    assert [result["groups"][0][name] for name in ("runs", "errors", "solved", "goal_reached")] == [
        2,
        1,
        1,
        1,
    ]
    broken, missed = result["failures"]
    assert "is no CommonRoad scene" in broken["reasons"][0] and missed["reasons"] == ["goal not reached"]
    with open(tmp_path / "runs.csv", encoding="utf-8") as file:
        assert [row["solved"] for row in csv.DictReader(file)] == ["", "1", "0"]


@pytest.mark.parametrize(
    ("words", "scene", "cause"),
    [
        ("commonroad", {}, "needs --file"),
        ("commonroad --file absent.xml", {}, "No such file"),
        ("--file scene.xml --ego 5", {}, "no planning problem 5"),
        ("--file scene.xml", {"start": (20.0, 90.0, 0.0)}, "off the map"),
        ("--file scene.xml", {"steps": (0, 10**9)}, "steps ahead"),
        ("--file scene.xml --solution scene.xml", {}, "would overwrite"),
        ("--file scene.xml --set target_speed=3", {}, "target_speed cannot be set"),
        ("--file scene.xml --set driver=idm", {}, "belongs to the highway-env"),
        ("obstacles --solution out.xml", {}, "belongs to the commonroad"),
    ],
)
def test_bad_input_gets_one_line(tmp_path, monkeypatch, capsys, words, scene, cause):
    monkeypatch.chdir(tmp_path)
    write_scene(tmp_path / "scene.xml", **scene)
    assert main(["sim", *words.split()]) == 2
    (line,) = capsys.readouterr().err.splitlines()
    assert cause in line


def test_the_reactive_planner_can_take_the_seat(tmp_path):
    pytest.importorskip("commonroad_rp")
    assert spec_of(tmp_path, goal=box(38, 0, 10)).changed(driver="reactive").drive().metrics()["solved"]
