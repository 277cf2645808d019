"""Grids of images and of traces, one column or colour a class."""

import re
from dataclasses import dataclass

import numpy as np
from matplotlib import colormaps
from matplotlib.ticker import MaxNLocator

from eegdl.report.canvas import COLOURS, GREY, WIDTH, Sheet, room_for, turned
from eegdl.report.text import short

_GAP = 1.08
"""From one image's edge to the next one's, in image widths."""


@dataclass(frozen=True)
class Axis:
    """Positions with names, and with evenly spaced `values` if they are times or frequencies."""

    title: str
    names: list[str]
    values: np.ndarray | None = None

    @classmethod
    def of(cls, name: str, names: list[str], start: float, origin: str) -> "Axis":
        """Read a transform's axis, whose times count from `start` seconds after `origin`."""
        if name == "time" and (times := _numbers(names, "s")) is not None:
            return cls(f"Time from {origin} (s)", names, times + start)
        if name in ("frequency", "band") and (hertz := _numbers(names, "Hz")) is not None:
            if len(hertz) > 12 and np.allclose(np.diff(hertz), hertz[1] - hertz[0], rtol=0.02):
                return cls(f"{'Band centre' if name == 'band' else 'Frequency'} (Hz)", names, hertz)
            return cls(f"{name.capitalize()} (Hz)", [text.removesuffix("Hz") for text in names])
        is_channel = name in ("row", "column", "other_channel")
        return cls("Channel" if is_channel else name.replace("_", " ").capitalize(), names)

    def ticks(self, inches: float) -> tuple[np.ndarray, list[str]]:
        """Give as many ticks as fit, placed from 0 to 1 along an image."""
        n = len(self.names)
        if self.values is None or n == 1:
            at = np.arange(0, n, -(-n // max(int(inches / 0.11), 1)))
            return (at + 0.5) / n, [short(self.names[i], 26) for i in at]
        half = (self.values[-1] - self.values[0]) / (n - 1) / 2
        low, high = self.values[0] - half, self.values[-1] + half
        locator = MaxNLocator(max(int(inches / 0.3), 2), steps=[1, 2, 5, 10])
        ticks = np.asarray(locator.tick_values(low, high))
        # The far end is left bare: the next image's first tick is beside it.
        ticks = ticks[(ticks >= low - 1e-6) & (ticks <= high - 0.04 * (high - low))]
        return (ticks - low) / (high - low), [f"{round(tick, 9):g}" for tick in ticks]


def _numbers(names: list[str], unit: str) -> np.ndarray | None:
    """Read names such as `0.5s`, or the centres of ones such as `4-8Hz`."""
    number = r"-?[\d.]+(?:e[+-]?\d+)?"
    found = [re.fullmatch(rf"({number})(?:-({number}))?{unit}", name) for name in names]
    values = [(float(m[1]) + float(m[2] or m[1])) / 2 for m in found if m]
    return np.array(values) if len(values) == len(names) else None


@dataclass(frozen=True)
class Images:
    """(columns, planes, y, x) values that share a colour scale; `signed` centres it on 0."""

    values: np.ndarray
    titles: list[str]
    label: str
    signed: bool = False


def mosaic(groups: list[Images], planes: list[str], y: Axis, x: Axis, stamps: list[str]) -> Sheet:
    """Draw every image on one pair of axes, which is several times as fast as a pair each."""
    titles = [title for group in groups for title in group.titles]
    left = 0.3 + room_for(y.ticks(2.0)[1])
    right = 0.1 + room_for([short(name, 12) for name in planes])
    width = min((WIDTH - left - right) / (len(titles) * _GAP), 2.0)
    is_square = x.names == y.names
    tallest = 3.1 / len(planes) ** 0.5
    height = width if is_square else float(np.clip(0.12 * len(y.names), 0.5, tallest))
    height = height if y.values is None else min(width * 0.7, 1.1)
    x_at, x_labels = x.ticks(width if x.values is None else width * 0.9)
    y_at, y_labels = y.ticks(height)
    below = room_for(x_labels or [""]) if x.values is None else 0.2
    extent = len(titles) * _GAP - _GAP + 1, len(planes) * _GAP - _GAP + 1
    left += max(WIDTH - left - right - width * extent[0], 0) / 2
    bottom = 0.25 + height * extent[1]
    sheet = Sheet(bottom + below + 0.8, stamps)
    axes = sheet.axes(left, 0.25, width * extent[0], height * extent[1])
    rising = y.values is not None
    first = 0
    for group in groups:
        low, high = _limits(group)
        colours = colormaps["RdBu_r" if group.signed else "viridis"]
        pixels = colours((group.values - low) / (high - low), bytes=True)
        for column, plane in np.ndindex(pixels.shape[:2]):
            x0, y0 = (first + column) * _GAP, plane * _GAP
            image = pixels[column, plane, :: -1 if rising else 1]
            axes.imshow(image, extent=(x0, x0 + 1, y0 + 1, y0), aspect="auto", interpolation="none")
        span = width * (len(group.titles) * _GAP - _GAP + 1)
        centre, length = left + first * _GAP * width + span / 2, min(span, 2.0)
        colour_bar(
            sheet, centre, bottom + below + 0.3, length, colours.name, low, high, group.label
        )
        first += len(group.titles)
    axes.set(xlim=(0, extent[0]), ylim=(extent[1], 0), xlabel=x.title, ylabel=y.title)
    axes.spines[:].set_visible(False)
    # Names are many and costly to draw, so a square matrix has them on its first image only.
    n_named = 1 if is_square or len(x_at) * len(titles) > 48 else len(titles)
    axes.set_xticks(
        np.concatenate([x_at + i * _GAP for i in range(n_named)]),
        x_labels * n_named,
        **turned(x.values is None),
    )
    n_named = 1 if is_square else len(planes)
    y_at = 1 - y_at if rising else y_at
    axes.set_yticks(np.concatenate([y_at + i * _GAP for i in range(n_named)]), y_labels * n_named)
    for i, title in enumerate(titles):
        sheet.text(left + width * (i * _GAP + 0.5), 0.14, short(title, int(width / 0.06)))
    for i, name in enumerate(planes):
        middle = 0.25 + height * (i * _GAP + 0.5)
        sheet.text(left + width * extent[0] + 0.06, middle, short(name, 12), ha="left")
    return sheet


def _limits(group: Images) -> tuple[float, float]:
    if group.signed:
        reach = float(np.abs(group.values).max()) or 1.0
        return -reach, reach
    low, high = float(group.values.min()), float(group.values.max())
    return low, high if high > low else low + max(abs(low), 1.0)


def colour_bar(
    sheet: Sheet,
    x: float,
    top: float,
    length: float,
    name: str,
    low: float,
    high: float,
    label: str,
) -> None:
    """Draw a level bar centred on `x`, labelled at its ends."""
    axes = sheet.axes(x - length / 2, top, length, 0.07)
    axes.set_axis_off()
    axes.imshow(np.arange(128)[None], cmap=name, aspect="auto", interpolation="none")
    sheet.text(x - length / 2, top + 0.16, f"{low:.3g}", size=7, ha="left")
    sheet.text(x + length / 2, top + 0.16, f"{high:.3g}", size=7, ha="right")
    sheet.text(x, top + 0.31, label, size=7)


@dataclass(frozen=True)
class Traces:
    """One row of panels: (classes, panels, time) values on one scale."""

    values: np.ndarray
    titles: list[str]
    time: np.ndarray
    label: str


def traces(rows: list[Traces], classes: list[str], x_label: str, stamps: list[str]) -> Sheet:
    top = 0.4 + 0.16 * ((len(classes) - 1) // 4)
    sheet = Sheet(top + 1.6 * len(rows) + 0.05, stamps)
    for i, row in enumerate(rows):
        pitch = (WIDTH - 0.7) / len(row.titles)
        low, high = _limits(Images(row.values, [], ""))
        for j, title in enumerate(row.titles):
            axes = sheet.axes(0.65 + j * pitch, top + 1.6 * i, pitch - 0.15, 1.15)
            axes.axhline(0, color=GREY, linewidth=0.4)
            for values, colour in zip(row.values[:, j], COLOURS, strict=False):
                axes.plot(row.time, values, color=colour, linewidth=0.9)
            axes.locator_params(nbins=4)
            axes.margins(x=0)
            axes.set(title=short(title), ylim=(1.05 * low - 0.05 * high, 1.05 * high - 0.05 * low))
            if j:
                axes.set_yticks([])
            else:
                axes.set_ylabel(row.label)
    sheet.text(WIDTH / 2 + 0.25, top + 1.6 * len(rows) - 0.1, x_label)
    sheet.legend([(name, {"color": c}) for name, c in zip(classes, COLOURS, strict=False)])
    return sheet
