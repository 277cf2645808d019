"""A run made ready: labels, folds and marks are fixed, and every check has passed."""

import hashlib
import uuid
from dataclasses import asdict
from typing import Any

import numpy as np
import torch

from eegdl import catalogue
from eegdl.channels import canonical
from eegdl.decoder import Decoder
from eegdl.decoder.description import Description
from eegdl.errors import InputError
from eegdl.models.wrapping import class_layer
from eegdl.preprocessing.alignment import align
from eegdl.preprocessing.quality import duplicate_warnings, fingerprints, source_prints
from eegdl.runs.settings import Settings
from eegdl.search.tuning import tune
from eegdl.splits.fold import Fold
from eegdl.splits.labels import check_labels, label_owner
from eegdl.splits.splitting import make_folds, protocol_marks, relabel, resolve_protocol
from eegdl.training.fitting import check_plan, fit
from eegdl.training.predictors import NetworkPredictor, Weights, portable_state
from eegdl.training.store import InputStore
from eegdl.training.trainers import TrainerOptions
from eegdl.trials import TRIAL_KEY, Trials

SIMULATED = "Simulated data: these results say nothing about real recordings."
ADAPTED = "Adapted to unlabelled test data: each session was aligned using its own trials."


class Study:
    """Trials and settings together. `owner` says what a label belongs to, such as a person."""

    def __init__(self, trials: Trials, settings: Settings) -> None:
        check_labels(trials)
        self.settings, self.token = settings, uuid.uuid4().hex
        self.protocol = resolve_protocol(settings.protocol, trials)
        if self.protocol.options["permutations"] and self.protocol.name == "all":
            raise InputError("protocol=all has no score, so protocol.permutations cannot test it.")
        self.prints = fingerprints(trials)
        sources = source_prints(trials)
        self.identities = np.column_stack([self.prints, *([] if sources is None else [sources])])
        self.warnings = trials.origin.warnings + duplicate_warnings(trials, self.prints)
        self.warnings += settings.warnings()
        trials = relabel(trials, self.protocol, settings.seed)
        self.marks = {"simulated": SIMULATED} if trials.origin.simulated else {}
        self.marks |= protocol_marks(self.protocol)
        if settings.align:
            self.marks["adapted"] = ADAPTED
        prefix = "".join(f"{mark}_" for mark in self.marks)
        self.folds = make_folds(trials, self.protocol, settings.seed, prefix)
        self.trials = align(trials) if settings.align else trials
        self.classes, self.owner = trials.classes, label_owner(trials.table)
        self.description = Description.of(trials, settings.align, list(self.marks.values()))
        store = self.store(torch.device("cpu"))
        plans = settings.search.extremes(settings.plan) if settings.search else []
        for plan in (settings.plan, *plans):
            check_plan(plan, store, len(self.classes))
        self.start = self._starting_weights(store)

    def store(self, device: torch.device) -> InputStore:
        return InputStore(self.trials, device, self.settings.memory)

    def fit(self, store: InputStore, fold: Fold, options: TrainerOptions) -> Decoder:
        """Tune, if that was asked for, and fit, on the fold's training side."""
        plan, search = self.settings.plan, self.settings.search
        if search:
            plan = tune(plan, store, fold, options, search)
        blend = fit(plan, store, fold, options, self.start)
        trained_on = fold.pool if options.details.pop("pretrained", False) else fold.train
        seen = np.unique(self.identities[trained_on])
        if self.settings.start:
            seen = np.concatenate([self.settings.start.seen, seen])
        return Decoder(self.description, blend, seen)

    def _starting_weights(self, store: InputStore) -> Weights | None:
        decoder, source = self.settings.start, f"init={self.settings.init}"
        if decoder is None:
            return None
        ours, theirs = self.description.layouts, decoder.description.layouts
        forms = [
            {m: (at.sfreq, [*map(canonical, at.channels)], at.n_times) for m, at in layouts.items()}
            for layouts in (ours, theirs)
        ]
        if forms[0] != forms[1]:
            raise InputError(
                f"{source} takes (rate, channels, samples) {forms[1]}, but the data has "
                f"{forms[0]}. Match them with data.resample, data.channels and data.window."
            )
        tested = np.concatenate([fold.test for fold in self.folds])
        if np.isin(self.identities[tested], decoder.seen).any() and "leaky" not in self.marks:
            raise InputError(
                f"{source} was trained on trials that this run would test. Leave its subjects "
                "out, or accept an inflated score with protocol.leaky=true."
            )
        plan, saved = self.settings.plan, decoder.blend.networks[0]
        fresh = NetworkPredictor(plan, store.frontend(plan.transform), len(self.classes))
        weights = portable_state(saved.network)
        if decoder.classes != self.classes:
            last = class_layer(fresh.network, fresh.example())
            weights = {name: x for name, x in weights.items() if not name.startswith(f"{last}.")}
        shapes = {name: x.shape for name, x in fresh.network.state_dict().items()}
        if any(shapes.get(name) != x.shape for name, x in weights.items()):
            raise InputError(f"{source} has other layer sizes; leave those model options unset.")
        return weights

    def config(self) -> dict[str, Any]:
        origin = self.trials.origin
        data = {"name": origin.name, **origin.options}
        return {"data": data} | self.settings.as_dict() | {"protocol": self.protocol.as_dict()}

    def data_record(self) -> dict[str, Any]:
        """What the run was given, for `provenance.json`."""
        table, origin = self.trials.table, self.trials.origin
        described = table.drop(columns="file").to_csv().encode()
        layouts = {modality: asdict(at) for modality, at in self.description.layouts.items()}
        content = [self.prints.tobytes(), described, repr(layouts).encode()]
        content += [x.numpy().tobytes() for x in (self.start or {}).values()]
        whole = table.drop_duplicates(TRIAL_KEY)
        record = {
            "name": origin.name,
            "digest": hashlib.sha256(b"".join(content)).hexdigest(),
            "n_subjects": table["subject"].nunique(),
            "n_sessions": len(table.drop_duplicates(["subject", "session"])),
            "n_trials": len(whole),
            "n_rows": len(table),
            "n_artefacts": int(table["artefact"].sum()),
            "trials_by_class": whole["label"].value_counts()[self.classes].to_dict(),
            "label_owner": self.owner,
            "signals": layouts,
            "preprocessing": origin.preprocessing,
            "notes": origin.notes,
            "checksums": origin.checksums,
        }
        return catalogue.plain(record)
