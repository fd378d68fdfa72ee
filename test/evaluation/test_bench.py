"""The benchmark runs, and its peers solve the same problems. No test here looks at a time."""

import json
import platform
from dataclasses import replace

import numba
import numpy as np
import pytest

from cpto_planner import EgoState, PlannerConfig, Road
from cpto_planner.cli import bench
from cpto_planner.cli.main import main
from cpto_planner.evaluation.bench import (
    assembly,
    checkout,
    cold_start,
    cycle,
    growth,
    ipopt,
    kernel,
    loading,
    scaling,
)
from cpto_planner.evaluation.bench.frenetix_peer import SAMPLES, FrenetixPeer
from cpto_planner.evaluation.bench.ipopt_peer import IpoptPeer
from cpto_planner.evaluation.bench.problems import record_problems, resized
from cpto_planner.evaluation.bench.process import call_in_fresh_process
from cpto_planner.evaluation.bench.report import Report, at_least
from cpto_planner.evaluation.bench.street import street
from cpto_planner.planning.tree.formulation import solver_settings
from cpto_planner.sim.ngsim import read_recordings
from cpto_planner.solver import simd
from cpto_planner.solver.admm import Solver, SolverStatus
from cpto_planner.solver.problem import AY, CENTRE_Y, START_RATE, VX, X, Y

LEAST = 0.001


def test_the_command_measures_in_a_fresh_process_and_prints_json(capsys):
    assert main(["bench", "kernel", "--effort", str(LEAST), "--json"]) == 0
    printed = json.loads(capsys.readouterr().out)
    assert printed["machine"]["vector_bits"] in (128, 256, 512)
    report = printed["sections"]["kernel"]
    assert [row["solver"] for row in report["rows"]] == ["Numba kernel", "NumPy reference"]
    assert all(row["mean_ms"] <= row["p99_ms"] <= row["max_ms"] for row in report["rows"])
    assert report["targets"][1]["met"], "the kernel and the reference must give the same positions"


@pytest.mark.parametrize(("flags", "code"), [([], 0), (["--check"], 1)])
def test_a_missed_target_is_shown_and_fails_only_on_request(monkeypatch, capsys, flags, code):
    report = Report(rows=[{"mean_ms": 1.0}], targets=[at_least("gain", 2, 3)], notes=[])
    monkeypatch.setattr(bench, "call_in_fresh_process", lambda *_, **__: report)
    assert main(["bench", "kernel", *flags]) == code
    printed = capsys.readouterr().out
    assert "gain: 2 (at least 3: MISSED)" in printed and "-bit vectors" in printed


def test_a_missing_peer_is_skipped_with_a_message(monkeypatch, capsys):
    monkeypatch.setattr(bench.importlib.util, "find_spec", lambda _: None)
    assert main(["bench", "ipopt"]) == 0
    assert "skipped: needs casadi" in capsys.readouterr().out
    assert "Frenetix skipped" in cycle.against_frenetix(LEAST)["notes"][0]


@pytest.mark.parametrize(
    ("words", "cause"), [(["kernal"], "did you mean kernel"), (["--effort=0"], "--effort")]
)
def test_bad_arguments_are_refused(capsys, words, cause):
    assert main(["bench", *words]) == 2
    assert cause in capsys.readouterr().err


def test_a_failure_in_the_fresh_process_is_reported():
    with pytest.raises(ChildProcessError, match="TypeError"):
        call_in_fresh_process("report:scaled")


def test_recorded_problems_have_the_stated_size_and_can_be_resized():
    settings, problems = record_problems(3)
    assert settings.steps == 40 and all(list(problem.ellipse_count) == [5] * 5 for problem in problems)
    assert not np.array_equal(problems[0].ellipses, problems[1].ellipses)
    same, doubled = (resized(settings, problems[0], count, 5, 40).solve(50, 0.0).samples for count in (5, 10))
    np.testing.assert_allclose(doubled[5:, [X, Y]], same[:, [X, Y]], atol=1e-2)


@pytest.mark.parametrize(
    ("section", "sizes"),
    [
        (scaling.of_the_kernel, ["candidates", "obstacles", "steps"]),
        (scaling.of_a_cycle, ["candidates", "steps", "objects", "predictions", "map", "map to load"]),
    ],
)
def test_memory_grows_no_faster_than_the_problem(section, sizes):
    met = {target["name"]: target["met"] for target in section(LEAST)["targets"]}
    assert all(met[f"memory for ten times the {size}"] for size in sizes)


def growth_of(small, large):
    """The verdict on made-up times, a round each, and how many rounds it took."""
    rounds = [iter(small), iter(large)]
    least = growth.least_seconds([lambda times=times: [next(times)] for times in rounds])
    return growth.linear_time("work", *(times.mean() for times in least))["met"], len(small) - len(
        [*rounds[0]]
    )


def test_linear_work_passes_through_noise():
    assert growth_of([1.0] * 10, [10.0] * 10) == (True, 3)
    assert growth_of([1.0] * 10, [30.0] * 6 + [10.4] * 4) == (True, 7)
    noise = 1 + np.random.default_rng(0).exponential(0.2, (1000, 2, 10))
    assert all(growth_of(small, 10 * large)[0] for small, large in noise)


@pytest.mark.parametrize("factor", [14.0, 100.0])
def test_steeper_growth_fails_even_if_noise_hides_it_at_first(factor):
    assert growth_of([20.0, 20.0] + [1.0] * 8, [factor] * 10) == (False, 10)


def test_the_kernel_is_compared_with_another_checkout(monkeypatch):
    monkeypatch.setenv(checkout.VARIABLE, str(checkout.THIS))
    report = kernel.against_others(LEAST)
    assert [row["solver"] for row in report["rows"][2:]] == ["this checkout", "the other"]
    assert report["targets"][-1]["value"] == 0 and report["targets"][-2]["limit"] > 4 / 3


def test_a_checkout_that_is_none_or_has_no_kernel_is_named(tmp_path, monkeypatch):
    monkeypatch.setenv(checkout.VARIABLE, str(tmp_path))
    with pytest.raises(ValueError, match="is no checkout"):
        kernel.against_others(LEAST)
    (tmp_path / "cpto_planner").mkdir()
    (tmp_path / "cpto_planner/__init__.py").touch()
    with pytest.raises(ValueError, match=f"the kernel of {tmp_path} does not run"):
        kernel.against_others(LEAST)


def test_the_street_has_fifty_objects_in_view_and_casts_shadows():
    assert cycle.on_a_street(LEAST)["targets"][0]["met"]
    scenario = street(0, 1)
    assert scenario.options.sensor == "lidar" and scenario.planner_config().occlusion


def test_the_cycle_sections_run():
    assert [row["calls"] for row in cycle.many_objects(LEAST)["rows"]] == [5] * 5
    last = cycle.ever_new_ids(LEAST)["rows"][-1]
    assert (last["cycles"], last["ids"]) == (100, 800) and last["km"] > 0.03


def test_ipopt_and_the_admm_find_the_same_way_round_an_obstacle():
    pytest.importorskip("casadi")
    # With a constant barrier coefficient, the ADMM's fixed point is a stationary point of IPOPT's program.
    settings = replace(solver_settings(PlannerConfig(barrier_start=1.0)), multiplier_limit=1e3)
    solver = Solver(settings, candidates=2, obstacles=1)
    problem = solver.problem
    problem.weight[:], problem.boundary[:, 0, START_RATE] = (0.7, 0.3), 15
    for line in (problem.guess, problem.reference):
        line[:, X], line[:, VX] = 1.5 * np.arange(line.shape[-1]), 15
    problem.lower[:, AY], problem.upper[:, AY] = -1.5, 1.5
    problem.ellipses[...], problem.ellipse_count[:] = np.array([[30], [-1.5], [7], [3]]), 1
    problem.ellipses[1, 0, CENTRE_Y] = -20  # The second candidate's way is clear.
    ours = solver.solve(20_000, 2e-3)

    peer = IpoptPeer(settings, [problem], tolerance=2e-3)
    theirs = peer.answer(problem, peer.solve(peer.arguments(problem)))
    assert theirs.solved and ours.status is SolverStatus.SOLVED
    assert theirs.samples[0, Y].max() > 1.4 > 2 * theirs.samples[1, Y].max()
    np.testing.assert_allclose(ours.samples[:, [X, Y]], theirs.samples[:, [X, Y]], atol=0.02)
    (our_cost, our_breach), (their_cost, _) = (peer.judge(problem, one.samples) for one in (ours, theirs))
    assert our_cost == pytest.approx(their_cost, rel=0.01) and our_breach < 0.01
    assert peer.judge(problem, problem.guess)[1] > 1, "the straight line runs through the obstacle"


def test_both_solvers_solve_recorded_problems(monkeypatch):
    pytest.importorskip("casadi")
    for module in ("ipopt", "problems"):  # IPOPT's full program takes seconds to build.
        monkeypatch.setattr(f"cpto_planner.evaluation.bench.{module}.CANDIDATES", 2)
        monkeypatch.setattr(f"cpto_planner.evaluation.bench.{module}.OBSTACLES", 1)
    rows = ipopt.against_ipopt(LEAST)["rows"]
    assert [row["unsolved"] for row in rows] == [0] * 6
    for ours, theirs in zip(rows[::2], rows[1::2], strict=True):
        assert ours["mean_cost"] == pytest.approx(theirs["mean_cost"], rel=0.05, abs=0.02)


def test_frenetix_samples_our_horizon_from_our_state_and_checks_it():
    pytest.importorskip("frenetix")
    peer = FrenetixPeer(Road.straight([-3.75, 0.0, 3.75], 3.75), PlannerConfig())
    peer.generate_and_check(peer.samples(EgoState(500.0, 3.75, speed=15.0)))
    samples = list(peer.handler.get_sorted_trajectories())
    assert len(samples) == SAMPLES == 800 and all(len(sample.cartesian.x) == 41 for sample in samples)
    assert (samples[0].cartesian.y[0], samples[0].cartesian.v[0]) == pytest.approx((3.75, 15.0))
    at_target_speed = peer.feasible_count()
    peer.generate_and_check(peer.samples(EgoState(500.0, 3.75, speed=3.0)))
    assert peer.feasible_count() < at_target_speed


def test_generated_ngsim_files_hold_the_same_traffic_in_both_forms(tmp_path):
    summaries = []
    for form in ("original", "portal"):
        loading.write_generated_file(tmp_path / form, 5000, form)
        summaries += [recording.summary() for recording in read_recordings(tmp_path / form)]
    assert summaries[0] == summaries[1] and (summaries[0]["rows"], summaries[0]["warnings"]) == (5000, [])
    assert b'"1,0' in (tmp_path / "portal").read_bytes()
    assert loading.load(str(tmp_path / "original"), "replay")["vehicles"] == 10


@pytest.mark.parametrize(
    ("single", "double", "vector", "bits"),
    [
        ("vaddss\t%xmm0, %xmm1, %xmm1", "mulsd\t%xmm0, %xmm1", "vfmadd231ps\t(%rax), %zmm1, %zmm2", 512),
        ("fadd\ts0, s0, s1", "fmul\td0, d0, d1", "fmla\tv0.4s, v1.4s, v2.4s", 128),
    ],
)
def test_instructions_are_counted_by_kind(single, double, vector, bits):
    code = "\n\t".join([".L1:", single, *[double] * 2, *[vector] * 3, "ret"])
    counts = {"vector": 3, "vector_bits": bits, "scalar_float32": 1, "scalar_float64": 2}
    assert assembly.count_instructions(code) == counts


@pytest.mark.parametrize(("processor", "bits"), [("nehalem", 128), ("haswell", 256), ("skylake-avx512", 512)])
def test_the_vector_width_is_that_of_the_processor_that_numba_is_told(monkeypatch, processor, bits):
    if platform.machine() != "x86_64":
        pytest.skip("these are x86 processors")
    monkeypatch.setenv("NUMBA_CPU_NAME", processor)
    monkeypatch.setenv("NUMBA_CPU_FEATURES", "")
    assert call_in_fresh_process("assembly:vector_bits") == bits


def test_every_vector_operation_is_one_on_aarch64_too():
    def every_operation(table):
        value = simd.load(table, (0,))
        value = simd.clip(simd.fused(value, value, 1.0) / simd.sqrt(simd.absolute(-value)), 0.0, value)
        simd.store(table, (1,), simd.below(value, 2.0) * value - simd.broadcast(table, (0, 1)))
        return simd.all_at_most(value, simd.largest(value))

    function = numba.njit("(float32[:, ::1],)")(every_operation)
    code = assembly.assembly_for(assembly.AARCH64, function.inspect_llvm(function.signatures[0]))
    counts = assembly.count_instructions(code)
    assert counts["vector"] >= 20 and counts["vector_bits"] == 128 and counts["scalar_float32"] == 0


def test_the_cold_start_is_measured_on_an_empty_cache_beside_another_checkout(tmp_path, monkeypatch):
    (tmp_path / "cpto_planner").mkdir()
    (tmp_path / "cpto_planner/__init__.py").touch()
    log = tmp_path / "starts"
    script = f"""import os, pathlib, cpto_planner
cache = pathlib.Path(os.environ["NUMBA_CACHE_DIR"], "filled")
print(cpto_planner.__file__.startswith({str(tmp_path)!r}), cache.exists(), file=open({str(log)!r}, "a"))
cache.touch()"""
    monkeypatch.setattr(cold_start, "_SCRIPT", script)
    monkeypatch.setenv(checkout.VARIABLE, str(tmp_path))
    report = cold_start.first_start(1.0)
    assert log.read_text().splitlines() == ["False False", "False True", "True False", "True True"]
    assert len(report["rows"]) == 4 and report["targets"][0]["limit"] == 0.5
