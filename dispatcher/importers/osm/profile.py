"""Reads a profile, which lists the classes of road that taxis use and their speeds."""

import math
import sys
import tomllib
from collections.abc import Mapping
from dataclasses import MISSING, dataclass, fields, replace
from pathlib import Path
from typing import Any, ClassVar
from xml.etree import ElementTree

from dispatcher.errors import UserError

DEFAULT_PROFILE = Path(__file__).with_name("taxi.toml")
MAX_ID = 2**31 - 1
MIN_SHARE, MAX_SHARE = 0.01, 2  # A share of the speed limit above 2 was meant as a percentage.
MIN_KMH, MAX_KMH = 0.1, 1_000
MAX_DELAY_S = 3_600
MAX_SIZE = 100  # A larger vehicle was given in centimetres or kilograms.
MAX_BYTES = 200_000
SPEED_TABLES = ("named_limits", "ferry_speeds", "surface_speeds", "smoothness_speeds", "tracktype_speeds")
FERRY_IDS = {"ferry": 9001, "shuttle_train": 9002}
PIER_ID, PIER_KMH = 9003, 10


@dataclass(frozen=True)
class RoadClass:
    key: str
    value: str
    id: int
    maxspeed: float
    share_of_limit: float = 1.0
    priority: float = 1.0
    stops: bool = True
    junctions: bool = True
    needs_permission: bool = False
    access_only: bool = False

    @property
    def is_ferry(self) -> bool:
        return self.key == "route" and self.value in FERRY_IDS

    @property
    def is_pier(self) -> bool:
        return self.id == PIER_ID and self.value == "pier"


@dataclass(frozen=True)
class Vehicle:
    WEIGHTS: ClassVar = ("weight", "weightrating", "axleload")

    height_m: float
    width_m: float
    length_m: float
    weight_t: float
    axle_load_t: float

    def sizes(self) -> dict[str, float]:
        """Return the sizes under the names that OpenStreetMap's limits have."""
        lengths = {"height": self.height_m, "width": self.width_m, "length": self.length_m}
        return lengths | {"weight": self.weight_t, "weightrating": self.weight_t, "axleload": self.axle_load_t}


@dataclass(frozen=True)
class Profile:
    classes: Mapping[tuple[str, str], RoadClass]
    vehicle: Vehicle
    junction_delay_s: float
    signal_delay_s: float
    u_turn_delay_s: float
    ferry_wait_s: float
    open_barriers: list[str]
    access_only_values: list[str]
    named_limits: dict[str, float]
    ferry_speeds: dict[str, float]
    surface_speeds: dict[str, float]
    smoothness_speeds: dict[str, float]
    tracktype_speeds: dict[str, float]

    def timing(self) -> dict[str, float]:
        """Return the rows of `taxi_internal.timing`: each class's pace, and the delays."""
        paces = {f"{c.key}={c.value}": 1 / c.share_of_limit for c in self.classes.values()}
        return paces | {
            "junction_s": self.junction_delay_s,
            "signal_s": self.signal_delay_s,
            "u_turn_s": self.u_turn_delay_s,
        }


def read_profile(path: Path = DEFAULT_PROFILE) -> Profile:
    """Read a TOML profile. A setting or table that the file leaves out comes from the default profile."""
    try:
        if not (own := tomllib.loads(_read_text(path))):
            raise ValueError("it is empty")
        default = tomllib.loads(_read_text(DEFAULT_PROFILE))
        return _checked_profile(default | own, default["vehicle"])
    except RecursionError:
        raise UserError(f"cannot use the profile {path}: its brackets are nested too deeply") from None
    except ValueError as error:
        raise UserError(f"cannot use the profile {path}: {error}") from None


def read_mapconfig(path: Path) -> Profile:
    """Read the classes of an osm2pgrouting configuration. All other rules come from the default profile."""
    try:
        classes = [
            _configured_class(key, value)
            for key in ElementTree.fromstring(_read_text(path).strip()).iter("tag_name")
            for value in key.iter("tag_value")
        ]
        if not classes:
            raise ValueError("it has no <tag_value>")
        # As in osm2pgrouting, the times are those at the speed limit, whatever the surface.
        return replace(
            read_profile(),
            classes=_checked_classes(classes),
            surface_speeds={},
            smoothness_speeds={},
            tracktype_speeds={},
        )
    except KeyError as error:
        raise UserError(f"cannot use the configuration {path}: an element has no {error}") from None
    except (ValueError, ElementTree.ParseError) as error:
        raise UserError(f"cannot use the configuration {path}: {error}") from None


def _checked_profile(table: dict[str, Any], default_vehicle: dict[str, float]) -> Profile:
    classes, vehicle = table.pop("classes"), table.pop("vehicle")
    if not isinstance(classes, dict) or not classes:
        raise ValueError("[classes] must list at least one class")
    if not isinstance(vehicle, dict):
        raise ValueError("vehicle must be a table, such as { height_m = 2.6 }")
    _checked_fields(Profile, table, "the top level", "classes", "vehicle")
    for name in SPEED_TABLES:
        for value, kmh in table[name].items():
            if not (_is_non_negative(kmh) and MIN_KMH <= kmh <= MAX_KMH):
                what = f"the named limit {value}" if name == "named_limits" else f"{value} in [{name}]"
                raise ValueError(f"{what} must be a number from {MIN_KMH} to {MAX_KMH}")
    for name in "open_barriers", "access_only_values":
        if not all(isinstance(value, str) for value in table[name]):
            raise ValueError(f"each of {name} must be text in quotes")
    if unknown := table["ferry_speeds"].keys() - FERRY_IDS:
        raise ValueError(f"[ferry_speeds] has an unknown key {min(unknown)}; the keys are {', '.join(FERRY_IDS)}")
    if any(table[name] > MAX_DELAY_S for name in table if name.endswith("_s")):
        raise ValueError(f"a delay must be at most {MAX_DELAY_S} s")
    roads = [_road_class(value, entry) for value, entry in classes.items()]
    sizes = _checked_fields(Vehicle, default_vehicle | vehicle, "[vehicle]")
    for name, size in sizes.items():
        if not 0 < size <= MAX_SIZE:
            raise ValueError(f"{name} in [vehicle] must be above 0 and at most {MAX_SIZE}, in metres or tonnes")
    return Profile(_checked_classes(roads + _ferry_classes(table["ferry_speeds"])), Vehicle(**sizes), **table)


def _road_class(value: str, entry: object) -> RoadClass:
    settings = _checked_fields(RoadClass, entry, f"class {value}", "key", "value")
    return RoadClass("highway", value, **{"access_only": value == "service", **settings})


def _ferry_classes(speeds: dict[str, float]) -> list[RoadClass]:
    """Return a class for each kind of ferry, and one for the piers that lead to them."""
    ferries = [
        RoadClass("route", kind, FERRY_IDS[kind], kmh, stops=False, junctions=False, needs_permission=kind == "ferry")
        for kind, kmh in speeds.items()
    ]
    return [*ferries, RoadClass("man_made", "pier", PIER_ID, PIER_KMH, junctions=False)]


def _configured_class(key: ElementTree.Element, value: ElementTree.Element) -> RoadClass:
    """A <tag_value> takes the speed and priority of its <tag_name>, unless it has its own."""
    settings = key.attrib | value.attrib
    return RoadClass(
        key=key.attrib["name"],
        value=value.attrib["name"],
        id=int(value.attrib["id"]),
        maxspeed=float(settings.get("maxspeed", 50)),
        priority=float(settings.get("priority", 0)),
    )


def _read_text(path: Path) -> str:
    try:
        with path.open("rb") as file:
            data = file.read(MAX_BYTES + 1)
    except OSError as error:
        raise UserError(f"cannot read {path}: {error.strerror}") from None
    if len(data) > MAX_BYTES:
        raise ValueError(f"it is past the limit of {MAX_BYTES:,} bytes")
    # Every name that matters is ASCII, so a comment in some code page does no harm.
    return data.decode("utf-16" if data[:2] in (b"\xff\xfe", b"\xfe\xff") else "utf-8-sig", errors="replace")


def _checked_classes(classes: list[RoadClass]) -> dict[tuple[str, str], RoadClass]:
    ids = [road_class.id for road_class in classes]
    for road_class in classes:
        for name, low, high in ("maxspeed", MIN_KMH, MAX_KMH), ("share_of_limit", MIN_SHARE, MAX_SHARE):
            if not low <= getattr(road_class, name) <= high:
                raise ValueError(f"class {road_class.value} needs a {name} from {low} to {high}")
        if not abs(road_class.priority) <= sys.float_info.max:
            raise ValueError(f"class {road_class.value} needs a finite priority")
        if not 0 <= road_class.id <= MAX_ID:
            raise ValueError(f"class {road_class.value} needs an id from 0 to {MAX_ID}")
        if ids.count(road_class.id) > 1:
            raise ValueError(f"two classes have the id {road_class.id}")
    return {(road_class.key, road_class.value): road_class for road_class in classes}


def _checked_fields(kind: type[Any], table: object, where: str, *given: str) -> dict[str, Any]:
    """Return a TOML table if it holds the fields of the dataclass `kind`, less those `given`, and nothing else."""
    if not isinstance(table, dict):
        raise ValueError(f"{where} must be a table, such as {{ id = 106, maxspeed = 50 }}")
    known = {entry.name: entry for entry in fields(kind) if entry.name not in given}
    for name, value in table.items():
        if name not in known:
            raise ValueError(f"{where} has an unknown key {name}; the keys are {', '.join(known)}")
        expected = getattr(known[name].type, "__origin__", known[name].type)
        if not (_is_non_negative(value) if expected is float else type(value) is expected):
            wanted = "a number that is not negative" if expected is float else f"of type {expected.__name__}"  # type: ignore[union-attr]
            raise ValueError(f"{name} in {where} must be {wanted}, not {value!r}")
    for name, entry in known.items():
        if name not in table and entry.default is MISSING:
            raise ValueError(f"{where} has no {name}")
    return table


def _is_non_negative(value: Any) -> bool:
    return type(value) in (int, float) and 0 <= value < math.inf
