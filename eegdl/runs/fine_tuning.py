"""`init=`: starting from a decoder's network, unless it has seen what the run would test."""

import numpy as np

from eegdl.catalogue import Choice
from eegdl.channels import canonical
from eegdl.decoder import Decoder
from eegdl.errors import InputError, listing
from eegdl.models.wrapping import class_layer
from eegdl.splits.checked_split import Split
from eegdl.splits.copies import copy_links, joined
from eegdl.training.network_predictor import NetworkPredictor
from eegdl.training.plan import Plan
from eegdl.training.predictors import Weights, portable_state
from eegdl.training.store import InputStore
from eegdl.trials import Layout

_UNVERIFIED = (
    "Unverified start: {} does not record whose data it was trained on. If that included the "
    "tested people, the score is inflated; if not, give protocol.unrelated=true."
)
_OR_LEAK = "or accept an inflated score with protocol.leaky=true"


def check_form(decoder: Decoder, source: str, ours: dict[str, Layout]) -> None:
    forms = [
        {m: (at.sfreq, [*map(canonical, at.channels)], at.n_times) for m, at in layouts.items()}
        for layouts in (ours, decoder.description.layouts)
    ]
    if forms[0] != forms[1]:
        raise InputError(
            f"{source} takes (rate, channels, samples) {forms[1]}, but the data has "
            f"{forms[0]}. Match them with data.resample, data.channels and data.window."
        )


def check_unseen(
    decoder: Decoder, source: str, split: Split, protocol: Choice, identities: np.ndarray
) -> dict[str, str]:
    """Refuse a test on what the decoder saw; give a mark if that cannot be known."""
    tested = np.unique(np.concatenate([fold.test for fold in split.folds]))
    if protocol.options["leaky"] or not len(tested):
        return {}
    history, trials = decoder.history, split.trials
    is_seen = np.isin(identities[tested], decoder.seen).any()
    if history and history.signatures.shape[1] == split.signatures.shape[1]:
        prints = np.concatenate([split.signatures[tested], history.signatures])
        labels = np.r_[split.folds[0].labels[tested] + 1, np.zeros(len(history.signatures), int)]
        groups = joined(np.arange(len(prints)), copy_links(prints, trials, labels))
        is_seen |= np.isin(groups[: len(tested)], groups[len(tested) :]).any()
    if is_seen:
        raise InputError(
            f"{source} was trained on trials that this run would test, or on copies of them. "
            f"Leave its subjects out, {_OR_LEAK}."
        )
    level = "person" if protocol.name == "cross_subject" else split.design.owner
    if level == "trial" and split.design.has_blocks:
        level = "run"
    if level == "trial" or protocol.options["unrelated"]:
        return {}
    if history is None:
        return {"unverified": _UNVERIFIED.format(source)}
    if seen := history.subjects_seen(trials.table.iloc[tested], level, trials.origin.name):
        raise InputError(
            f"{source} was trained on subject {listing(seen, 8)}, and this run's score holds only "
            f"for a {level} that is new to the model. If these are other people with equal ids, "
            f"give protocol.unrelated=true. Else leave them out with data.subjects, {_OR_LEAK}."
        )
    return {}


def starting_weights(
    decoder: Decoder, source: str, plan: Plan, store: InputStore, classes: list[str]
) -> Weights:
    """The network's weights, less its class layer if the classes are others."""
    fresh = NetworkPredictor(plan, store.frontend(plan.transform), len(classes))
    weights = portable_state(decoder.blend.networks[0].network)
    if decoder.classes != classes:
        last = class_layer(fresh.network, fresh.example())
        weights = {name: x for name, x in weights.items() if not name.startswith(f"{last}.")}
    shapes = {name: x.shape for name, x in fresh.network.state_dict().items()}
    if any(shapes.get(name) != x.shape for name, x in weights.items()):
        raise InputError(f"{source} has other layer sizes; leave those model options unset.")
    return weights
