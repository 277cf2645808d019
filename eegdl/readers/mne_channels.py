"""Which channels of an MNE object are used, and how their values become microvolts."""

from typing import Any

import numpy as np

from eegdl.errors import InputError, listing
from eegdl.readers import channel_faults, roles
from eegdl.readers.options import ReadOptions

_MODALITIES = {"eeg": "eeg", "csd": "eeg", "hbo": "hbo", "hbr": "hbr"}
"""MNE's channel types that are brain signals. `csd` is EEG after the surface Laplacian."""


def choose(
    source: object,
    instance: Any,
    options: ReadOptions,
    warnings: list[str],
    has_types: bool,
    keeps_bad: bool = True,
) -> dict[str, list[int]]:
    """Give the positions of the channels to read, by modality.

    Most formats store no channel types, so MNE calls everything EEG, and the names must tell.
    Where the source `has_types`, a name that contradicts its type is worth a warning. Unless it
    `keeps_bad`, channels that are marked as bad are read only where `data.channels` is given.
    """
    names, kinds = instance.ch_names, instance.get_channel_types()
    chosen: dict[str, list[int]] = {}
    left_out = []
    for i, (name, kind) in enumerate(zip(names, kinds, strict=True)):
        is_eeg = _MODALITIES.get(kind) == "eeg" and not options.is_marker(name)
        fault = channel_faults.by_name(name)
        if kind in ("hbo", "hbr"):
            chosen.setdefault(kind, []).append(i)
        elif options.asks_for(name) or (is_eeg and not fault):
            chosen.setdefault(options.modality(name), []).append(i)
        elif is_eeg and fault and not options.channels:
            is_open_marker = fault == channel_faults.MARKER and options.marker is None
            if is_open_marker or (has_types and fault == channel_faults.OTHER_SENSOR):
                left_out.append(
                    channel_faults.left_out(name, fault, not hasattr(instance, "events"))
                )
    if chosen:
        warnings += left_out
    else:
        others = [i for i, kind in enumerate(kinds) if kind == "eeg"]
        others = [i for i in others if not roles.is_marker(names[i])]
        if not others or options.marker in [names[i] for i in others]:
            raise _no_brain_signal(source, instance)
        chosen["eeg"] = others
        warnings.append(f"It has no EEG; {listing(names[i] for i in others)} is read in its place.")
    if not (keeps_bad or options.channels):
        return _without_bad(source, instance, chosen, warnings)
    used = [names[i] for picks in chosen.values() for i in picks]
    if options.channels:
        used = [name for name in used if options.asks_for(roles.without_modality(name))]
    if bad := [name for name in used if name in instance.info["bads"]]:
        warnings.append(f"{_marked_bad(bad)}. When training, data.channels can leave it out.")
    return chosen


def by_type(source: object, instance: Any, warnings: list[str]) -> dict[str, list[int]]:
    """Choose as MNE itself does: by type, and without the channels that are marked as bad."""
    chosen: dict[str, list[int]] = {}
    for i, kind in enumerate(instance.get_channel_types()):
        if kind in _MODALITIES:
            chosen.setdefault(_MODALITIES[kind], []).append(i)
    if not chosen:
        raise _no_brain_signal(source, instance)
    return _without_bad(source, instance, chosen, warnings)


def _without_bad(
    source: object, instance: Any, chosen: dict[str, list[int]], warnings: list[str]
) -> dict[str, list[int]]:
    names, marked = instance.ch_names, instance.info["bads"]
    bad = [names[i] for picks in chosen.values() for i in picks if names[i] in marked]
    good = {m: [i for i in picks if names[i] not in marked] for m, picks in chosen.items()}
    if not any(good.values()):
        raise InputError(f"{source}: every EEG and fNIRS {_marked_bad(bad)}.")
    if bad:
        warnings.append(f"{_marked_bad(bad)}, and is left out.")
    return {modality: picks for modality, picks in good.items() if picks}


def factor(values: np.ndarray, kind: str) -> float:
    """MNE gives volts and molar, but codes and the readings of other sensors as they are stored."""
    if kind == "csd":
        return 1e3  # In mV/m², as MNE plots it, its values are about as large as EEG's in µV.
    return 1e6 if kind in _MODALITIES or np.abs(np.nan_to_num(values)).max() < 1 else 1.0


def projectors(instance: Any, chosen: dict[str, list[int]], active: bool) -> list[str]:
    """The names of the projectors on the chosen channels that have, or have not, been applied."""
    used = {instance.ch_names[i] for picks in chosen.values() for i in picks}
    return [
        each["desc"]
        for each in instance.info["projs"]
        if bool(each["active"]) == active and used & set(each["data"]["col_names"])
    ]


def with_projectors(
    instance: Any, chosen: dict[str, list[int]], options: ReadOptions, warnings: list[str]
) -> Any:
    """Apply the projectors that still wait, to a copy, if `data.projectors` says so."""
    waiting = projectors(instance, chosen, active=False)
    if waiting or projectors(instance, chosen, active=True):
        options.use("projectors")
    if waiting and options.projectors:
        return instance.copy().load_data().apply_proj(verbose="error")
    if waiting and options.projectors is None:
        warnings.append(
            f"the projector {listing(waiting, 5)} has not been applied, whereas mne.Epochs apply "
            "it by default. Give data.projectors=true to apply it, or false to do without."
        )
    return instance


def _marked_bad(names: list[str]) -> str:
    return f"channel {listing(names)} is marked as bad"


def _no_brain_signal(source: object, instance: Any) -> InputError:
    kinds = instance.get_channel_types()
    remedy = "To use one as EEG, name it in data.channels."
    if any(kind.startswith("fnirs") for kind in kinds):
        remedy = "Apply MNE's Beer-Lambert law before cutting epochs, or give the Raw."
    return InputError(
        f"{source} has no EEG or fNIRS channel, only: {listing(instance.ch_names, 12)}, of the "
        f"type {listing(dict.fromkeys(kinds))}. {remedy}"
    )
