"""Small planted data, and short ways to run on it."""

import os
import subprocess
import sys
from dataclasses import replace
from pathlib import Path

import mne
import numpy as np
import torch

from eegdl import Trials, evaluate
from eegdl.runs.settings import Settings
from eegdl.runs.study import Study
from eegdl.training.trainers import TrainerOptions

REPOSITORY = Path(__file__).parents[1]
CHANNELS = ["C3", "Cz", "C4"]
SMALL_IMAGE = {"name": "scalogram", "size": [8, 8]}
SMALL_CNN = {"model": {"name": "cnn2d_arch2", "epochs": 4, "lr": 0.003}, "transform": SMALL_IMAGE}


def planted(subjects=1, sessions=2, trials=20, seconds=2, sfreq=128, effect=1.0, seed=0):
    """A 12 Hz rhythm on C3 for `left` and on C4 for `right`; the last session is held out."""
    rng = np.random.default_rng(seed)
    n, t = subjects * sessions * trials, np.arange(round(seconds * sfreq)) / sfreq
    classes = np.concatenate([rng.permutation(trials) % 2 for _ in range(subjects * sessions)])
    x = rng.standard_normal((n, 3, len(t)))
    x[np.arange(n), 2 * classes] += effect * np.sin(2 * np.pi * (12 * t + rng.random((n, 1))))
    session = np.arange(n) // trials % sessions + 1
    return Trials.from_arrays(
        10 * x,
        np.array(["left", "right"])[classes],
        sfreq=sfreq,
        channels=CHANNELS,
        subject=np.arange(n) // (sessions * trials) + 1,
        session=session,
        run=np.arange(n) % trials // (trials // 2) + 1,
        stimulus=np.arange(n) % 4,
        held_out=(session == sessions) & (sessions > 1),
    )


def with_gains(trials, gains):
    """Another person, or other electrodes: each channel is scaled."""
    eeg = trials.signals["eeg"]
    scaled = replace(eeg, data=eeg.data * np.float32(gains)[:, None])
    return Trials({"eeg": scaled}, trials.table, trials.origin)


def people(count=20, windows=6, seed=0):
    """Each person has a signature of their own, and a label that has nothing to do with it."""
    rng = np.random.default_rng(seed)
    mixing = np.repeat(rng.standard_normal((count, 6, 6)), windows, axis=0)
    subject = np.repeat(np.arange(count), windows)
    x = 10 * mixing @ rng.standard_normal((len(subject), 6, 256))
    labels = np.array(["control", "patient"])[subject % 2]
    return Trials.from_arrays(x, labels, sfreq=128, subject=subject, trial=0)


def flickering(hertz, seconds, locked=False, effect=0.3, subjects=1, trials=120, seed=0):
    """One flicker a class on the last of six mixed channels; the last third is held out."""
    rng = np.random.default_rng(seed)
    n, t = subjects * trials, np.arange(round(seconds * 128)) / 128
    labels = np.concatenate([rng.permutation(len(hertz)) for _ in range(n // len(hertz))])
    phases = labels / 4 if locked else rng.random(n)
    x = rng.standard_normal((n, 6, len(t)))
    x[:, -1] += effect * np.sin(2 * np.pi * (np.outer(np.take(hertz, labels), t) + phases[:, None]))
    who, late = np.arange(n) // trials + 1, np.arange(n) % trials >= 2 * trials // 3
    return Trials.from_arrays(
        10 * (np.eye(6) + 0.5) @ x, labels, sfreq=128, subject=who, held_out=late
    )


def write_recording(path, sfreq=128, cues=20, channels=CHANNELS, names=("1", "2"), seed=0, gains=1):
    """A FIF file with a cue every 3 s; the rhythm is on C3 after the first name, else on C4."""
    rng = np.random.default_rng(seed)
    t = np.arange((3 * cues + 4) * sfreq) / sfreq
    classes, onsets = rng.permutation(cues) % 2, 2.0 + 3 * np.arange(cues)
    x = rng.standard_normal((len(channels), len(t)))
    for onset, kind in zip(onsets, classes, strict=True):
        row = [("C3", "C4")[kind] in name.upper() for name in channels].index(True)
        x[row] += 2 * np.sin(2 * np.pi * 12 * t) * ((t >= onset) & (t < onset + 2))
    x *= np.reshape(gains, (-1, 1))
    raw = mne.io.RawArray(1e-5 * x, mne.create_info(list(channels), sfreq, "eeg"), verbose="error")
    if names:
        raw.set_annotations(mne.Annotations(onsets, 0, [names[kind] for kind in classes]))
    Path(path).parent.mkdir(parents=True, exist_ok=True)
    raw.save(path, verbose="error")
    return classes


def run(trials, out, model="tangent_lr", protocol=None, **options):
    return evaluate(
        trials, model, protocol, out=out, **{"report": False, "verbose": False} | options
    )


def probabilities(table):
    return table.filter(regex="^p_").to_numpy()


def first_fold(trials, model="tangent_lr", **options):
    """The arguments of `fit` for the first fold: plan, store, fold and options."""
    study = Study(trials, Settings(model, **options))
    trainer = TrainerOptions(study.settings.trainer_options)
    return study.settings.plan, study.store(torch.device("cpu")), study.folds[0], trainer


def start(*words, launcher=(), **options):
    """Start `train.py` in a process group of its own."""
    command = [sys.executable, *launcher, str(REPOSITORY / "train.py"), *map(str, words)]
    env = os.environ | {"PYTHONPATH": str(REPOSITORY), "GLOO_SOCKET_IFNAME": "lo"}
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.STDOUT}
    return subprocess.Popen(command, text=True, env=env, start_new_session=True, **pipes, **options)
