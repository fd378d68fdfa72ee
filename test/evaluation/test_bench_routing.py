"""The benchmark of routing runs. No test here looks at a time."""

import pytest

from cpto_planner.evaluation.bench.routing import CYCLES_ON_THE_ROUTE, while_routing


def test_both_runs_have_as_many_commands_and_the_town_is_crossed():
    pytest.importorskip("lanelet2")
    report = while_routing(0.001)
    routed, plain = report["rows"]
    assert routed["calls"] == plain["calls"] > CYCLES_ON_THE_ROUTE
    assert "16 lanelets were loaded, and 0.1 km routed" in report["notes"][0]
