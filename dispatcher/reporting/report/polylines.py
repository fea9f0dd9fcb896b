"""Packs lines for the page. Each point is stored as whole-number differences from the last, to keep the file small."""

import numpy as np

PER_DEGREE = 1_000_000
WKB_HEADER_BYTES = 9


def pack_road(wkb: bytes) -> list[int]:
    return _differences(_points(wkb, 2) * PER_DEGREE)


def pack_track(wkb: bytes, departs_ms: float) -> list[int]:
    """Each point has a longitude, a latitude, and the milliseconds since the period's start."""
    return _differences(_points(wkb, 3) * (PER_DEGREE, PER_DEGREE, 1) + (0, 0, departs_ms))


def _points(wkb: bytes, dimensions: int) -> np.ndarray:
    return np.frombuffer(wkb, "<f8", offset=WKB_HEADER_BYTES).reshape(-1, dimensions)


def _differences(points: np.ndarray) -> list[int]:
    return list(map(int, np.diff(points.round(), axis=0, prepend=0).flat))
