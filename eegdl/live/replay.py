"""A recording, played as a device would send it."""

import itertools
import time
from collections.abc import Callable, Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from eegdl.channels import find_channels
from eegdl.decoder.description import Description
from eegdl.decoder.inputs import read_file
from eegdl.decoder.recordings import cut_at_cues
from eegdl.errors import InputError, listing
from eegdl.live.source import DEFAULT_STEP, Chunk
from eegdl.readers.recording import Recording

CHUNK_SECONDS = 0.04


def read_runs(path: Path, description: Description, keys: Mapping[str, Any]) -> Iterator[Recording]:
    """Read a file as `eegdl predict` does; `keys` are the `data.*` keys that the user gave."""
    for labelled in read_file(description, path, keys):
        recording, *others = labelled.devices
        if others or not isinstance(recording, Recording):
            raise InputError(
                f"{path} is not one continuous recording, so it cannot be replayed. "
                "Use eegdl predict."
            )
        yield recording


class Replay:
    """A `Source` that plays `speed` times as fast as real time, or with 0 as fast as it can."""

    can_wait = True

    def __init__(
        self,
        name: str,
        recording: Recording,
        description: Description,
        warn: Callable[[str], None],
        *,
        events: Sequence[str] | None = None,
        step: float | None = None,
        speed: float = 1.0,
    ) -> None:
        self.name, self.channels, self._speed = name, description.needed_channels(), speed
        if absent := set(self.channels) - set(recording.signals):
            raise InputError(f"{name} has no {listing(sorted(absent))} channels, which are needed.")
        signals = {modality: recording.signals[modality] for modality in self.channels}
        self.sfreq, *other_rates = {signal.sfreq for signal in signals.values()}
        if other_rates:
            raise InputError(f"{name} holds signals at several rates. Use eegdl predict.")
        self._samples = {
            m: signal.data[find_channels(self.channels[m], signal.channels, name)]
            for m, signal in signals.items()
        }
        self._gaps = {round(at * self.sfreq) for at in recording.gaps}
        for message in recording.warnings:
            warn(message)
        cued = None if step else cut_at_cues(description, recording, name, events, warn)
        self._cues = np.array([cue.onset for cue in cued.cues(recording)] if cued else [])
        self.step = None if cued else step or DEFAULT_STEP

    def chunks(self, seconds: float) -> Iterator[Chunk]:
        length = min(samples.shape[1] for samples in self._samples.values())
        total = round(min(length, seconds * self.sfreq))
        size = max(round(CHUNK_SECONDS * self.sfreq), 1)
        edges = [0, *sorted(at for at in self._gaps if 0 < at < total), total]
        began, n_told = time.perf_counter(), 0
        for first, last in itertools.pairwise(edges):
            for start in range(first, last, size):
                end = min(start + size, last)
                arrived = time.perf_counter()
                if self._speed:
                    # Delays count from when a chunk was due, so falling behind shows in them.
                    arrived = began + end / self.sfreq / self._speed
                    time.sleep(max(arrived - time.perf_counter(), 0))
                n_cues = int(np.searchsorted(self._cues, end / self.sfreq, side="right"))
                yield Chunk(
                    {modality: x[:, start:end] for modality, x in self._samples.items()},
                    arrived,
                    self._cues[n_told:n_cues].tolist(),
                    0.0 if start and start == first else None,
                )
                n_told = n_cues
