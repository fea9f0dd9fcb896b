"""The project's layers, from the top of the map down."""

from collections.abc import Sequence
from dataclasses import dataclass
from xml.etree.ElementTree import Element

from dispatcher.reporting.qgis import road_styles, styles
from dispatcher.reporting.qgis.elements import WEB_MERCATOR, element, option
from dispatcher.reporting.qgis.scene import Scene
from dispatcher.reporting.qgis.sources import Shape, Source, query, table

# Of QgsVectorLayerTemporalProperties.TemporalMode.
BETWEEN_TWO_FIELDS, REDRAW_ONLY = 2, 5


@dataclass(frozen=True)
class Layer:
    name: str
    source: Source
    style: Element
    caption: str  # An expression that names a feature, for map tips and the Identify tool.
    extras: Sequence[Element] = ()
    refresh_s: int = 0
    follows_plans: bool = False
    is_editable: bool = False

    @property
    def id(self) -> str:
        """QGIS replaces an id of 10 characters or fewer."""
        return f"pgtaxi_{self.name.lower().replace(' ', '_')}"


def live_layers() -> list[Layer]:
    """Taxis move, and requests are rejected, with no change of plan: so each layer has a timer too."""

    def live(name: str, source: Source, style: Element, caption: str, refresh_s: int) -> Layer:
        return Layer(name, source, style, caption, refresh_s=refresh_s, follows_plans=True)

    fleet, stops = Source(table("taxi.fleet"), "Point"), Source(table("taxi.stops"), "Point")
    requests, routes = Source(query("live_requests"), "Point"), Source(table("taxi.routes"), "LineString")
    return [
        live("Taxis", fleet, styles.live_taxis(), "concat(name, ': ', state)", 1),
        live("Stops", stops, styles.live_stops(), "concat('Request ', request_id, ': ', kind)", 2),
        live("Requests", requests, styles.live_requests(), _request_caption("status"), 2),
        live("Routes", routes, styles.live_routes(), "concat('Taxi ', taxi_id)", 2),
    ]


def replay_layers(scene: Scene) -> list[Layer]:
    moment = _frame_start(otherwise=f"{scene.busy_at.timestamp():.0f}")

    def replayed(key: str, name: str, shape: Shape, style: Element, caption: str, start: str, end: str) -> Layer:
        source = Source(query(f"replayed_{key}"), shape, srid=WEB_MERCATOR)
        period = element("temporal", enabled=True, mode=BETWEEN_TWO_FIELDS, startField=start, endField=end)
        return Layer(name, source, style, caption, [period])

    taxis, requests, legs = (
        styles.replayed_taxis(moment),
        styles.replayed_requests(moment),
        styles.replayed_legs(moment),
    )
    return [
        replayed("taxis", "Taxis then", "LineString", taxis, "name", "from_utc", "until_utc"),
        replayed("requests", "Requests then", "Point", requests, _request_caption("phase"), "from_utc", "until_utc"),
        replayed("legs", "Legs", "LineString", legs, "concat('Taxi ', taxi_id)", "departs_at", "arrives_at"),
    ]


def traffic_layers(scene: Scene) -> list[Layer]:
    """A QGIS layer holds one shape, so the table appears once for each."""
    moment = _frame_start(
        otherwise=f"{scene.busy_at.timestamp():.0f}" if scene.is_simulation else "epoch(now()) / 1000"
    )

    def traffic(key: str, source: Source, *, is_editable: bool = True) -> Layer:
        extras = [element("temporal", enabled=True, mode=REDRAW_ONLY), *(_traffic_form() if is_editable else ())]
        style, caption = road_styles.traffic(source.shape, moment), "concat('Speed × ', speed_factor, ' ', note)"
        return Layer(f"Traffic {key}", source, style, caption, extras, 10, is_editable=is_editable)

    return [
        traffic("points", Source(table("taxi.traffic"), "Point")),
        traffic("lines", Source(table("taxi.traffic"), "LineString")),
        traffic("ways", Source(query("traffic_on_ways"), "LineString"), is_editable=False),
        traffic("areas", Source(table("taxi.traffic"), "Polygon")),
    ]


def road_layer(scene: Scene) -> Layer:
    source = Source(table("roads.ways"), "LineString", key="gid", column="the_geom")
    style = road_styles.roads(scene.main_road_tags)
    return Layer("Roads", source, style, "coalesce(name, gid)", [road_styles.street_names()])


def _frame_start(otherwise: str) -> str:
    """In seconds since 1970. `otherwise` holds while the temporal controller is off."""
    return f"coalesce(epoch(@map_start_time) / 1000, {otherwise})"


def _request_caption(state: str) -> str:
    return f"concat('Request ', request_id, ': ', {state}, ', ' || reason)"


def _traffic_form() -> list[Element]:
    """What QGIS asks when a shape has been drawn."""
    moment: dict[str, object] = {"allow_null": True, "calendar_popup": True, "field_iso_format": True}
    widgets: dict[str, tuple[str, dict[str, object]]] = {
        "id": ("Hidden", {}),
        "osm_id": ("Hidden", {}),
        "speed_factor": ("Range", {"Min": 0, "Max": 1, "Step": 0.1, "Precision": 2, "AllowNull": False}),
        "valid_from": ("DateTime", moment),
        "valid_until": ("DateTime", moment),
    }
    fields = (
        element("field", element("editWidget", element("config", option(config)), type=widget), name=name)
        for name, (widget, config) in widgets.items()
    )
    return [
        element("fieldConfiguration", *fields),
        element("aliases", element("alias", field="speed_factor", name="Speed factor (0 closes the road)")),
        element("defaults", element("default", field="speed_factor", expression=0.5)),
    ]
