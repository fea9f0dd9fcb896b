"""The project's layers, from the top of the map down."""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import datetime
from xml.etree.ElementTree import Element

from dispatcher.reporting.qgis import fleet_styles, road_styles
from dispatcher.reporting.qgis.elements import WEB_MERCATOR, element, option
from dispatcher.reporting.qgis.overview import Overview
from dispatcher.reporting.qgis.sources import Shape, Source, query, table

# These are values of QgsVectorLayerTemporalProperties.TemporalMode.
BETWEEN_TWO_FIELDS, REDRAW_ONLY = 2, 5


@dataclass(frozen=True)
class Layer:
    name: str
    source: Source
    style: Element
    caption: str  # This expression names a feature in map tips and in the Identify tool.
    extras: Sequence[Element] = ()
    refresh_s: int = 0
    follows_plans: bool = False
    is_editable: bool = False

    @property
    def id(self) -> str:
        """The id has a prefix because QGIS replaces any id of 10 characters or fewer."""
        return f"pgtaxi_{self.name.lower().replace(' ', '_')}"


def live_layers() -> list[Layer]:
    """Each layer redraws when a plan changes, and on a timer too, since moves and rejections change no plan."""

    def live(name: str, source: Source, style: Element, caption: str, refresh_s: int) -> Layer:
        return Layer(name, source, style, caption, refresh_s=refresh_s, follows_plans=True)

    fleet, stops = Source(table("taxi.fleet"), "Point"), Source(table("taxi.stops"), "Point")
    requests, routes = Source(query("live_requests"), "Point"), Source(table("taxi.routes"), "LineString")
    walks = Source(query("live_walks"), "LineString")
    return [
        live("Taxis", fleet, fleet_styles.live_taxis(), "concat(name, ': ', state)", 1),
        live("Stops", stops, fleet_styles.live_stops(), "concat('Request ', request_id, ': ', kind)", 2),
        live("Requests", requests, fleet_styles.live_requests(), _request_caption("status"), 2),
        live("Walks", walks, fleet_styles.live_walks(), "concat('Request ', request_id, ': ', round(walk_s), ' s')", 2),
        live("Routes", routes, fleet_styles.live_routes(), "concat('Taxi ', taxi_id)", 2),
    ]


def replay_layers(overview: Overview) -> list[Layer]:
    moment = _frame_start(otherwise=overview.busy_at)

    def replayed(key: str, name: str, shape: Shape, style: Element, caption: str, start: str, end: str) -> Layer:
        source = Source(query(f"replayed_{key}"), shape, srid=WEB_MERCATOR)
        period = element("temporal", enabled=True, mode=BETWEEN_TWO_FIELDS, startField=start, endField=end)
        return Layer(name, source, style, caption, [period])

    taxis, legs = fleet_styles.replayed_taxis(moment), fleet_styles.replayed_legs(moment)
    requests = fleet_styles.replayed_requests(moment)
    return [
        replayed("taxis", "Taxis then", "LineString", taxis, "name", "from_utc", "until_utc"),
        replayed("requests", "Requests then", "Point", requests, _request_caption("phase"), "from_utc", "until_utc"),
        replayed("legs", "Legs", "LineString", legs, "concat('Taxi ', taxi_id)", "departs_at", "arrives_at"),
    ]


def traffic_layers(overview: Overview) -> list[Layer]:
    """A QGIS layer holds one shape, so the traffic table appears once for each shape."""
    moment = _frame_start(otherwise=overview.busy_at if overview.is_simulation else None)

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


def zone_layer() -> Layer:
    hidden_id = element("field", element("editWidget", type="Hidden"), name="id")
    extras = [road_styles.zone_names(), element("fieldConfiguration", hidden_id)]
    source = Source(table("taxi.zones"), "MultiPolygon")
    return Layer("Zones", source, road_styles.zones(), "name", extras, refresh_s=10, is_editable=True)


def road_layer(overview: Overview) -> Layer:
    source = Source(table("roads.ways"), "LineString", key="gid", column="the_geom")
    style = road_styles.roads(overview.main_road_tags)
    return Layer("Roads", source, style, "coalesce(name, gid)", [road_styles.street_names()])


def _frame_start(otherwise: datetime | None) -> str:
    """An expression for the time shown, in epoch seconds. With the temporal controller off it is `otherwise` or now."""
    fallback = f"{otherwise.timestamp():.0f}" if otherwise else "epoch(now()) / 1000"
    return f"coalesce(epoch(@map_start_time) / 1000, {fallback})"


def _request_caption(state: str) -> str:
    return f"concat('Request ', request_id, ': ', {state}, ', ' || reason)"


def _traffic_form() -> list[Element]:
    """The form that QGIS shows when the user has drawn a shape."""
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
