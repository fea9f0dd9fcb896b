"""How roads, zones and traffic look. Their colours are muted, so that the taxis stand out."""

from collections.abc import Callable, Sequence
from xml.etree.ElementTree import Element

from dispatcher.reporting.qgis.elements import element
from dispatcher.reporting.qgis.sources import Shape
from dispatcher.reporting.qgis.symbols import FONT, Kind, Rule, along, fill, line, marker, renderer

BACKGROUND = (248, 247, 244)
MAIN_ROAD, STREET, LABEL_COLOUR = "#c9c7c1", "#dedcd7", "120,120,116,255"
CLOSED, SLOWED, NOT_IN_FORCE = "215,25,28", "240,150,20", "150,150,150"
ZONE = "40,110,160"
MAX_STREET_SCALE, MAX_DETAIL_SCALE = 300_000, 8_000
NO_TAG = -1  # This stands in where a network has no road classes, because an IN list cannot be empty.


def roads(main_road_tags: Sequence[int]) -> Element:
    def road(colour: str, width_mm: float) -> list[Element]:
        return [line(colour, width_mm, {"outlineWidth": f"{width_mm} * clamp(0.3, (30000 / @map_scale) ^ 0.7, 3)"})]

    is_main = f"coalesce(tag_id, 0) IN ({', '.join(map(str, main_road_tags or [NO_TAG]))})"
    arrow = marker("arrowhead", LABEL_COLOUR, 1.6, {"angle": "if(cost_s < 0, 180, 0)"}, outline_color=LABEL_COLOUR)
    return renderer(
        "line",
        Rule("One way", "(cost_s < 0) <> (reverse_cost_s < 0)", [along(30, arrow)], MAX_DETAIL_SCALE),
        Rule("Main road", is_main, road(MAIN_ROAD, 1)),
        Rule("Street", f"NOT ({is_main})", road(STREET, 0.55), MAX_STREET_SCALE),
    )


def street_names() -> Element:
    settings = element(
        "settings",
        element("text-style", fieldName="name", fontFamily=FONT, fontSize=8, fontWeight=50, textColor=LABEL_COLOUR),
        element("placement", placement=2, placementFlags=2, dist=1, distUnits="MM"),  # Names run above the line.
        element("rendering", drawLabels=True, mergeLines=True, scaleVisibility=True, scaleMax=MAX_DETAIL_SCALE),
    )
    return element("labeling", settings, type="simple")


def zones() -> Element:
    return renderer("fill", Rule("Zone", "true", [fill(f"{ZONE},14", f"{ZONE},200", outline_style="dash")]))


def zone_names() -> Element:
    settings = element(
        "settings",
        element("text-style", fieldName="name", fontFamily=FONT, fontSize=10, fontWeight=75, textColor=f"{ZONE},255"),
        element("placement", placement=0, centroidInside=True),  # A name stands by the middle of its zone.
        element("rendering", drawLabels=True),
    )
    return element("labeling", settings, type="simple")


def traffic(shape: Shape, moment: str) -> Element:
    """`moment` is an expression for the time shown, in seconds since 1970."""
    symbols: dict[Shape, tuple[Kind, Callable[[str], Element]]] = {
        "Polygon": ("fill", lambda rgb: fill(f"{rgb},45", f"{rgb},200")),
        "LineString": ("line", lambda rgb: line(f"{rgb},130", 2.4)),
        "Point": ("marker", lambda rgb: marker("diamond", f"{rgb},200", 4)),
    }
    kind, symbol = symbols[shape]
    has_begun, has_ended = (f"epoch({column}) / 1000 <= {moment}" for column in ("valid_from", "valid_until"))
    in_force = f"(coalesce({has_begun}, true) AND NOT coalesce({has_ended}, false))"
    return renderer(
        kind,
        Rule("Closed", f"{in_force} AND speed_factor = 0", [symbol(CLOSED)]),
        Rule("Slowed", f"{in_force} AND speed_factor > 0", [symbol(SLOWED)]),
        Rule("Still to come", f"NOT {has_begun}", [symbol(NOT_IN_FORCE)]),
    )
