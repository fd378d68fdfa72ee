"""Files that repeat what the code declares must agree with it."""

import re
from pathlib import Path
from xml.etree import ElementTree

import pytest
import yaml

from cpto_planner import __version__
from cpto_planner.cli.parameter_tables import with_current_tables
from cpto_planner.model.parameter_file import read_parameter_file
from cpto_planner.sim import ScenarioOptions, make_scenario
from cpto_planner.stack.outputs import input_types, output_types
from cpto_planner.stack.settings import Configuration, NodeSettings
from cpto_planner.stack.simulator_settings import split_values

ROOT = Path(__file__).parent.parent


def test_the_parameter_tables_are_current():
    page = (ROOT / "docs/parameters.md").read_text(encoding="utf-8")
    assert page == with_current_tables(page), "run `make parameters`"


def test_package_xml_has_the_version_and_every_message_package():
    package = ElementTree.parse(ROOT / "package.xml")
    assert package.findtext("version") == __version__
    optional = {
        "ackermann_msgs",
        "autoware_perception_msgs",
        "autoware_planning_msgs",
        "derived_object_msgs",
        "vision_msgs",
    }
    files = [*ROOT.glob("cpto_planner/ros/*.py"), *ROOT.glob("cpto_planner/stack/*.py")]
    source = "".join(path.read_text(encoding="utf-8") for path in files)
    used = set(re.findall(r'"(\w+)/msg/', source)) - optional
    assert len(used) > 5 and used <= {depend.text for depend in package.iter("exec_depend")}


@pytest.mark.parametrize("name", ["obstacles", "ngsim", "lane_change", "cruise"])
def test_a_parameter_file_gives_the_planner_of_its_scenario(name, request):
    path = ROOT / "config" / f"{name}.yaml"
    file = request.getfixturevalue("shared_ngsim") / "us101-0750-22-vehicles.txt" if name == "ngsim" else ""
    scenario = make_scenario(name, 0, ScenarioOptions(file=str(file)))
    configuration = Configuration.from_values(read_parameter_file(path))
    assert configuration.planner == scenario.planner_config()
    assert name == "ngsim" or configuration.node.lane_centers == scenario.road.lane_centers
    assert split_values(read_parameter_file(path, "cpto_simulator"))[0].scenario == name


def test_the_rviz_view_follows_the_car_and_shows_both_nodes():
    manager = yaml.safe_load((ROOT / "rviz/follow.rviz").read_text())["Visualization Manager"]
    assert manager["Views"]["Current"]["Target Frame"] == "base_link"
    shown = {display["Topic"]["Value"] for display in manager["Displays"] if display["Enabled"]}
    assert shown == {"/cpto_planner/markers", "/cpto_simulator/markers", "/cpto_planner/route"}
    (tool,) = (tool for tool in manager["Tools"] if tool["Class"] == "rviz_default_plugins/SetGoal")
    assert tool["Topic"]["Value"] == "/goal_pose"


def test_the_ros_page_lists_every_topic():
    page = (ROOT / "docs/ros.md").read_text(encoding="utf-8")
    settings = NodeSettings(publish_autoware=True, publish_ackermann=True)
    assert [
        topic for topic in input_types(settings) | output_types(settings) if f"`{topic}`" not in page
    ] == []
