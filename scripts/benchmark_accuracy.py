"""`model=auto` beside the classical baselines and, on 2b, braindecode's networks.

usage: python scripts/benchmark_accuracy.py DATA [--sets 2b muse] [--seeds 0 1 2] [--peers ATCNet]
DATA holds the folders named below. Peers need braindecode, and use the first seed.
"""

import argparse
import tempfile
import time
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
import torch
from timing import print_table

import eegdl

MUSE = {"events": {1: "house", 2: "face"}, "window": [0, 0.8], "bandpass": [1, 30]}
SETS: dict[str, tuple[str, dict[str, Any], str, str]] = {
    "2b": ("bci2b_epochs", {"name": "bci2b"}, "holdout", "tangent_lr"),
    "physionet": ("physionet", {"name": "physionet"}, "cross_run", "tangent_lr"),
    "fnirs": ("shin_nirs_arithmetic", {"name": "files"}, "cross_session", "lda"),
    "msu": ("msu_schizophrenia", {"name": "msu"}, "kfold", "tangent_lr"),
    "muse": ("muse_n170", {"name": "files", **MUSE}, "cross_run", "xdawn_lr"),
}
PEER_EPOCHS, PEER_BATCH = 100, 64


def ours(trials: eegdl.Trials, model: str, protocol: str, seeds: list[int]) -> list[str]:
    runs, start = [], time.perf_counter()
    for seed in seeds:
        with tempfile.TemporaryDirectory() as out:
            options = {"seed": seed, "out": out, "verbose": False, "report": False}
            runs.append(eegdl.evaluate(trials, model, protocol, **options).metrics)
    seconds = (time.perf_counter() - start) / len(seeds)
    scores = [run["balanced_accuracy"] for run in runs]
    low, high = np.mean([run["balanced_accuracy_interval"] for run in runs], axis=0)
    by_seed = " ".join(f"{score:.3f}" for score in scores)
    context = [f"{low:.2f}-{high:.2f}", f"{runs[0]['majority_rate']:.2f}"]
    return [f"{np.mean(scores):.3f}", by_seed, *context, f"{seconds:.0f}"]


def peer(trials: eegdl.Trials, name: str, seed: int) -> list[str]:
    """One network a subject in a bare loop, with Adam, a cosine schedule and recombination."""
    import braindecode.models

    from eegdl.transforms.augmentation import Augmentation

    table, start, correct = trials.table, time.perf_counter(), []
    x = torch.tensor(np.asarray(trials.signals["eeg"].data))
    y = torch.tensor([trials.classes.index(label) for label in table["label"]])
    for _, own in table.groupby("subject"):
        torch.manual_seed(seed)
        train, test = (torch.tensor(own.index[own["held_out"] == side]) for side in (False, True))
        std, mean = torch.std_mean(x[train], (0, 2), keepdim=True)
        sizes = {"n_chans": x.shape[1], "n_outputs": len(trials.classes), "n_times": x.shape[2]}
        network = getattr(braindecode.models, name)(**sizes, sfreq=250)
        optimizer = torch.optim.Adam(network.parameters(), 2e-3)
        schedule = torch.optim.lr_scheduler.CosineAnnealingLR(optimizer, PEER_EPOCHS)
        for _ in range(PEER_EPOCHS):
            for rows in train[torch.randperm(len(train))].split(PEER_BATCH):
                (batch,) = Augmentation(0.5).change_signals([(x[rows] - mean) / std], y[rows])
                optimizer.zero_grad()
                torch.nn.functional.cross_entropy(network(batch), y[rows]).backward()
                optimizer.step()
            schedule.step()
        with torch.no_grad():
            correct.append(network.eval()((x[test] - mean) / std).argmax(1) == y[test])
    score = f"{torch.cat(correct).float().mean():.3f}"
    return [score, score, "", "", f"{time.perf_counter() - start:.0f}"]


def rows(arguments: argparse.Namespace) -> Iterator[list[str]]:
    for name in arguments.sets:
        folder, data, protocol, baseline = SETS[name]
        trials = eegdl.load(data, root=arguments.data / folder)
        for model in arguments.models or (baseline, "auto"):
            yield [name, protocol, model, *ours(trials, model, protocol, arguments.seeds)]
        for network in arguments.peers if name == "2b" else ():
            yield [
                name,
                protocol,
                f"braindecode {network}",
                *peer(trials, network, arguments.seeds[0]),
            ]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data", type=Path)
    parser.add_argument("--sets", nargs="+", choices=SETS, default=list(SETS))
    parser.add_argument("--models", nargs="+", help="instead of the baseline and auto")
    parser.add_argument("--seeds", type=int, nargs="+", default=[0, 1, 2])
    parser.add_argument("--peers", nargs="*", choices=["EEGNet", "ATCNet"], default=[])
    header = ["Data", "Protocol", "Model", "Balanced accuracy", "By seed", "95% interval"]
    print_table([*header, "Majority rate", "Seconds a seed"], rows(parser.parse_args()))


if __name__ == "__main__":
    main()
