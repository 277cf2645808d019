"""Where channels lie on a flat view of the head."""

import importlib.util
import re
from functools import cache
from pathlib import Path

import numpy as np

from eegdl.channels import canonical

_RING = 0.8
"""The radius of the circle through Fpz, T7, Oz and T8; the head's outline is at 1."""


def position(name: str) -> np.ndarray | None:
    """Give (right, front) of a 10-05 name, or the midpoint of two such as `AF7Fp1` or `C3-P3`."""
    known, key = _montage(), canonical(name)
    if key in known:
        return known[key]
    for cut in range(2, len(key) - 1):
        ends = [canonical(end) for end in (key[:cut], re.sub("^[ _-]", "", key[cut:]))]
        if all(end in known for end in ends):
            return (known[ends[0]] + known[ends[1]]) / 2
    return None


@cache
def _montage() -> dict[str, np.ndarray]:
    """Read MNE's 10-05 file directly; importing its montage code takes as long as the report."""
    spec = importlib.util.find_spec("mne")
    assert spec and spec.origin
    # MNE 1.13 renamed standard_1005 to colin27_1005.
    paths = sorted(Path(spec.origin).parent.glob("channels/data/montages/*_1005.elc"))
    if not paths:
        return {}
    numbers, _, labels = paths[0].read_text("utf-8").partition("\nPositions")[2].partition("Labels")
    names = [name.casefold() for name in labels.split()]
    points = np.array(numbers.split(), float).reshape(-1, 3)
    left, right, front, back, top = (
        points[names.index(name)] for name in ("t7", "t8", "fpz", "oz", "cz")
    )
    centre = (left + right + front + back) / 4
    frame = np.column_stack([(right - left) / 2, (front - back) / 2, top - centre])
    x, y, z = np.linalg.solve(frame, (points - centre).T)
    # Azimuthal equidistant projection: the radius is the angle from Cz.
    radius, angle = _RING * np.arctan2(np.hypot(x, y), z) / (np.pi / 2), np.arctan2(y, x)
    flat = np.column_stack([radius * np.cos(angle), radius * np.sin(angle)])
    return dict(zip(names, flat, strict=True))
