"""The models that `auto` tries, chosen from the form and amount of the data alone."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np

from eegdl import catalogue
from eegdl.catalogue import Spec
from eegdl.splits.fold import Fold
from eegdl.training.plan import Plan, make_plan
from eegdl.trials import Layout

FAMILIES = ("rhythms", "spectra", "ssvep", "evoked", "fnirs", "networks")
NETWORKS = ("eegnet", "atcnet")

PRIORS = {
    "broadband": 0.51,
    "cue_response": 1.18,
    "delays": 1.68,
    "evoked": 1.28,
    "fbcsp": 0.93,
    "filter_bank": 1.14,
    "hbo": 1.09,
    "hbo_borrowing": 1.04,
    "hbr": 0.94,
    "hbr_borrowing": 0.93,
    "lines": 1.07,
    "slow_waves": 0.85,
    "spectrum": 0.57,
    "state_broadband": 1.24,
    "state_filter_bank": 1.03,
    "state_lines": 0.71,
    "state_spectrum": 0.93,
    "state_tangent": 1.08,
    "state_tangent_firm": 1.02,
    "tangent": 0.77,
    "tangent_borrowing": 1.0,
    "tangent_early": 0.95,
    "toeplitz": 1.12,
    "trca": 0.4,
    "xdawn": 1.66,
}
"""Each candidate's weight on the development sets, beside 1 for an even share.

`scripts/benchmark_auto.py --priors` prints them; a candidate that never ran there has 1.
"""

SHORTEST_RHYTHM = 0.95  # Seconds. Shorter trials hold too few cycles to tell bands apart.
LONGEST_EVOKED = 3.0  # Seconds. Longer trials are of a task, and not of one stimulus.
RESPONSE_DELAY = 0.5  # Seconds after the cue: rhythms have changed, and its own response is past.
FEW_ROWS = 300  # With fewer training trials, those of other subjects help.
BORROW = 0.7  # The weight of all other subjects' trials, beside 1 for the subject's own.
DENSE = 32  # With more channels, a matrix for each band has too many values.
NARROW = 24  # With more channels, delayed copies of them have too many values.
FEWEST_FOR_NETWORKS = 300  # With fewer examples, networks added nothing to the other models.
BATCH = 64
STEPS = {"pretrain": 1400, "own": 100, "alone": 600, "last": 80}  # Batches in each stage.


@dataclass(frozen=True)
class Candidate:
    """With `follows`, it is only tried if that other one validates above chance."""

    name: str
    family: str
    plan: Plan
    follows: str | None = None

    @property
    def prior(self) -> float:
        return PRIORS.get(self.name, 1.0)


_Row = tuple[str, str, Spec, dict[str, Any]]
"""A candidate's name, family, model and transform options."""


def classical(
    layouts: dict[str, Layout],
    is_cued: bool,
    n_classes: int,
    may_borrow: bool,
    frequencies: list[float] | None = None,
) -> list[Candidate]:
    """The fast models, the likeliest first. `may_borrow` if other subjects' trials would help."""
    rows: list[_Row] = []
    if (eeg := layouts.get("eeg")) is not None:
        if is_cued:
            rows += _rhythms(eeg, may_borrow)
            rows += _evoked(eeg, n_classes, may_borrow)
        else:
            rows += _states(eeg)
        rows += _ssvep(eeg, is_cued, may_borrow, frequencies)
    if nirs := [modality for modality in layouts if modality != "eeg"]:
        rows += _fnirs(nirs, is_cued, may_borrow)
    made = []
    for name, family, model, transform in rows:
        only = {} if family == "fnirs" else {"modalities": ["eeg"]}
        follows = "lines" if name == "trca" and not frequencies else None
        made.append(Candidate(name, family, make_plan(model, transform | only), follows))
    return sorted(made, key=lambda each: (bool(each.follows), -each.prior))


def _span(at: Layout) -> tuple[float, float]:
    return at.start, at.start + at.n_inner / at.sfreq


def _crop_after_cue(at: Layout) -> dict[str, Any]:
    """Leave the first half second after the cue out, if enough remains."""
    start, end = _span(at)
    return {"crop": [RESPONSE_DELAY, end]} if start < RESPONSE_DELAY <= end - 1.5 else {}


def _rhythms(at: Layout, may_borrow: bool) -> Iterator[_Row]:
    crop, n_channels = _crop_after_cue(at), len(at.channels)
    start, end = crop.get("crop", _span(at))
    if end - start < SHORTEST_RHYTHM:
        yield "broadband", "rhythms", "tangent_ridge", {"bands": [[1, 30]]}
        return
    yield "tangent", "rhythms", "tangent_ridge", crop
    yield "spectrum", "spectra", "spectral_ridge", crop
    if may_borrow:
        yield "tangent_borrowing", "rhythms", {"name": "tangent_ridge", "borrow": BORROW}, crop
    if end - start >= 2.5:
        yield "tangent_early", "rhythms", "tangent_ridge", {"crop": [start, start + 2]}
    if n_channels > 1:
        yield "fbcsp", "rhythms", "fbcsp", crop
    if n_channels <= DENSE:
        bank = catalogue.entry("model", "fbcsp")["transform"]
        yield "filter_bank", "rhythms", "tangent_ridge", bank | crop
    if n_channels <= NARROW:
        delays = int(np.clip(64 // n_channels - 1, 2, 7))
        yield "delays", "rhythms", "delay_tangent", crop | {"delays": delays}


def _states(at: Layout) -> Iterator[_Row]:
    """Differences between people or recordings have few examples, and need strong penalties."""
    firm = {"name": "tangent_ridge", "penalty": 4.0}
    yield "state_tangent", "rhythms", "tangent_ridge", {}
    yield "state_tangent_firm", "rhythms", firm, {}
    yield "state_broadband", "rhythms", firm, {"bands": [[1, 45]]}
    yield "state_spectrum", "spectra", "spectral_ridge", {}
    if len(at.channels) <= DENSE:
        yield "state_filter_bank", "rhythms", firm, {"name": "filter_bank"}


def _evoked(at: Layout, n_classes: int, may_borrow: bool) -> Iterator[_Row]:
    start, end = _span(at)
    first = {"crop": [max(start, 0), 1.0]} if end - start > 1.5 and start <= 0.3 < 1 <= end else {}
    if end - start > 1.5:
        yield "slow_waves", "evoked", "evoked_lda", {}
    if end - start > LONGEST_EVOKED:
        if first:
            yield "cue_response", "evoked", "evoked_lda", first
        return
    borrow = BORROW / 2 if may_borrow else 0.0
    yield "evoked", "evoked", {"name": "evoked_lda", "borrow": borrow}, first
    if len(at.channels) <= NARROW:
        yield "toeplitz", "evoked", {"name": "evoked_lda", "structure": "toeplitz"}, first
    if n_classes <= 8:
        yield "xdawn", "evoked", "xdawn_ridge", first


def _ssvep(
    at: Layout, is_cued: bool, may_borrow: bool, frequencies: list[float] | None
) -> Iterator[_Row]:
    crop = _crop_after_cue(at) if is_cued else {}
    if frequencies:
        yield "fbcca", "ssvep", {"name": "fbcca", "frequencies": frequencies}, crop
    if at.n_inner / at.sfreq >= 0.5:
        name = "lines" if is_cued else "state_lines"
        yield name, "ssvep", {"name": "ssvep_lines", "borrow": may_borrow}, crop
    if is_cued:
        yield "trca", "ssvep", "trca", {}


def _fnirs(modalities: list[str], is_cued: bool, may_borrow: bool) -> Iterator[_Row]:
    if not is_cued:
        yield "fnirs_tangent", "fnirs", "tangent_ridge", {"modalities": modalities}
        yield (
            "fnirs_bands",
            "fnirs",
            "spectral_ridge",
            {"name": "band_energy", "modalities": modalities},
        )
        return
    course = {"name": "evoked_lda", "bins": 12, "shrinkage": 0.2}
    for modality in modalities:
        only = {"name": "raw", "modalities": [modality]}
        yield modality, "fnirs", course, only
        if may_borrow:
            yield f"{modality}_borrowing", "fnirs", course | {"borrow": BORROW}, only


def suits_networks(at: Layout | None, is_cued: bool, fold: Fold) -> bool:
    """With fewer examples, or on evoked responses, networks added nothing to the other models."""
    if at is None or at.sfreq < 64 or (is_cued and at.n_inner / at.sfreq < 1.95):
        return False
    return len(np.unique(fold.units[fold.pool])) >= FEWEST_FOR_NETWORKS


def network(name: str, at: Layout, fold: Fold) -> Candidate:
    """A fixed number of steps bounds the time, whatever the amount of data."""
    model: dict[str, Any] = {"name": name, "batch_size": BATCH, "shift": 0.0}
    if at.n_inner / at.sfreq >= LONGEST_EVOKED:
        # Rhythms are not locked to the cue, so they bear long pools and strong changes in time.
        model |= {"recombine": 0.9, "shift": 0.1}
        if name == "eegnet":
            model["second_pool"] = 24
    model["epochs"] = epochs("own" if fold.has_others else "alone", 0.8 * len(fold.train))
    if fold.has_others:
        model["pretrain"] = epochs("pretrain", 0.8 * len(fold.pool))
    band = [1, min(38.0, 0.4 * at.sfreq)]
    filtered = {
        "name": "filtered",
        "band": band,
        "rate": min(125.0, at.sfreq),
        "modalities": ["eeg"],
    }
    return Candidate(name, "networks", make_plan(model, filtered))


def epochs(stage: str, n_rows: float) -> int:
    return int(np.clip(round(STEPS[stage] / math.ceil(n_rows / BATCH)), 1, 150))
