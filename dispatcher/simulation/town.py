"""Writes the demo's made-up town, with one-way streets, a river, three bridges, signals, a banned turn and places."""

import math
from itertools import count
from pathlib import Path
from random import Random

import osmium
from osmium.osm.mutable import Node, Relation, Way

WEST, SOUTH = 10.0, 50.0
COLUMNS, ROWS = 19, 14
BLOCK_LON, BLOCK_LAT = 0.0028, 0.0016  # about 200 m by 180 m
SOUTH_BANK = 6  # The river runs between this row and the next.
BRIDGES = (2, 9, 16)
MAIN_ROWS = (3, 10)
STREETS = (  # from south to north
    *("South Road", "Orchard Street", "Chapel Street", "High Street", "Mill Street", "Weaver Street", "South Quay"),
    *("North Quay", "Ferry Street", "Castle Street", "Station Road", "College Street", "Garden Street", "North Road"),
)
AVENUES = (  # from west to east
    *("Alder", "Ash", "Beech", "Birch", "Cedar", "Cherry", "Chestnut", "Elm", "Hawthorn", "Market", "Hazel", "Holly"),
    *("Larch", "Lime", "Maple", "Oak", "Poplar", "Rowan", "Willow"),
)
PLACES = {  # Each has its tag, its column and its row.
    "Central Station": ("railway", "station", 9.5, 10.1),
    "General Hospital": ("amenity", "hospital", 15.5, 3.1),
    "Town Hall": ("amenity", "townhall", 8.5, 3.1),
    "Market Hall": ("amenity", "marketplace", 9.1, 4.5),
    "Library": ("amenity", "library", 6.5, 8.1),
    "Riverside Surgery": ("amenity", "doctors", 4.5, 5.9),
    "Day Centre": ("amenity", "social_facility", 2.5, 11.1),
    "Technical College": ("amenity", "college", 13.5, 11.1),
    "Orchard School": ("amenity", "school", 3.5, 1.1),
    "Corner Pharmacy": ("amenity", "pharmacy", 12.5, 2.1),
    "Old Mill Theatre": ("amenity", "theatre", 1.5, 4.1),
    "Eastgate Supermarket": ("shop", "supermarket", 17.5, 9.1),
    "Swimming Baths": ("leisure", "sports_centre", 12.5, 7.1),
    "Castle Museum": ("tourism", "museum", 4.5, 9.1),
    "Garden Hotel": ("tourism", "hotel", 16.5, 12.1),
}


def write_town(path: Path) -> None:
    random, way_ids = Random(1), count(1)
    nodes = [
        Node(
            id=_node(column, row),
            location=_location(column + random.uniform(-0.12, 0.12), row + random.uniform(-0.12, 0.12)),
            tags={"highway": "traffic_signals"} if column in BRIDGES and row in MAIN_ROWS else {},
        )
        for row in range(ROWS)
        for column in range(COLUMNS)
    ]
    river = [Node(id=1000 + k, location=_location(k / 2 - 1, SOUTH_BANK + 0.5)) for k in range(2 * COLUMNS + 3)]
    places = [
        Node(id=2000 + k, location=_location(column, row), tags={"name": name, key: value})
        for k, (name, (key, value, column, row)) in enumerate(PLACES.items())
    ]
    ways = []

    def add(refs: list[int], **tags: str) -> int:
        ways.append(Way(id=next(way_ids), nodes=refs, tags=tags))
        return ways[-1].id or 0

    streets = {}
    for row in range(ROWS):
        is_through = row in (0, SOUTH_BANK, SOUTH_BANK + 1, ROWS - 1)
        kind = "secondary" if row in MAIN_ROWS else "tertiary" if is_through else "residential"
        for half, columns in (("west", range(10)), ("east", range(9, COLUMNS))):
            refs = [_node(column, row) for column in columns]
            streets[half, row] = add(refs, name=STREETS[row], **_street_tags(kind, row))
    avenues = {}
    for column in range(COLUMNS):
        kind = "primary" if column in BRIDGES else "tertiary" if column in (0, COLUMNS - 1) else "residential"
        tags = {"name": f"{AVENUES[column]} Avenue", **_street_tags(kind, column)}
        for first, last in ((0, 3), (3, SOUTH_BANK), (SOUTH_BANK + 1, ROWS - 1)):
            avenues[column, first] = add([_node(column, row) for row in range(first, last + 1)], **tags)
    for column, name in zip(BRIDGES, ("West Bridge", "Market Bridge", "East Bridge"), strict=True):
        add([_node(column, SOUTH_BANK), _node(column, SOUTH_BANK + 1)], highway="primary", bridge="yes", name=name)
    add([node.id or 0 for node in river], waterway="river")
    no_left_turn = Relation(
        id=1,
        members=[("w", streets["west", 3], "from"), ("n", _node(9, 3), "via"), ("w", avenues[9, 3], "to")],
        tags={"type": "restriction", "restriction": "no_left_turn"},
    )

    path.unlink(missing_ok=True)
    with osmium.SimpleWriter(str(path)) as writer:
        for node in nodes + river + places:
            writer.add_node(node)
        for way in ways:
            writer.add_way(way)
        writer.add_relation(no_left_turn)


def _node(column: int, row: int) -> int:
    return 1 + row * COLUMNS + column


def _location(column: float, row: float) -> tuple[float, float]:
    """The blocks follow the river's bends, less so the farther they are from it."""
    from_river = row - SOUTH_BANK - 0.5
    bend = 0.9 * math.sin(column / 2.6) * math.exp(-abs(from_river) / 4)
    bank = math.copysign(0.2, from_river) if from_river else 0
    return WEST + column * BLOCK_LON, SOUTH + (row + bend + bank) * BLOCK_LAT


def _street_tags(kind: str, number: int) -> dict[str, str]:
    if kind != "residential":
        return {"highway": kind, "maxspeed": "50"}
    return {"highway": kind, "maxspeed": "30", "oneway": "yes" if number % 2 else "-1"}
