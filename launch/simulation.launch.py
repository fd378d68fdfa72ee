"""The planner and the simulator on any scenario, with RViz on request. Ends when the run does."""

from pathlib import Path

from launch import LaunchDescription
from launch.actions import DeclareLaunchArgument, OpaqueFunction, Shutdown
from launch_ros.actions import Node

SHARE = Path(__file__).parent.parent

# Name: description, type. Those that are not given are left to the parameter files.
SIMULATOR_ARGUMENTS = {
    "scenario": ("Any scenario of `cpto sim`. With a file it is ngsim, else obstacles.", str),
    "seed": ("Fixes the world and the sensor's noise.", int),
    "file": ("The NGSIM file that ngsim replays.", str),
    "steps": ("Length of the run.", int),
    "vehicle": ("exact, or bicycle for a car with lag and delay.", str),
    "real_time_factor": ("Pace of the simulated clock.", float),
    "result_file": ("A new JSON file for the metrics and the driven path.", str),
}


def nodes(context):
    given = context.launch_configurations
    simulator = {"scenario": "ngsim" if given["file"] else "obstacles", "lockstep": True}
    for name, (_, kind) in SIMULATOR_ARGUMENTS.items():
        if given[name]:
            try:
                simulator[name] = kind(given[name])
            except ValueError:
                raise ValueError(f"{name} must be a number ({kind.__name__}), not {given[name]!r}") from None
    planner = {"use_sim_time": True} | ({"preset": given["preset"]} if given["preset"] else {})
    own_file = SHARE / "config" / f"{simulator['scenario']}.yaml"
    files = [str(own_file)] if own_file.is_file() else []
    if given["params_file"]:
        files.append(given["params_file"])

    common = {"package": "cpto_planner", "output": "screen", "on_exit": Shutdown()}
    actions = [
        Node(executable="planner_node", parameters=[*files, planner], **common),
        Node(executable="simulator_node", parameters=[*files, simulator], **common),
    ]
    if given["rviz"].lower() == "true":
        view = ["-d", str(SHARE / "rviz" / "follow.rviz")]
        actions.append(
            Node(package="rviz2", executable="rviz2", arguments=view, parameters=[{"use_sim_time": True}])
        )
    return actions


def generate_launch_description():
    return LaunchDescription(
        [
            *(
                DeclareLaunchArgument(name, default_value="", description=description)
                for name, (description, _) in SIMULATOR_ARGUMENTS.items()
            ),
            DeclareLaunchArgument("preset", default_value="", description="The planner's preset."),
            DeclareLaunchArgument(
                "params_file",
                default_value="",
                description="Parameters of either node, on top of the scenario's.",
            ),
            DeclareLaunchArgument(
                "rviz",
                default_value="false",
                choices=["true", "false", "True", "False"],
                description="Start RViz.",
            ),
            OpaqueFunction(function=nodes),
        ]
    )
