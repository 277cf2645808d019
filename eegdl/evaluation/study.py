"""A run made ready: labels, folds and marks are fixed, and every check has passed."""

import hashlib
import uuid
from dataclasses import asdict
from typing import Any

import numpy as np
import pandas as pd
import torch

from eegdl import catalogue
from eegdl.channels import canonical
from eegdl.datasets.alignment import align
from eegdl.datasets.quality import duplicate_warnings, fingerprints, source_prints
from eegdl.decoder.description import Description
from eegdl.errors import InputError, listing
from eegdl.evaluation.folds import Controls, make_split, resolve_protocol
from eegdl.evaluation.labels import OWNER_KEYS, against_rest, group_codes, shuffled
from eegdl.evaluation.settings import Settings
from eegdl.training.fitting import check_plan
from eegdl.training.networks import Weights, portable_state
from eegdl.training.pipelines import NetworkPipeline, make_pipeline
from eegdl.training.store import InputStore
from eegdl.trials import TRIAL_KEY, UNLABELLED, Trials, as_name

MARKS = {
    "simulated": "Simulated data: these results say nothing about real recordings.",
    "leaky": "Leaky split: related data may be on both sides, so the score is inflated.",
    "shuffled": "Shuffled labels: this is a control, and should score at chance.",
    "adapted": "Adapted to unlabelled test data: each session was aligned using its own trials.",
}


class Study:
    def __init__(self, trials: Trials, settings: Settings) -> None:
        _check_labels(trials)
        self.settings, self.token = settings, uuid.uuid4().hex
        self.protocol = resolve_protocol(settings.protocol, trials)
        self.controls = controls = catalogue.call(Controls, self.protocol.options)
        if controls.permutations and self.protocol.name == "all":
            raise InputError("protocol=all has no score, so protocol.permutations cannot test it.")
        self.prints = fingerprints(trials)
        sources = source_prints(trials)
        self.identities = np.column_stack([self.prints, *([] if sources is None else [sources])])
        self.warnings = trials.origin.warnings + duplicate_warnings(trials, self.prints)
        if controls.shuffle_labels:
            trials = shuffled(trials, [settings.seed])
        if controls.target is not None:
            trials = against_rest(trials, as_name(controls.target))
        applies = (trials.origin.simulated, controls.leaky, controls.shuffle_labels, settings.align)
        self.marks = {mark: MARKS[mark] for mark, on in zip(MARKS, applies, strict=True) if on}
        prefix = "".join(f"{mark}_" for mark in self.marks)
        self.split = make_split(trials, self.protocol, settings.seed, prefix)
        self.trials = align(trials) if settings.align else trials
        self.classes = trials.classes
        self.subjects = group_codes(trials.table, ["subject"])
        self.owners = group_codes(trials.table, OWNER_KEYS[self.split.owner])
        self.description = Description.of(trials, settings.align, list(self.marks.values()))
        store = InputStore(self.trials, torch.device("cpu"))
        plans = settings.search.extremes(settings.plan) if settings.search else []
        for plan in (settings.plan, *plans):
            check_plan(plan, store, len(self.classes))
        self.start = self._starting_weights(store)

    def codes(self, trials: Trials | None = None) -> np.ndarray:
        """The class index of each row."""
        return pd.Index(self.classes).get_indexer((trials or self.trials).table["label"])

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
        tested = np.concatenate([fold.test for fold in self.split.folds])
        if np.isin(self.identities[tested], decoder.seen).any() and not self.controls.leaky:
            raise InputError(
                f"{source} was trained on trials that this run would test. Leave its subjects "
                "out, or accept an inflated score with protocol.leaky=true."
            )
        plan, saved = self.settings.plan, decoder.blend.members[0]
        fresh = make_pipeline(plan, store.frontend(plan.transform), len(self.classes))
        assert isinstance(saved, NetworkPipeline) and isinstance(fresh, NetworkPipeline)
        weights = portable_state(saved.network)
        if decoder.classes != self.classes:
            weights = {k: x for k, x in weights.items() if not k.startswith("classifier.")}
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
            "label_owner": self.split.owner,
            "signals": layouts,
            "preprocessing": origin.preprocessing,
            "notes": origin.notes,
            "checksums": origin.checksums,
        }
        return catalogue.plain(record)


def _check_labels(trials: Trials) -> None:
    if not isinstance(trials, Trials):
        raise InputError("Give Trials; see Trials.from_arrays, Trials.from_epochs and eegdl.load.")
    if (unlabelled := (trials.table["label"] == UNLABELLED).sum()) > 0:
        raise InputError(f"{unlabelled} trials have no label; remove or label them.")
    if len(trials.classes) < 2:
        raise InputError(
            f"Classifying needs two classes or more, and the data has: {listing(trials.classes)}. "
            "Check data.events, the class folders or the manifest."
        )
