"""Builds small OpenStreetMap files, with positions in metres."""

from dataclasses import replace
from xml.etree.ElementTree import Element, ElementTree, SubElement

from dispatcher.importers.import_osm import import_osm
from dispatcher.importers.osm.profile import read_profile
from tests.support.world import lon_lat

DEFAULT = read_profile()
# Every road is driven at its limit and no junction costs time, so that answers can be worked out by hand.
FREE_FLOW = replace(
    DEFAULT,
    classes={tag: replace(road_class, share_of_limit=1) for tag, road_class in DEFAULT.classes.items()},
    junction_delay_s=0,
    signal_delay_s=0,
)


class Osm:
    def __init__(self, nodes=None):
        self.elements = []
        for node_id, point in (nodes or {}).items():
            self.node(node_id, point)

    def node(self, node_id, point, tags=None):
        lon, lat = lon_lat(point)
        self._add("node", node_id, tags or {}, lon=f"{lon:.7f}", lat=f"{lat:.7f}")
        return self

    def way(self, way_id, nodes, tags=None):
        """Add a residential street with a limit of 10 m/s, unless the tags say otherwise."""
        way = self._add("way", way_id, {"highway": "residential", "maxspeed": "36"} | (tags or {}))
        for node in nodes:
            SubElement(way, "nd", ref=str(node))
        return self

    def restriction(self, rule, from_way, via, to_way, tags=None):
        """`via` is a node, or a list of ways."""
        tags = {"type": "restriction", "restriction": rule} | (tags or {})
        relation = self._add("relation", len(self.elements), tags)
        vias = [("way", way, "via") for way in via] if isinstance(via, list) else [("node", via, "via")]
        for kind, ref, role in [("way", from_way, "from"), *vias, ("way", to_way, "to")]:
            SubElement(relation, "member", type=kind, ref=str(ref), role=role)
        return self

    def route(self, ways, tags):
        relation = self._add("relation", len(self.elements), {"type": "route"} | tags)
        for way in ways:
            SubElement(relation, "member", type="way", ref=str(way), role="")
        return self

    def write(self, path):
        root = Element("osm", version="0.6")
        root.extend(self.elements)
        ElementTree(root).write(path, encoding="utf-8", xml_declaration=True)
        return path

    def load(self, world, folder, profile=FREE_FLOW, box=None):
        return import_osm(world.engine, self.write(folder / "map.osm"), profile, box)

    def _add(self, kind, element_id, tags, **attributes):
        element = Element(kind, id=str(element_id), **attributes)
        for key, value in tags.items():
            if value is not None:
                SubElement(element, "tag", k=key, v=value)
        self.elements.append(element)
        return element
