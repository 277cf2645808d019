"""The models that `auto` tries, chosen from the form and amount of the data alone."""

import math
from typing import Any

import numpy as np

from eegdl.training.plan import Plan, make_plan
from eegdl.training.side import TrainingSide
from eegdl.transforms.frontend import Layout

LONGEST_EVOKED = 3.0
"""Seconds; longer trials are taken for induced activity, unless a network finds otherwise."""
SHORTEST_INDUCED = 1.0
FEWEST_NETWORK_UNITS = 150
NETWORK_RATE = 125.0
BATCH = 64


def classical(layouts: dict[str, Layout], is_cued: bool) -> dict[str, Plan]:
    """Fast pipelines, the likeliest first."""
    plans = {}
    if (eeg := layouts.get("eeg")) is not None:
        seconds, only = eeg.n_inner / eeg.sfreq, {"modalities": ["eeg"]}
        top = min(30.0, 0.45 * eeg.sfreq)
        if is_cued and seconds <= LONGEST_EVOKED:
            plans["xdawn"] = make_plan("xdawn_lr", {"band": [1, top], **only})
        if seconds >= SHORTEST_INDUCED or not is_cued:
            plans["filter_bank"] = make_plan("tangent_lr", {"name": "filter_bank", **only})
        band = [8 if is_cued and top > 16 else 1, top]
        plans["tangent"] = make_plan("tangent_lr", {"bands": [band], **only})
    if nirs := [modality for modality in layouts if modality != "eeg"]:
        seconds = layouts[nirs[0]].n_inner / layouts[nirs[0]].sfreq
        if is_cued:
            windows = int(np.clip(round(seconds / 5), 3, 8))
            plans["fnirs_means"] = make_plan("lda", {"windows": windows, "modalities": nirs})
        else:
            plans["fnirs_tangent"] = make_plan("tangent_lr", {"modalities": nirs})
    return plans


def networks(side: TrainingSide) -> dict[str, Plan]:
    """Compact networks, where there are enough independent examples to train them."""
    eeg = side.store.layouts.get("eeg")
    n_examples = len(np.unique(side.owners[side.pool]))
    if eeg is None or eeg.sfreq < 64 or n_examples < FEWEST_NETWORK_UNITS:
        return {}
    rate = eeg.sfreq / max(round(eeg.sfreq / NETWORK_RATE), 1)
    transform = {
        "name": "filtered",
        "band": [1, min(38.0, 0.4 * rate)],
        "rate": rate,
        "modalities": ["eeg"],
    }
    is_long = eeg.n_inner / eeg.sfreq >= 2
    recipe: dict[str, Any] = {"batch_size": BATCH, "recombine": 0.5, "shift": 0.05 * is_long}
    if side.has_others:
        recipe |= {"pretrain": _epochs(1200, side.pool), "epochs": _epochs(120, side.rows)}
    else:
        recipe |= {"epochs": _epochs(600, side.rows)}
    names = ["eegnet", "atcnet"] if is_long else ["eegnet"]
    return {name: make_plan({"name": name, **recipe}, transform) for name in names}


def _epochs(steps: int, rows: np.ndarray) -> int:
    """Epochs that come to about this many steps."""
    return int(np.clip(round(steps / math.ceil(len(rows) / BATCH)), 5, 150))
