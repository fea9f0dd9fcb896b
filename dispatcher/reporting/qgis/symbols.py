"""The building blocks of a QGIS style. A rule picks the features for a symbol, and a symbol is a stack of parts."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Literal
from xml.etree.ElementTree import Element

from dispatcher.reporting.qgis.elements import element, option

Kind = Literal["marker", "line", "fill"]
# A QGIS expression sets these properties for each feature. The legend shows only the fixed properties.
Computed = Mapping[str, str]

EXPRESSION = 3  # QgsProperty.ExpressionBasedProperty
FONT = "Arial"  # Qt substitutes a similar font if this one is missing.


@dataclass(frozen=True)
class Rule:
    label: str
    condition: str
    parts: Sequence[Element]
    max_scale: int = 0  # With 0, the rule applies at every scale.


def renderer(kind: Kind, *rules: Rule) -> Element:
    """Earlier rules are drawn on top."""
    conditions, symbols = element("rules", key="rules"), element("symbols")
    for number, rule in enumerate(rules):
        condition = element("rule", key=f"rule{number}", label=rule.label, filter=rule.condition)
        condition.set("scalemaxdenom", str(rule.max_scale))
        conditions.append(condition)
        if rule.parts:
            condition.set("symbol", str(number))
            # The parts of one symbol share a pass, so that a marker never shows through the one that covers it.
            drawn_in = {"pass": str(len(rules) - number)}
            parts = (element(each.tag, *each, **each.attrib | drawn_in) for each in rule.parts)
            symbols.append(_symbol(kind, str(number), *parts))
    return element("renderer-v2", conditions, symbols, type="RuleRenderer")


def marker(shape: str, colour: str, size_mm: float, computed: Computed | None = None, **fixed: object) -> Element:
    outline = {"outline_style": "solid" if "outline_color" in fixed else "no"}
    return _part("SimpleMarker", {"name": shape, "color": colour, "size": size_mm} | outline | fixed, computed)


def text(sample: str, colour: str, size_mm: float, computed: Computed, **fixed: object) -> Element:
    """Draw text as a font marker. Unlike a label, it stays with its symbol and never makes other layers redraw."""
    font = {"font": FONT, "font_style": "Bold", "chr": sample, "color": colour, "size": size_mm}
    return _part("FontMarker", font | fixed, computed)


def line(colour: str, width_mm: float, computed: Computed | None = None, **fixed: object) -> Element:
    stroke = {"line_color": colour, "line_width": width_mm, "capstyle": "round", "joinstyle": "round"}
    return _part("SimpleLine", stroke | fixed, computed)


def fill(colour: str, outline: str, **fixed: object) -> Element:
    return _part("SimpleFill", {"color": colour, "outline_color": outline, "outline_width": 0.4} | fixed)


def along(every_mm: float, *parts: Element) -> Element:
    """Repeat markers along a line, turned in the line's direction."""
    spacing = {"placement": "interval", "interval": every_mm, "offset_along_line": every_mm / 2, "rotate": True}
    return _part("MarkerLine", spacing, None, _symbol("marker", "@along", *parts))


def drawn_at(geometry: str, kind: Kind, *parts: Element) -> Element:
    """Draw parts on the geometry that an expression gives, in place of the feature's own geometry."""
    generator = {"geometryModifier": geometry, "SymbolType": kind.title()}
    return _part("GeometryGenerator", generator, None, _symbol(kind, "@drawn_at", *parts))


def _symbol(kind: Kind, name: str, *parts: Element) -> Element:
    # Symbols are not clipped to the view, so that arrows keep their places as the map is panned.
    return element("symbol", *parts, type=kind, name=name, alpha=1, clip_to_extent=False)


def _part(kind: str, fixed: Mapping[str, object], computed: Computed | None = None, *inner: Element) -> Element:
    properties = {
        name: {"active": True, "type": EXPRESSION, "expression": expression}
        for name, expression in (computed or {}).items()
    }
    overrides = element("data_defined_properties", option({"type": "collection", "properties": properties}))
    return element("layer", option(fixed), overrides, *inner, **{"class": kind})
