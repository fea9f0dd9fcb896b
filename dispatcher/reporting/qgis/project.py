"""The project's XML document. QGIS uses its defaults for whatever the document leaves out."""

from collections.abc import Sequence
from datetime import datetime
from xml.etree.ElementTree import Element

from dispatcher.reporting.qgis.elements import WEB_MERCATOR, crs, element
from dispatcher.reporting.qgis.layers import Layer, live_layers, replay_layers, road_layer, traffic_layers, zone_layer
from dispatcher.reporting.qgis.overview import Overview
from dispatcher.reporting.qgis.road_styles import BACKGROUND

MIN_QGIS_VERSION = "3.22.0"
FRAME_S, FRAMES_PER_SECOND = 5, 5
# These are values of QgsTemporalNavigationObject.NavigationMode.
NAVIGATION_OFF, ANIMATED = 0, 1


def project(overview: Overview, connection: str) -> Element:
    live, replay, traffic, roads = (
        live_layers(),
        replay_layers(overview),
        traffic_layers(overview),
        road_layer(overview),
    )
    zones = zone_layer()
    # Ticking one view unticks the other.
    views = element(
        "layer-tree-group",
        _group("Live", live, is_shown=not overview.is_simulation),
        _group("Replay", replay, is_shown=overview.is_simulation),
        name="Fleet",
        **_checked(True),
        **{"mutually-exclusive": True, "mutually-exclusive-child": int(overview.is_simulation)},
    )
    return element(
        "qgis",
        element("title", f"pgTaxi: {overview.database}"),
        element("projectCrs", crs(WEB_MERCATOR)),
        element("layer-tree-group", views, _group("Traffic", traffic, is_shown=True), _entry(zones), _entry(roads)),
        element("projectlayers", *(_layer(layer, connection) for layer in (*live, *replay, *traffic, zones, roads))),
        *_initial_view(overview),
        _time_settings(overview),
        _properties(overview),
        version=MIN_QGIS_VERSION,
    )


def _group(name: str, layers: Sequence[Layer], *, is_shown: bool) -> Element:
    return element("layer-tree-group", *map(_entry, layers), name=name, expanded=is_shown, **_checked(is_shown))


def _entry(layer: Layer) -> Element:
    # The traffic layers share one legend, which the areas show.
    is_expanded = not layer.name.startswith("Traffic") or layer.source.shape == "Polygon"
    return element("layer-tree-layer", id=layer.id, name=layer.name, expanded=is_expanded, **_checked(True))


def _checked(is_checked: bool) -> dict[str, str]:
    return {"checked": "Qt::Checked" if is_checked else "Qt::Unchecked"}


def _layer(layer: Layer, connection: str) -> Element:
    return element(
        "maplayer",
        element("id", layer.id),
        element("layername", layer.name),
        element("provider", "postgres"),
        element("datasource", layer.source.uri(connection)),
        element("srs", crs(layer.source.srid)),
        element("previewExpression", layer.caption),
        layer.style,
        *layer.extras,
        type="vector",
        wkbType=layer.source.shape,
        readOnly=not layer.is_editable,
        labelsEnabled=any(extra.tag == "labeling" for extra in layer.extras),
        simplifyDrawingHints=False,
        autoRefreshEnabled=layer.refresh_s > 0,
        autoRefreshTime=layer.refresh_s * 1000,
        refreshOnNotifyEnabled=layer.follows_plans,
    )


def _initial_view(overview: Overview) -> list[Element]:
    """The extent is given twice: for the desktop's canvas, and for other programs that show a project."""
    extent = element("extent", *(element(side, str(value)) for side, value in overview.extent.items()))
    return [
        element("mapcanvas", extent, element("destinationsrs", crs(WEB_MERCATOR)), name="theMapCanvas"),
        element("ProjectViewSettings", element("DefaultViewExtent", crs(WEB_MERCATOR), **overview.extent)),
    ]


def _time_settings(overview: Overview) -> Element:
    whole = element("TemporalRange", element("start", _iso(overview.starts_at)), element("end", _iso(overview.ends_at)))
    return element("ProjectTimeSettings", whole, timeStep=FRAME_S, timeStepUnit="s", frameRate=FRAMES_PER_SECOND)


def _properties(overview: Overview) -> Element:
    background = {
        f"CanvasColor{part}Part": value for part, value in zip(("Red", "Green", "Blue"), BACKGROUND, strict=True)
    }
    # QGIS stores no current frame and opens on the first, so the controller's range starts at the busy moment.
    controller = _scope(
        "TemporalControllerWidget",
        NavigationMode=ANIMATED if overview.is_simulation else NAVIGATION_OFF,
        StartDateTime=_iso(overview.busy_at),
        EndDateTime=_iso(overview.ends_at),
    )
    return element("properties", _scope("SpatialRefSys", ProjectionsEnabled=1), _scope("Gui", **background), controller)


def _scope(name: str, **values: int | str) -> Element:
    entries = (
        element(key, str(value), type="int" if isinstance(value, int) else "QString") for key, value in values.items()
    )
    return element(name, *entries)


def _iso(moment: datetime) -> str:
    return f"{moment:%Y-%m-%dT%H:%M:%SZ}"
