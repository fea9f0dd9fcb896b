"""The project's XML document. What it leaves out, QGIS gives its defaults."""

from collections.abc import Sequence
from datetime import datetime
from xml.etree.ElementTree import Element

from dispatcher.reporting.qgis.elements import WEB_MERCATOR, crs, element
from dispatcher.reporting.qgis.layers import Layer, live_layers, replay_layers, road_layer, traffic_layers
from dispatcher.reporting.qgis.road_styles import PAPER
from dispatcher.reporting.qgis.scene import Scene

OLDEST_QGIS = "3.22.0"
FRAME_S, FRAMES_PER_SECOND = 5, 5
# Of QgsTemporalNavigationObject.NavigationMode.
NAVIGATION_OFF, ANIMATED = 0, 1


def project(scene: Scene, connection: str) -> Element:
    live, replay, traffic, roads = live_layers(), replay_layers(scene), traffic_layers(scene), road_layer(scene)
    # Ticking one view unticks the other.
    views = element(
        "layer-tree-group",
        _group("Live", live, is_shown=not scene.is_simulation),
        _group("Replay", replay, is_shown=scene.is_simulation),
        name="Fleet",
        **_ticked(True),
        **{"mutually-exclusive": True, "mutually-exclusive-child": int(scene.is_simulation)},
    )
    return element(
        "qgis",
        element("title", f"pgTaxi: {scene.database}"),
        element("projectCrs", crs(WEB_MERCATOR)),
        element("layer-tree-group", views, _group("Traffic", traffic, is_shown=True), _entry(roads)),
        element("projectlayers", *(_layer(layer, connection) for layer in (*live, *replay, *traffic, roads))),
        *_first_view(scene),
        _time_settings(scene),
        _properties(scene),
        version=OLDEST_QGIS,
    )


def _group(name: str, layers: Sequence[Layer], *, is_shown: bool) -> Element:
    return element("layer-tree-group", *map(_entry, layers), name=name, expanded=is_shown, **_ticked(is_shown))


def _entry(layer: Layer) -> Element:
    # The traffic layers share one legend, which the areas show.
    is_expanded = not layer.name.startswith("Traffic") or layer.source.shape == "Polygon"
    return element("layer-tree-layer", id=layer.id, name=layer.name, expanded=is_expanded, **_ticked(True))


def _ticked(is_ticked: bool) -> dict[str, str]:
    return {"checked": "Qt::Checked" if is_ticked else "Qt::Unchecked"}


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


def _first_view(scene: Scene) -> list[Element]:
    """Once for the desktop's canvas, and once for whatever else shows a project."""
    extent = element("extent", *(element(side, str(value)) for side, value in scene.extent.items()))
    return [
        element("mapcanvas", extent, element("destinationsrs", crs(WEB_MERCATOR)), name="theMapCanvas"),
        element("ProjectViewSettings", element("DefaultViewExtent", crs(WEB_MERCATOR), **scene.extent)),
    ]


def _time_settings(scene: Scene) -> Element:
    whole = element("TemporalRange", element("start", _iso(scene.starts_at)), element("end", _iso(scene.ends_at)))
    return element("ProjectTimeSettings", whole, timeStep=FRAME_S, timeStepUnit="s", frameRate=FRAMES_PER_SECOND)


def _properties(scene: Scene) -> Element:
    paper = {f"CanvasColor{part}Part": value for part, value in zip(("Red", "Green", "Blue"), PAPER, strict=True)}
    # QGIS stores no current frame and opens on the first, so the controller's range starts at the busy moment.
    controller = _scope(
        "TemporalControllerWidget",
        NavigationMode=ANIMATED if scene.is_simulation else NAVIGATION_OFF,
        StartDateTime=_iso(scene.busy_at),
        EndDateTime=_iso(scene.ends_at),
    )
    return element("properties", _scope("SpatialRefSys", ProjectionsEnabled=1), _scope("Gui", **paper), controller)


def _scope(name: str, **values: int | str) -> Element:
    entries = (
        element(key, str(value), type="int" if isinstance(value, int) else "QString") for key, value in values.items()
    )
    return element(name, *entries)


def _iso(moment: datetime) -> str:
    return f"{moment:%Y-%m-%dT%H:%M:%SZ}"
