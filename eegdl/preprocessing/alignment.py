"""Euclidean alignment (He and Wu, 2020). It uses unlabelled test trials, so it is opt-in."""

from dataclasses import replace

import numpy as np

from eegdl.errors import InputError
from eegdl.trials import Trials

RANK_TOLERANCE = 1e-6


def align(trials: Trials) -> Trials:
    """Whiten the EEG of each session in each file by the mean covariance of its trials."""
    if "eeg" not in trials.signals:
        raise InputError("align=true works on EEG, and the data has none.")
    signal = trials.signals["eeg"]
    aligned = np.empty(signal.data.shape, np.float32)
    for rows in trials.table.groupby(["subject", "session", "file"]).indices.values():
        x = np.array(signal.data[rows], np.float64)
        x -= x.mean(axis=-1, keepdims=True)
        values, vectors = np.linalg.eigh((x @ x.swapaxes(1, 2)).mean(axis=0) / x.shape[-1])
        kept = values > RANK_TOLERANCE * values.max()
        aligned[rows] = (vectors[:, kept] / np.sqrt(values[kept])) @ vectors[:, kept].T @ x
    signals = trials.signals | {"eeg": replace(signal, data=aligned)}
    return Trials(signals, trials.table, trials.origin)
