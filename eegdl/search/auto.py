"""`model=auto`: validate the candidates inside the training side, and blend the useful ones."""

import time
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from eegdl.errors import InputError, check_choice, check_number, listing
from eegdl.search import candidates
from eegdl.search.candidates import Candidate
from eegdl.search.race import Race
from eegdl.splits.fold import Fold
from eegdl.training.blend import Blend
from eegdl.training.fitting import check_plan
from eegdl.training.plan import make_plan
from eegdl.training.store import InputStore
from eegdl.training.trainers import TrainerOptions

_VALIDATION_SHARE = 0.75
"""Of `model.seconds`; the rest is kept for the final fits."""
_CUE_LOCKED = (
    "auto leans both on rhythms and on slow waves that are locked to the cue. Those may be the "
    "response to the cue itself, or eye movements. For a decoder of imagery or of a mental state "
    "alone, give 'model.without=[evoked,networks]'."
)


@dataclass
class Auto:
    """`seconds` is the time for one decoder; the first candidate always runs."""

    seconds: float = 600.0
    frequencies: list[float] | None = None
    without: list[str] | None = None
    networks: list[str] | None = None

    def check(self, store: InputStore, n_classes: int) -> None:
        check_number("model.seconds", self.seconds, 0)
        for key, valid in (("without", candidates.FAMILIES), ("networks", candidates.NETWORKS)):
            given = getattr(self, key) or []
            if not isinstance(given, list):
                raise InputError(f"model.{key}={given} is not valid: give a list, as [{given}].")
            for name in given:
                check_choice(f"model.{key}", name, valid)
        if "eeg" not in store.layouts and (self.frequencies or self.networks):
            raise InputError("model.frequencies and model.networks are for EEG, and there is none.")
        if self.frequencies is not None:
            model = {"name": "fbcca", "frequencies": self.frequencies}
            check_plan(make_plan(model, {"modalities": ["eeg"]}), store, n_classes)
        if not self._classical(store, n_classes, may_borrow=False):
            raise InputError(
                f"model.without={self.without} leaves no classical model for this data."
            )

    def race(self, store: InputStore, fold: Fold, options: TrainerOptions) -> Race:
        race = Race(store, fold, options, time.monotonic() + _VALIDATION_SHARE * self.seconds)
        may_borrow = fold.has_others and len(fold.train) < candidates.FEW_ROWS
        for candidate in self._classical(store, len(fold.classes), may_borrow):
            if candidate.follows is None or race.beats_chance(candidate.follows):
                race.enter(candidate)
        if not race.tried:
            raise InputError(f"auto has no model for this data: {listing(race.skipped, 3)}.")
        for name in self._networks(race):
            race.enter(candidates.network(name, store.layouts["eeg"], fold))
        return race

    def fit(self, store: InputStore, fold: Fold, options: TrainerOptions) -> Blend:
        race = self.race(store, fold, options)
        factors = race.factors()
        options.details["choice"] = _record(race, race.shares(factors))
        names = [each.candidate.name for each in race.tried]
        is_mixed = min(race.share_of(family, factors) for family in ("evoked", "rhythms")) > 0.25
        if is_mixed and "cue_response" in names:
            options.warn(_CUE_LOCKED)
        blend = replace(race.blend(factors), held_out=race.held_out())
        if len(np.unique(fold.subjects[fold.train])) == 1:
            return blend
        # A candidate may fail on other people only by a bias, which adapting removes.
        return replace(blend, for_adapting=race.blend(race.without_biases().factors()))

    def _classical(self, store: InputStore, n_classes: int, may_borrow: bool) -> list[Candidate]:
        made = candidates.classical(
            store.layouts, store.is_cued, n_classes, may_borrow, self.frequencies
        )
        return [candidate for candidate in made if candidate.family not in (self.without or ())]

    def _networks(self, race: Race) -> list[str]:
        if "networks" in (self.without or ()):
            return []
        if self.networks:
            return self.networks
        store = race.store
        suits = candidates.suits_networks(store.layouts.get("eeg"), store.is_cued, race.fold)
        return ["eegnet"] if suits and not race.is_settled() else []


def _record(race: Race, shares: np.ndarray) -> dict[str, Any]:
    rows = [
        {
            "name": each.candidate.name,
            "weight": float(share),
            "validation_balanced_accuracy": race.accuracy(each.logits),
        }
        for each, share in zip(race.tried, shares, strict=True)
    ]
    order = [i for i in np.argsort(-shares, kind="stable") if shares[i]]
    summary = ", ".join(f"{rows[i]['name']} {shares[i]:.0%}" for i in order)
    if race.skipped:
        summary += f"; skipped {', '.join(race.skipped)}"
    return {"summary": summary, "candidates": rows, "skipped": race.skipped}
