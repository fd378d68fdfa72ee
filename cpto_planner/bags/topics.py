"""Which topic of a bag plays which part."""

from collections.abc import Collection, Mapping

from cpto_planner.bags.parameters import read_topics
from cpto_planner.bags.reader import Bag
from cpto_planner.model.state import MAX_OBSTACLES, OBSTACLE_FIELDS
from cpto_planner.stack import outputs
from cpto_planner.stack.outputs import (
    CONFIGURATION,
    DIAGNOSTICS,
    NODE_NAME,
    OBSTACLES,
    ODOMETRY,
    REFERENCE_PATH,
    ROUTE_RECORD,
    TRAJECTORY,
)
from cpto_planner.stack.settings import OBSTACLE_TYPES, NodeSettings

TF, TF_STATIC = "/tf", "/tf_static"
TRUTH = "truth"  # Shadow mode's second object list.
TYPES = outputs.input_types(NodeSettings()) | outputs.output_types(NodeSettings())
OPTIONS = {
    ODOMETRY: "--odom-topic",
    OBSTACLES: "--obstacles-topic",
    REFERENCE_PATH: "--path-topic",
    TRAJECTORY: "--command-topic",
}


def full_name(topic: str) -> str:
    """Of one of the node's topics, with no namespace and no remapping."""
    return "/" + topic.replace("~", NODE_NAME).lstrip("/")


def choose_topics(bag: Bag, named: Mapping[str, str]) -> dict[str, str]:
    """The bag's topic for each of the node's: as `named`, else by name, else the only one of its type."""
    accepted = {
        ODOMETRY: [TYPES[ODOMETRY]],
        OBSTACLES: list(OBSTACLE_TYPES.values()),
        TRUTH: list(OBSTACLE_TYPES.values()),
        REFERENCE_PATH: [TYPES[REFERENCE_PATH]],
        TRAJECTORY: [TYPES[TRAJECTORY], outputs.TWIST_STAMPED, outputs.TWIST],
    }
    chosen = {role: _checked(bag, role, topic, accepted[role]) for role, topic in named.items()}

    def choose(role: str, candidates: list[str], guess: bool) -> None:
        if role in chosen:
            return
        found = _by_name(candidates, role) or (candidates if guess else [])
        if len(found) > 1:
            raise ValueError(f"{bag.path}: choose among {', '.join(found)} with {OPTIONS[role]}")
        if found:
            chosen[role] = found[0]

    choose(ODOMETRY, _of_type(bag, accepted[ODOMETRY]), guess=True)
    if OBSTACLES not in chosen:
        lists = _of_type(bag, accepted[OBSTACLES])
        lists = [topic for topic in lists if topic != chosen.get(TRUTH)] or lists
        choose(OBSTACLES, _by_name(lists, OBSTACLES) or [t for t in lists if _lists_objects(bag, t)], True)
    for role, what in (ODOMETRY, "odometry"), (OBSTACLES, "obstacles"):
        if role not in chosen:
            raise ValueError(f"{bag.path}: no topic with {what} ({OPTIONS[role]} names one); {bag.listing()}")
    choose(REFERENCE_PATH, _of_type(bag, accepted[REFERENCE_PATH]), guess=False)
    choose(TRAJECTORY, _of_type(bag, [TYPES[TRAJECTORY]]), guess=True)

    node, remapped = chosen.get(TRAJECTORY, "").rpartition("/")[0], dict[str, str]()
    for role in CONFIGURATION, *outputs.NAMED_IN_CONFIGURATION:
        candidates, own = _of_type(bag, [TYPES[role]]), remapped.get(role, role.replace("~", node))
        found = [own] if own in candidates else _by_name(candidates, role)
        if len(found) == 1:
            chosen[role] = found[0]
            remapped = read_topics(bag.first(found[0])) if role == CONFIGURATION else remapped
    for topic in DIAGNOSTICS, TF, TF_STATIC:
        if bag.types.get(topic) == TYPES.get(topic, "tf2_msgs/msg/TFMessage"):
            chosen[topic] = topic
    return chosen


def unused_paths(bag: Bag, chosen: Mapping[str, str]) -> list[str]:
    """Topics that might be the reference path. A wrong guess would put the road anywhere."""
    node = chosen.get(TRAJECTORY, "").rpartition("/")[0]
    own, endings = (
        (f"{node}/path", node and f"{node}/route"),
        (full_name(outputs.PATH), full_name(outputs.ROUTE)),
    )
    paths = [] if chosen.keys() & {REFERENCE_PATH, ROUTE_RECORD} else _of_type(bag, [TYPES[REFERENCE_PATH]])
    return [topic for topic in paths if topic not in own and not topic.endswith(endings)]


def _checked(bag: Bag, role: str, topic: str, accepted: Collection[str]) -> str:
    topic = topic if topic in bag.types else "/" + topic.lstrip("/")
    if topic not in bag.types:
        raise ValueError(f"{bag.path}: no messages on {topic}; {bag.listing()}")
    if bag.types[topic] not in accepted:
        expected = " or ".join(accepted)
        option = OPTIONS.get(role, "--truth-topic")
        raise ValueError(f"{bag.path}: {option} needs {expected}, but {topic} is {bag.types[topic]}")
    return topic


def _of_type(bag: Bag, types: Collection[str]) -> list[str]:
    return sorted(topic for topic, type_name in bag.types.items() if type_name in types)


def _by_name(topics: list[str], role: str) -> list[str]:
    name = full_name(role)
    return [name] if name in topics else [topic for topic in topics if topic.endswith(name)]


def _lists_objects(bag: Bag, topic: str) -> bool:
    """Whether a topic is an object list, not a lidar's or a camera's cloud."""
    if bag.types[topic] != TYPES[OBSTACLES]:
        return True
    for _, _, cloud in bag.messages([topic]):
        if names := {field.name for field in cloud.fields}:
            is_plain = names <= {"x", "y", "z"} or bool(names & set(OBSTACLE_FIELDS) - {"x", "y"})
            return is_plain and cloud.width * cloud.height <= MAX_OBSTACLES
    return True
