"""What both launch files check before they start anything. It needs neither ROS nor the package."""

import difflib
import os
import re
import sys
from pathlib import Path

import yaml

# The nodes then end even if `ros2 launch` is killed.
NODE_ENVIRONMENT = {"CPTO_END_WITH_PARENT": "1"}


def namespace(pushed, own=""):
    """A launch file that includes ours may have pushed one."""
    return own if own.startswith("/") else f"{pushed}/{own}"


def existing_file(argument, given):
    path = Path(given).expanduser().absolute()
    if not path.is_file():
        raise ValueError(f"{argument} {path} {'is a folder' if path.is_dir() else 'does not exist'}")
    return str(path)


def parameter_files(given, *nodes):
    """`params_file` as a list. ROS would skip one that is absent or about other nodes."""
    if not given:
        return []
    path = Path(existing_file("params_file", given))
    try:
        named = list(_node_names(yaml.safe_load(path.read_bytes())))
    except (OSError, yaml.YAMLError) as error:
        raise ValueError(f"params_file {path} cannot be read: {' '.join(str(error).split())}") from None
    nodes = [re.sub("/+", "/", f"/{node}") for node in nodes]
    if not any(_matches(name, node) for name in named for node in nodes):
        raise ValueError(
            f"params_file {path} has no ros__parameters for {' or '.join(nodes)}"
            + (f", only for {', '.join(named)}" if named else "")
            + f": name the node /**/{nodes[0].rpartition('/')[2]}"
        )
    return [str(path)]


def refuse_misspelt(launch_file, known, words=None):
    """Launch ignores `param_file:=`. Where another launch file includes ours, the arguments are its own."""
    words = sys.argv if words is None else words
    is_named = "cpto_planner" in words and Path(launch_file).name in words
    if not is_named and os.path.realpath(launch_file) not in map(os.path.realpath, words):
        return
    for name in (word.partition(":=")[0] for word in words if ":=" in word):
        if name not in (*known, "ros_namespace") and (
            close := difflib.get_close_matches(name, known, 1, 0.8)
        ):
            raise ValueError(f"there is no argument {name}: did you mean {close[0]}?")


def fail_with(event, context):
    """For `on_exit`. Launch would let the others run on, and exit with 0."""
    if event.returncode and not context.is_shutdown:
        raise RuntimeError(f"{event.process_name} ended with code {event.returncode}")


def _node_names(section, name=""):
    """A name may be spread over nested keys."""
    for key, inner in section.items() if isinstance(section, dict) else ():
        if key != "ros__parameters":
            yield from _node_names(inner, f"{name}/{str(key).strip('/')}")
        elif inner:
            yield name


def _matches(pattern, node):
    """`*` is one level of a name, and `**` any number of levels."""
    wildcards = {"*": r"/\w+", "**": r"(/\w+)*"}
    return re.fullmatch("".join(wildcards.get(p, f"/{re.escape(p)}") for p in pattern.split("/")[1:]), node)
