"""The planner alone, beside a vehicle's own localisation, perception and controller."""

import runpy
from pathlib import Path
from types import SimpleNamespace

from launch import LaunchDescription
from launch.actions import DeclareLaunchArgument, OpaqueFunction
from launch_ros.actions import Node

checks = SimpleNamespace(**runpy.run_path(str(Path(__file__).with_name("checks.py"))))

# The argument that remaps each topic.
TOPICS = {
    "odom": "odom",
    "obstacles": "obstacles",
    "reference_path": "reference_path",
    "goal_pose": "goal_pose",
    "stop_at": "stop_at",
    "stop_lines": "stop_lines",
    "trajectory": "~/trajectory",
    "cmd_vel": "cmd_vel",
    "autoware_trajectory": "~/autoware_trajectory",
    "ackermann_cmd": "ackermann_cmd",
}


def planner(context):
    given = context.launch_configurations
    checks.refuse_misspelt(__file__, ["namespace", "params_file", "map_file", "use_sim_time", *TOPICS])
    namespace = checks.namespace(given.get("ros_namespace", ""), given["namespace"])
    parameters = checks.parameter_files(given["params_file"], f"{namespace}/cpto_planner")
    if given["map_file"]:
        parameters.append({"map_file": checks.existing_file("map_file", given["map_file"])})
    if given["use_sim_time"]:
        parameters.append({"use_sim_time": given["use_sim_time"].lower() == "true"})
    node = Node(
        package="cpto_planner",
        executable="planner_node",
        namespace=given["namespace"],
        parameters=parameters,
        remappings=[(topic, given[name]) for name, topic in TOPICS.items() if given[name] != topic],
        output="screen",
        additional_env=checks.NODE_ENVIRONMENT,
        on_exit=checks.fail_with,
    )
    return [node]


def generate_launch_description():
    return LaunchDescription(
        [
            DeclareLaunchArgument("namespace", default_value="", description="The node's namespace."),
            DeclareLaunchArgument("params_file", default_value="", description="A ROS parameter file."),
            DeclareLaunchArgument("map_file", default_value="", description="A Lanelet2 or CommonRoad map."),
            DeclareLaunchArgument(
                "use_sim_time",
                default_value="",
                choices=["", "true", "false", "True", "False"],
                description="Follow /clock. Unless given, the parameter file decides.",
            ),
            *(
                DeclareLaunchArgument(name, default_value=topic, description=f"The topic to use for {topic}.")
                for name, topic in TOPICS.items()
            ),
            OpaqueFunction(function=planner),
        ]
    )
