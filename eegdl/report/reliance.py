"""The figure of the channels and bands that a model relies on."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.patches import Circle

from eegdl.errors import listing
from eegdl.report.canvas import BLUE, GREY, INK, WIDTH, Picture, Sheet, room_for
from eegdl.report.panels import colour_bar
from eegdl.report.scalp import position
from eegdl.report.text import counted, short
from eegdl.runs.folder import Run
from eegdl.trials import MODALITIES

_LEAST_PLACED, _LEAST_FOR_MAP, _MOST_BARS, _MOST_NAMED = 0.8, 16, 16, 5
_LABEL, _COLOURS, _SIDE = "Change in probability", "YlOrRd", 2.1


def mean_reliance(run: Run, part: str) -> dict[str, dict[str, float]]:
    """Average the folds' `channels` or `bands`, by the number of rows that each probed."""
    probes = [details["reliance"] for details in run.details.values() if "reliance" in details]
    total = sum(probe["n_rows"] for probe in probes)
    return {
        modality: {
            name: sum(probe[part][modality][name] * probe["n_rows"] for probe in probes) / total
            for name in names
        }
        for modality, names in (probes[0][part] if probes else {}).items()
    }


def reliance(run: Run, stamps: list[str]) -> list[Picture]:
    channels, bands = mean_reliance(run, "channels"), mean_reliance(run, "bands")
    if not channels:
        return []
    alone = len(channels) == 1
    pitch = WIDTH / max(len(channels), 2)
    sheet = Sheet(_SIDE + (0.75 if alone else 2.1), stamps)
    top, band_top = (max(max(own.values()) for own in x.values()) or 1.0 for x in (channels, bands))
    remarks = ""
    for i, (modality, values) in enumerate(channels.items()):
        left, title = i * pitch, MODALITIES[modality]
        sheet.text(left + pitch / 2, 0.1, f"{title} channels")
        places = {name: at for name in values if (at := position(name)) is not None}
        if len(places) >= _LEAST_PLACED * len(values):
            head = sheet.axes(left + (pitch - _SIDE) / 2, 0.2, _SIDE, _SIDE)
            _draw_scalp(head, places, values, top, modality == "eeg")
            colour_bar(sheet, left + pitch / 2, _SIDE + 0.25, 1.5, _COLOURS, 0, top, _LABEL)
            if unplaced := [
                f"{name} ({x:.2g})" for name, x in values.items() if name not in places
            ]:
                remarks += f" {title} channels without a known position: {listing(unplaced, 12)}."
        else:
            largest = sorted(values, key=lambda name: -values[name])[:_MOST_BARS]
            _draw_bars(sheet, (left, 0.25, pitch, _SIDE), {n: values[n] for n in largest}, top)
            if len(largest) < len(values):
                remarks += f" Bars show the top {len(largest)} of {len(values)} {title} channels."
        box = (pitch, 0.25, pitch, _SIDE) if alone else (left, _SIDE + 0.95, pitch, 0.7)
        sheet.text(box[0] + pitch / 2, box[1] - 0.15, f"{title} bands")
        _draw_bars(sheet, box, bands[modality], band_top)
    n_rows = sum(own["reliance"]["n_rows"] for own in run.details.values() if "reliance" in own)
    caption = (
        "How far the predicted probabilities move, from 0 to 1, when one channel or band is taken "
        f"from another trial; the mean over {counted(n_rows, 'input')}. This describes the "
        f"model, not the brain: a model may lean on a channel only to cancel noise.{remarks}"
    )
    return [Picture("reliance", caption, sheet)]


def _draw_bars(sheet: Sheet, box: tuple[float, ...], values: dict[str, float], top: float) -> None:
    left, upper, width, height = box
    names = [short(name, 14) for name in values]
    room = room_for(names) + 0.1
    axes = sheet.axes(left + room, upper, width - room - 0.2, height)
    axes.barh(range(len(names)), list(values.values()), 0.65, color=BLUE)
    axes.set_yticks(range(len(names)), names)
    axes.locator_params(axis="x", nbins=3)
    axes.set(xlim=(0, top * 1.05), ylim=(max(len(names), 4) - 0.4, -0.6), xlabel=_LABEL)


def _draw_scalp(
    axes: Axes, places: dict[str, np.ndarray], values: dict[str, float], top: float, is_eeg: bool
) -> None:
    points, heights = np.array(list(places.values())), np.array([values[name] for name in places])
    reach = max(1.13, np.abs(points).max() + 0.1)
    outline = Circle((0, 0), 1, fill=False, color=GREY, linewidth=0.8)
    axes.add_patch(outline)
    axes.plot([-0.1, 0, 0.1], [0.995, 1.11, 0.995], color=GREY, linewidth=0.8)
    named = np.argsort(-heights, kind="stable")
    x, y = points.T
    is_few = len(points) < _LEAST_FOR_MAP
    if is_few or not is_eeg:
        size = 85 if is_few else 30
        axes.scatter(x, y, size, heights, cmap=_COLOURS, vmin=0, vmax=top, ec=INK, lw=0.4)
    else:
        axes.imshow(
            _interpolated(points, heights),
            _COLOURS,
            vmin=0,
            vmax=top,
            extent=(-1, 1, -1, 1),
            origin="lower",
            interpolation="none",
        ).set_clip_path(outline)
        axes.scatter(x, y, 2, INK, linewidths=0)
    names = [short(name, 12) for name in places]
    taken = [np.array([*at, 0.07, 0.07]) for at in points] if is_few else []
    for i in named if is_few else named[:_MOST_NAMED]:
        if (box := _free_box(points[i], 0.028 * len(names[i]), taken, is_few)) is not None:
            taken.append(box)
            backing = {"fc": "white", "ec": "none", "alpha": 0.75 * (not is_few), "pad": 0.5}
            axes.text(box[0], box[1], names[i], size=6, ha="center", va="center", bbox=backing)
    axes.set(xlim=(-reach, reach), ylim=(-reach, reach))
    axes.set_axis_off()


def _free_box(
    at: np.ndarray, half_width: float, taken: list[np.ndarray], is_large: bool
) -> np.ndarray | None:
    """A place for a name beside its marker, as (x, y, half width, half height), if one is free."""
    clear = 0.08 if is_large else 0.04
    across, up = np.copysign(half_width + clear, at[0]), clear + 0.05
    for shift in ((0, up), (across, 0), (0, -up), (-across, 0)):
        box = np.array([*(at + shift), half_width, 0.045])
        if all((np.abs(box - other)[:2] > (box + other)[2:]).any() for other in taken):
            return box
    return None


def _interpolated(points: np.ndarray, heights: np.ndarray) -> np.ndarray:
    """Weight by inverse distance, which never overshoots; far from every channel stays blank."""
    steps = np.linspace(-1, 1, 160)
    x, y = steps[None, :, None] - points[:, 0], steps[:, None, None] - points[:, 1]
    squares = x**2 + y**2
    weights = 1 / (squares + 0.01) ** 3
    return np.where(squares.min(-1) < 0.45**2, weights @ heights / weights.sum(-1), np.nan)
