"""How taxis, routes, stops and requests look, in the live view and in the replay.

A parameter called `moment` is a QGIS expression for the time shown, in seconds since 1970.
"""

from xml.etree.ElementTree import Element

from dispatcher.reporting.qgis.symbols import Rule, along, drawn_at, line, marker, renderer, text

WHITE, INK, GREY, RED = "#ffffff", "#23272f", "#8a8f98", "#d7191c"
# These colours are dark enough for white digits. Red is kept for rejections and closures.
PALETTE = "#1f6fc0 #e07b00 #2a9147 #8a4fc7 #0b9aa8 #d6479b #8c5a33 #27357e #8a9412 #a01a58 #4f9be0 #0d5f56 #c29a00"
SAMPLE = PALETTE.split()[0]  # The legend shows this colour in place of each taxi's own.
# Symbols shrink as the map zooms out, so that a city's fleet does not hide the city.
ZOOM = "clamp(0.45, (30000 / @map_scale) ^ 0.6, 1.15)"
MAX_NAME_SCALE = 5_000
# Without an ELSE rule, QGIS adds the rules' conditions to the frame's filter, and then cannot pass it to PostgreSQL.
OTHER_TIMES = Rule("Other times: hidden", "ELSE", [])


def live_taxis() -> Element:
    colour = _colour_of("id")
    in_trouble, off_duty = "state IN ('cut_off', 'off_network', 'silent')", "state IN ('out_of_service', 'off_shift')"
    working, on_board = f"NOT {in_trouble} AND NOT {off_duty}", "max(passengers, wheelchairs)"
    return renderer(
        "marker",
        Rule("Cut off, silent or off the roads", in_trouble, _taxi(f"'{RED}'", RED, "'!'")),
        Rule("Passengers on board", f"{working} AND {on_board} > 0", _taxi(colour, SAMPLE, on_board)),
        Rule("Empty", f"{working} AND {on_board} = 0", _taxi(colour, SAMPLE)),
        Rule("Off duty", off_duty, _taxi(f"'{GREY}'", GREY)),
    )


def live_routes() -> Element:
    shifted = _side_by_side("transform($geometry, 'EPSG:4326', 'EPSG:3857')")
    route = _route(f"transform({shifted}, 'EPSG:3857', 'EPSG:4326')")
    return renderer("line", Rule("In the taxi's colour", "", [route]))


def live_stops() -> Element:
    def numbered(shape: str, size_mm: float) -> list[Element]:
        return [_stop(shape, size_mm), text("#", INK, 2.3, {"char": "seq", "size": _zoomed(2.3)}, offset="0,-0.1")]

    return renderer(
        "marker",
        Rule("Pick-up", "kind = 'pickup'", numbered("circle", 3.7)),
        Rule("Drop-off", "kind = 'dropoff'", numbered("square", 3.3)),
    )


def live_walks() -> Element:
    dots = line(SAMPLE, 0.6, {"outlineColor": _colour_of("taxi_id"), "outlineWidth": _zoomed(0.6)}, line_style="dot")
    return renderer("line", Rule("To or from a meeting point", "", [dots]))


def live_requests() -> Element:
    # A waiting request is a ring, so that it shows around its pick-up's number.
    ring = marker("circle", "0,0,0,0", 5.6, {"size": _zoomed(5.6)}, outline_color=GREY, outline_width=0.3)
    return renderer(
        "marker",
        Rule("Rejected lately", "status = 'rejected'", _cross()),
        Rule("Waiting for a decision", "status = 'pending'", [marker("circle", INK, 2.2, outline_color=WHITE)]),
        Rule("Waiting for its taxi", "status = 'assigned'", [ring]),
    )


def replayed_taxis(moment: str) -> Element:
    leg, driven = "geometry($currentfeature)", _driven(moment)
    place = f"coalesce(line_interpolate_point({leg}, {driven}), end_point({leg}))"
    heading = f"if(length({leg}) > 0, line_interpolate_angle({leg}, {driven} * 0.999999), NULL)"
    load = f"if({moment} < arrives_s, passengers, passengers_after)"
    colour = _colour_of("taxi_id")
    loaded, empty = _taxi(colour, SAMPLE, load, heading), _taxi(colour, SAMPLE, heading=heading)
    return renderer(
        "line",
        Rule("Passengers on board", f"{_is_current(moment)} AND {load} > 0", [drawn_at(place, "marker", *loaded)]),
        Rule("Empty", f"{_is_current(moment)} AND {load} = 0", [drawn_at(place, "marker", *empty)]),
        OTHER_TIMES,
    )


def replayed_legs(moment: str) -> Element:
    ahead = f"line_substring($geometry, {_driven(moment)}, length($geometry))"
    return renderer("line", Rule("Still to drive", _is_current(moment), [_route(_side_by_side(ahead))]), OTHER_TIMES)


def replayed_requests(moment: str) -> Element:
    return renderer(
        "marker",
        Rule("Rejected lately", f"{_is_current(moment)} AND phase = 'rejected'", _cross()),
        Rule("Waiting here", f"{_is_current(moment)} AND phase = 'waiting'", [_stop("circle", 2.4)]),
        Rule("On board, bound for here", f"{_is_current(moment)} AND phase = 'onboard'", [_stop("square", 2.1)]),
        OTHER_TIMES,
    )


def _is_current(moment: str) -> str:
    """QGIS's own filter is not enough: a frame has a length, so it admits both a leg that ends in it and the next."""
    return f"coalesce(from_s <= {moment}, true) AND coalesce({moment} < until_s, true)"


def _driven(moment: str) -> str:
    """How far along its leg the taxi is, at an even speed."""
    share = f"coalesce(clamp(0, ({moment} - from_s) / (arrives_s - from_s), 1), 1)"
    return f"length(geometry($currentfeature)) * {share}"


def _taxi(colour: str, sample: str, load: str = "", heading: str = "heading_deg") -> list[Element]:
    """A taxi is a teardrop whose tip points ahead. It shows its load, or is hollow when empty."""

    def drop(fixed: str, size_mm: float, **computed: str) -> list[Element]:
        computed["size"] = _zoomed(size_mm)
        turned = {"angle": f"{heading} + 45", "enabled": f"{heading} IS NOT NULL"}
        return [marker("circle", fixed, size_mm, computed), marker("quarter_square", fixed, size_mm, computed | turned)]

    if load:
        centre = text("#", WHITE, 3.2, {"char": load, "size": _zoomed(3.2)}, offset="0,-0.15")
    else:
        centre = marker("circle", WHITE, 2.6, {"size": _zoomed(2.6)})
    name = text("", INK, 2.6, {"char": "name", "enabled": f"@map_scale < {MAX_NAME_SCALE}"}, offset="0,5")
    return [*drop(WHITE, 5.8), *drop(sample, 5, fillColor=colour), centre, name]


def _side_by_side(line_in_metres: str) -> str:
    """Each taxi's line is shifted by a few line widths, so that routes on one street do not hide each other."""
    lane = f"{_zoomed(0.55)} / 1000 * @map_scale"
    return f"translate({line_in_metres}, (taxi_id % 5 - 2) * {lane}, (2 * taxi_id % 5 - 2) * {lane})"


def _route(geometry: str) -> Element:
    colour = _colour_of("taxi_id")
    stroke = line(SAMPLE, 0.6, {"outlineColor": colour, "outlineWidth": _zoomed(0.6)})
    arrow = marker("filled_arrowhead", SAMPLE, 3, {"fillColor": colour, "size": _zoomed(3)})
    return drawn_at(geometry, "line", stroke, along(22, arrow))


def _stop(shape: str, size_mm: float) -> Element:
    computed = {
        "outlineColor": f"if(taxi_id IS NULL, '{GREY}', {_colour_of('taxi_id')})",
        "outlineWidth": _zoomed(0.5),
        "size": _zoomed(size_mm),
    }
    return marker(shape, WHITE, size_mm, computed, outline_color=SAMPLE, outline_width=0.5)


def _cross() -> list[Element]:
    return [marker("cross_fill", RED, 3.8, {"size": _zoomed(3.8)}, angle=45, outline_color=WHITE, outline_width=0.2)]


def _colour_of(taxi_id: str) -> str:
    return f"string_to_array('{PALETTE}', ' ')[{taxi_id} % {len(PALETTE.split())}]"


def _zoomed(millimetres: float) -> str:
    return f"{millimetres} * {ZOOM}"
