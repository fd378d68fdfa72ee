"""A Lanelet2 map for the node's tests: two lanes along +x, and an island that no road leads to."""

import itertools

from cpto_planner.stack.messages import make_header, make_pose

RIGHT, LEFT, ISLAND = 0.0, 3.5, 100.0  # The y of each lane's centre.


def write_street(path, length=600, piece=100):
    ids, nodes, elements = itertools.count(1), {}, []

    def way(x, y, subtype):
        ends = "".join(f'<nd ref="{nodes.setdefault((at, y), next(ids))}"/>' for at in (x, x + piece))
        elements.append(
            f'<way id="{(key := next(ids))}">{ends}{_tags(type="line_thin", subtype=subtype)}</way>'
        )
        return key

    def lanelet(right, left):
        bounds = (
            f'<member type="way" role="right" ref="{right}"/><member type="way" role="left" ref="{left}"/>'
        )
        tags = _tags(type="lanelet", subtype="road", one_way="yes", speed_limit="45")
        elements.append(f'<relation id="{next(ids)}">{bounds}{tags}</relation>')

    for x in range(-piece, length, piece):
        middle = way(x, 1.75, "dashed")
        lanelet(way(x, -1.75, "solid"), middle)
        lanelet(middle, way(x, 5.25, "solid"))
    lanelet(way(0, ISLAND - 1.75, "solid"), way(0, ISLAND + 1.75, "solid"))
    points = [
        f'<node id="{key}" lat="" lon="">{_tags(local_x=x, local_y=y)}</node>'
        for (x, y), key in nodes.items()
    ]
    path.write_text("\n".join(['<?xml version="1.0"?>', "<osm>", *points, *elements, "</osm>"]))
    return str(path)


def goal_message(factory, x, y, heading=0.0, frame="map"):
    return factory.constructor("geometry_msgs/msg/PoseStamped")(
        header=make_header(factory, 0, frame), pose=make_pose(factory, x, y, heading)
    )


def _tags(**tags):
    return "".join(f'<tag k="{key}" v="{value}"/>' for key, value in tags.items())
