"""The small pieces that QGIS's XML is made of."""

from collections.abc import Mapping
from xml.etree.ElementTree import Element

WGS_84, WEB_MERCATOR = 4326, 3857
QGIS_SRS_IDS = {WGS_84: 3452, WEB_MERCATOR: 3857}


def element(tag: str, /, *content: Element | str, **attributes: object) -> Element:
    node = Element(tag, {name: _text(value) for name, value in attributes.items()})
    node.extend(child for child in content if isinstance(child, Element))
    node.text = "".join(child for child in content if isinstance(child, str))
    return node


def option(value: object, **attributes: str) -> Element:
    """Encode a value, or a nested mapping of values, as QGIS's Option elements."""
    if isinstance(value, Mapping):
        return element("Option", *(option(item, name=name) for name, item in value.items()), type="Map", **attributes)
    return element("Option", type="QString", value=value, **attributes)


def crs(srid: int) -> Element:
    # QGIS reads the EPSG code only if its own id for the coordinate system is given too.
    return element("spatialrefsys", element("srsid", str(QGIS_SRS_IDS[srid])), element("authid", f"EPSG:{srid}"))


def _text(value: object) -> str:
    return str(int(value) if isinstance(value, bool) else value)
