"""Fixed CSP filters before the scalogram, beside filters that the network learns through it.

Usage: python scripts/try_learned_filters.py DATA [SET ...]

One bare loop trains `cnn2d_arch2` all three ways, with the same steps, batches and seeds.
"""

import sys
import time
from collections.abc import Iterator
from pathlib import Path

import numpy as np
import real_sets
import torch
from timing import print_table
from torch.nn import functional

import eegdl
from eegdl.models import CNN2DArch2
from eegdl.transforms import Scalogram
from eegdl.transforms.augmentation import Augmentation

STEPS, BATCH, SIZE = 120, 32, 32
WAYS = ("Fixed CSP", "Learnt from CSP", "Learnt from random")


def hits(data: eegdl.EEGDataModule, way: str) -> np.ndarray:
    torch.manual_seed(0)
    (x,), (tested,) = (data.store.signals(rows) for rows in (data.train_rows, data.test_rows))
    y, start = torch.tensor(data.fold.labels[data.train_rows]), data.frontend.mixing
    start = functional.normalize(torch.randn_like(start)) if "random" in way else start
    filters = start.clone().requires_grad_(way != WAYS[0])
    scalogram = Scalogram(data.sizes["sfreq"], size=(SIZE, SIZE), center=True)
    network = torch.nn.Sequential(
        torch.nn.BatchNorm2d(len(filters), affine=False),
        CNN2DArch2(len(filters), SIZE, data.n_classes, n_rows=SIZE),
    )
    optimizer = torch.optim.AdamW(
        [{"params": network.parameters()}, {"params": [filters]}], fused=True
    )
    schedule = torch.optim.lr_scheduler.OneCycleLR(optimizer, [1e-3, 3e-3], STEPS)
    for _ in range(STEPS):
        rows = torch.randperm(len(x))[:BATCH]
        (mixed,) = Augmentation(0.5, 0.05).change_signals([filters @ x[rows]], y[rows])
        optimizer.zero_grad()
        functional.cross_entropy(network((scalogram(mixed) + 1e-6).log()), y[rows]).backward()
        optimizer.step()
        schedule.step()
    with torch.no_grad():
        logits = network.eval()((scalogram(filters @ tested) + 1e-6).log())
    return logits.argmax(1).numpy() == data.fold.labels[data.test_rows]


def rows(root: str, *names: str) -> Iterator[list[str]]:
    for name in names or ("openbci_mi", "physionet"):
        trials, protocol = real_sets.load(Path(root), name)
        transform = {"name": "raw", "spatial": "csp"}
        count = eegdl.EEGDataModule(trials, protocol=protocol).n_folds
        folds = [
            eegdl.EEGDataModule(trials, transform, protocol, i, validation=0) for i in range(count)
        ]
        cells = []
        for way in WAYS:
            start = time.perf_counter()
            accuracy = np.concatenate([hits(data, way) for data in folds]).mean()
            cells.append(f"{accuracy:.3f} in {time.perf_counter() - start:.0f} s")
        yield [name, *cells]


if __name__ == "__main__":
    print_table(["Set", *WAYS], rows(*sys.argv[1:]))
