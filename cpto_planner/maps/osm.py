"""The part of an OSM file that routing needs, checked, for Lanelet2's parser to read.

That parser knows neither Autoware's `local_x` nor its regulatory elements. It takes a missing number as zero,
and a missing point can crash it.
"""

import io
import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from typing import NamedTuple
from xml.etree import ElementTree
from xml.sax.saxutils import quoteattr

from cpto_planner.maps.errors import MapError

Pair = tuple[float, float]
LIMIT_SIGN = "de274"  # The only series that Lanelet2 knows.


class Node(NamedTuple):
    geographic: Pair | None  # Latitude and longitude.
    local: Pair | None


class Member(NamedTuple):
    kind: str
    id: int
    role: str


class Element(NamedTuple):
    """A way, whose members are nodes, or a relation."""

    members: list[Member]
    tags: dict[str, str]


@dataclass
class Osm:
    nodes: dict[int, Node] = field(default_factory=dict)
    ways: dict[int, Element] = field(default_factory=dict)
    relations: dict[int, Element] = field(default_factory=dict)

    @classmethod
    def parse(cls, content: bytes) -> "Osm":
        osm = cls()
        for _, xml in ElementTree.iterparse(io.BytesIO(content)):
            if xml.tag in ("node", "way", "relation"):
                if xml.get("action") != "delete":  # JOSM keeps what was deleted.
                    osm._add(xml)
                xml.clear()
        return osm

    def lanelets_only(self) -> "Osm":
        """With their bounds and speed limits."""
        kept = Osm()
        for key, lanelet in self.relations.items():
            if lanelet.tags.get("type") != "lanelet":
                continue
            members = [self._bound(key, side) for side in ("left", "right")]
            for member in lanelet.members:
                if member.role == "regulatory_element" and (limit := self._speed_limit(member.id)):
                    kept.relations[member.id] = limit
                    members.append(member)
            kept.relations[key] = Element(members, lanelet.tags)
            for bound in members[:2]:
                kept.ways[bound.id] = self.ways[bound.id]
                kept.nodes.update((node.id, self.nodes[node.id]) for node in self.ways[bound.id].members)
        if not kept.relations:
            raise MapError("it has no lanelets: plain OpenStreetMap data is not a Lanelet2 map")
        return kept

    def lines(self, positions: Mapping[int, Pair]) -> Iterator[str]:
        """As XML, with each node at that latitude and longitude."""
        yield "<osm>"
        for key, (latitude, longitude) in positions.items():
            yield f'<node id="{key}" lat="{latitude!r}" lon="{longitude!r}"/>'
        for name, elements in (("way", self.ways), ("relation", self.relations)):
            for key, element in elements.items():
                yield f'<{name} id="{key}">'
                for kind, ref, role in element.members:
                    yield (
                        f'<member type="{kind}" ref="{ref}" role="{role}"/>' if role else f'<nd ref="{ref}"/>'
                    )
                yield from (f"<tag k={quoteattr(k)} v={quoteattr(v)}/>" for k, v in element.tags.items())
                yield f"</{name}>"
        yield "</osm>"

    def _add(self, xml: ElementTree.Element) -> None:
        key = _id(xml, "id")
        tags = {tag.get("k", ""): value for tag in xml.findall("tag") if (value := tag.get("v", "").strip())}
        if xml.tag == "node":
            self.nodes[key] = Node(
                _pair(key, xml.attrib, "lat", "lon"), _pair(key, tags, "local_x", "local_y")
            )
        elif xml.tag == "way":
            self.ways[key] = Element([Member("node", _id(nd, "ref"), "") for nd in xml.findall("nd")], tags)
        else:
            members = [
                Member(m.get("type", ""), _id(m, "ref"), m.get("role", "")) for m in xml.findall("member")
            ]
            self.relations[key] = Element(members, tags)

    def _bound(self, lanelet: int, side: str) -> Member:
        found = [member.id for member in self.relations[lanelet].members if member.role == side]
        if len(found) != 1:
            raise MapError(f"lanelet {lanelet} has {len(found)} {side} bounds, not one")
        if not (way := self.ways.get(found[0])) or not way.members:
            raise MapError(f"way {found[0]}, the {side} bound of lanelet {lanelet}, is missing or empty")
        for node in way.members:
            if node.id not in self.nodes:
                raise MapError(f"node {node.id} of way {found[0]} is missing")
        return Member("way", found[0], side)

    def _speed_limit(self, key: int) -> Element | None:
        """A regulatory element with the sign's type alone, if it is a limit."""
        if not (rule := self.relations.get(key)):
            return None
        signs = [
            self.ways[m.id].tags.get("subtype")
            for m in rule.members
            if m.role == "refers" and m.id in self.ways
        ]
        sign = next(filter(None, [*signs, rule.tags.get("sign_type")]), "")
        subtype = rule.tags.get("subtype")
        if subtype == "speed_limit" or (subtype == "traffic_sign" and sign.startswith(LIMIT_SIGN)):
            return Element([], {"type": "regulatory_element", "subtype": "speed_limit", "sign_type": sign})
        return None


def _id(xml: ElementTree.Element, name: str) -> int:
    try:
        if abs(number := int(xml.get(name, ""))) < 2**63:
            return number
    except ValueError:
        pass
    raise MapError(f"a <{xml.tag}> has the {name} {xml.get(name)!r:.40}, not a 64-bit integer")


def _pair(node: int, texts: Mapping[str, str], *names: str) -> Pair | None:
    numbers = []
    for name in names:
        if not (text := texts.get(name, "").strip()):
            return None
        try:
            numbers.append(float(text))
        except ValueError:
            raise MapError(f"node {node} has the {name} {text!r:.40}, which is not a number") from None
    return (numbers[0], numbers[1]) if math.isfinite(sum(numbers)) else None
