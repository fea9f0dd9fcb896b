"""Profiles: the classes of road that are used, and their speeds."""

import math
import tomllib
from collections.abc import Mapping
from dataclasses import MISSING, dataclass, field, fields, replace
from pathlib import Path
from typing import Any
from xml.etree import ElementTree

from dispatcher.errors import UserError

DEFAULT_PROFILE = Path(__file__).with_name("taxi.toml")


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


@dataclass(frozen=True)
class Profile:
    classes: Mapping[tuple[str, str], RoadClass]
    junction_delay_s: float = 0.0
    signal_delay_s: float = 0.0
    open_barriers: list[str] = field(default_factory=list)
    named_limits: dict[str, float] = field(default_factory=dict)

    def timing(self) -> dict[str, float]:
        """The rows of `taxi_internal.timing`."""
        paces = {f"{c.key}={c.value}": 1 / c.share_of_limit for c in self.classes.values()}
        return paces | {"junction_s": self.junction_delay_s, "signal_s": self.signal_delay_s}


def read_profile(path: Path = DEFAULT_PROFILE) -> Profile:
    try:
        table = tomllib.loads(_text(path))
        classes = table.pop("classes", None)
        if not isinstance(classes, dict) or not classes:
            raise ValueError("it has no [classes]")
        profile = Profile(
            classes=_indexed(
                [
                    RoadClass("highway", value, **_checked(RoadClass, entry, f"class {value}", "key", "value"))
                    for value, entry in classes.items()
                ]
            ),
            **_checked(Profile, table, "the top level", "classes"),
        )
        for name, limit in profile.named_limits.items():
            if not _is_amount(limit) or limit == 0:
                raise ValueError(f"the named limit {name} must be a number above 0")
    except ValueError as error:
        raise UserError(f"cannot use the profile {path}: {error}") from None
    return profile


def read_mapconfig(path: Path) -> Profile:
    """The classes of an osm2pgrouting configuration, under the default profile's other rules."""
    try:
        classes = [
            RoadClass(
                key=key.attrib["name"],
                value=value.attrib["name"],
                id=int(value.attrib["id"]),
                maxspeed=float(value.get("maxspeed", 50)),
                priority=float(value.get("priority", 0)),
            )
            for key in ElementTree.fromstring(_text(path).strip().encode()).iter("tag_name")
            for value in key.iter("tag_value")
        ]
        if not classes:
            raise ValueError("it has no <tag_value>")
        return replace(read_profile(), classes=_indexed(classes))
    except KeyError as error:
        raise UserError(f"cannot use the configuration {path}: an element has no {error}") from None
    except (ValueError, ElementTree.ParseError) as error:
        raise UserError(f"cannot use the configuration {path}: {error}") from None


def _text(path: Path) -> str:
    try:
        data = path.read_bytes()
    except OSError as error:
        raise UserError(f"cannot read {path}: {error.strerror}") from None
    # Every name that matters is ASCII, so a comment in some code page does no harm.
    return data.decode("utf-16" if data[:2] in (b"\xff\xfe", b"\xfe\xff") else "utf-8-sig", errors="replace")


def _indexed(classes: list[RoadClass]) -> dict[tuple[str, str], RoadClass]:
    ids = [road_class.id for road_class in classes]
    for road_class in classes:
        if not (road_class.maxspeed > 0 and road_class.share_of_limit > 0):
            raise ValueError(f"class {road_class.value} needs a speed above 0")
        if ids.count(road_class.id) > 1:
            raise ValueError(f"two classes have the id {road_class.id}")
    return {(road_class.key, road_class.value): road_class for road_class in classes}


def _checked(kind: type[Any], table: object, where: str, *given: str) -> dict[str, Any]:
    """A TOML table, if it holds the fields of a dataclass and nothing else."""
    if not isinstance(table, dict):
        raise ValueError(f"{where} must be a table, such as {{ id = 106, maxspeed = 50 }}")
    known = {entry.name: entry for entry in fields(kind) if entry.name not in given}
    for name, value in table.items():
        if name not in known:
            raise ValueError(f"{where} has an unknown key {name}; the keys are {', '.join(known)}")
        expected = getattr(known[name].type, "__origin__", known[name].type)
        if not (_is_amount(value) if expected is float else type(value) is expected):
            wanted = "a number that is not negative" if expected is float else f"of type {expected.__name__}"  # type: ignore[union-attr]
            raise ValueError(f"{name} in {where} must be {wanted}, not {value!r}")
    for name, entry in known.items():
        if name not in table and entry.default is MISSING and entry.default_factory is MISSING:
            raise ValueError(f"{where} has no {name}")
    return table


def _is_amount(value: Any) -> bool:
    return type(value) in (int, float) and 0 <= value < math.inf
