"""The models that `auto` tries, chosen from the form and amount of the data alone."""

import math

import numpy as np

from eegdl.splits.fold import Fold
from eegdl.training.plan import Plan, make_plan
from eegdl.training.store import InputStore
from eegdl.trials import Layout

LONGEST_EVOKED = 3.0
"""Seconds; longer trials are taken for induced activity, unless a network finds otherwise."""
SHORTEST_INDUCED = 1.0
FEWEST_EXAMPLES = 150
MOST_TFDF_CHANNELS = 8
"""TFDF has no spatial filter, so it falls behind on dense montages."""
NETWORK_RATE = 125.0
BATCH = 64

# Induced power is not locked to the cue, so it bears long pools and strong changes in time.
_FOR_INDUCED = {"second_pool": 24, "recombine": 0.9, "shift": 0.1}


def classical(layouts: dict[str, Layout], is_cued: bool) -> dict[str, Plan]:
    """Fast models, the likeliest first."""
    plans = {}
    if (eeg := layouts.get("eeg")) is not None:
        seconds, only = eeg.n_inner / eeg.sfreq, {"modalities": ["eeg"]}
        top = min(30.0, 0.45 * eeg.sfreq)
        if is_cued and seconds <= LONGEST_EVOKED:
            plans["xdawn"] = make_plan("xdawn_lr", {"band": [1, top], **only})
        if seconds >= SHORTEST_INDUCED and top > 16:
            plans["tangent"] = make_plan("tangent_lr", {"bands": [[8, top]], **only})
        if seconds < SHORTEST_INDUCED or top <= 16 or not is_cued:
            plans["broadband"] = make_plan("tangent_lr", {"bands": [[1, top]], **only})
        if seconds >= SHORTEST_INDUCED:
            plans["filter_bank"] = make_plan("tangent_lr", {"name": "filter_bank", **only})
    if nirs := [modality for modality in layouts if modality != "eeg"]:
        seconds = layouts[nirs[0]].n_inner / layouts[nirs[0]].sfreq
        if is_cued:
            windows = int(np.clip(round(seconds / 5), 3, 8))
            plans["fnirs_means"] = make_plan("lda", {"windows": windows, "modalities": nirs})
        else:
            plans["fnirs_tangent"] = make_plan("tangent_lr", {"modalities": nirs})
    return plans


def networks(store: InputStore, fold: Fold) -> dict[str, Plan]:
    """Compact networks. Those for EEG need enough independent examples to train on."""
    plans, layouts = {}, store.layouts
    if store.is_cued and (nirs := [modality for modality in layouts if modality != "eeg"]):
        model = {"name": "multibranch", "epochs": _epochs(80, fold.train)}
        plans["multibranch"] = make_plan(model, {"modalities": nirs})
    eeg = layouts.get("eeg")
    if eeg is None or eeg.sfreq < 64 or len(np.unique(fold.owners[fold.pool])) < FEWEST_EXAMPLES:
        return plans
    is_induced = eeg.n_inner / eeg.sfreq >= LONGEST_EVOKED
    only = {"modalities": ["eeg"]}
    top = min(38.0, 0.4 * eeg.sfreq)
    filtered = {"name": "filtered", "band": [1, top], "rate": min(NETWORK_RATE, eeg.sfreq), **only}
    timing = _FOR_INDUCED if is_induced else {"shift": 0.0}
    schedule = _schedule(fold, 1700, 125, 500)
    plans["eegnet"] = make_plan({"name": "eegnet", **timing, **schedule}, filtered)
    if is_induced and len(eeg.channels) <= MOST_TFDF_CHANNELS:
        plans["cnn_tfdf"] = make_plan({"name": "cnn_tfdf", **_schedule(fold, 350, 50, 120)}, only)
    return plans


def _schedule(fold: Fold, pretraining: int, fine_tuning: int, alone: int) -> dict[str, int]:
    """A fixed number of steps bounds the time, whatever the amount of data."""
    if not fold.has_others:
        return {"batch_size": BATCH, "epochs": _epochs(alone, fold.train)}
    epochs = {
        "pretrain": _epochs(pretraining, fold.pool),
        "epochs": _epochs(fine_tuning, fold.train),
    }
    return {"batch_size": BATCH, **epochs}


def _epochs(steps: int, rows: np.ndarray) -> int:
    """Epochs that come to about this many steps."""
    return int(np.clip(round(steps / math.ceil(len(rows) / BATCH)), 3, 150))
