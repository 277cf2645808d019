"""Decoding a live signal."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from eegdl.channels import find_channels
from eegdl.decoder.description import Description
from eegdl.errors import InputError, check_number, listing
from eegdl.preprocessing.epoching import cut_signal
from eegdl.preprocessing.filtering import filter_signal
from eegdl.trials import UNITS, Signal

SETTLING_CYCLES, LONGEST_SETTLING = 5, 60.0


@dataclass(frozen=True)
class Prediction:
    """`onset` is the window's start, in seconds from the first sample pushed."""

    onset: float
    predicted: str
    probabilities: dict[str, float]


class Stream:
    """Predicts every `step` seconds, however the signal is divided into chunks.

    A window is filtered together with the signal before it. What follows it has not arrived yet,
    so with `data.bandpass` its last samples differ a little from those cut from a file.
    """

    def __init__(
        self,
        description: Description,
        classify: Callable[[Sequence[np.ndarray]], np.ndarray],
        uses_margin: bool,
        step: float,
        sfreq: Any,
        channels: Any,
    ) -> None:
        check_number("step", step, 1e-3)
        self._classes, self._classify, self._step = description.classes, classify, step
        self._settled = settled = description.one_window()
        self._before, self._after = description.reach()
        self._count = 0
        self._rates, self._channels, self._buffers = {}, {}, {}
        self._dropped = dict.fromkeys(description.layouts, 0)
        for modality, at in description.layouts.items():
            needed = [*at.channels, *(settled.reference_channels if modality == "eeg" else ())]
            rate = sfreq.get(modality) if isinstance(sfreq, Mapping) else sfreq
            names = channels.get(modality) if isinstance(channels, Mapping) else channels
            self._rates[modality] = at.sfreq if rate is None else rate
            check_number("sfreq", self._rates[modality], 1e-3)
            self._channels[modality] = tuple(dict.fromkeys(needed) if names is None else names)
            find_channels(needed, self._channels[modality], "The stream")
            self._buffers[modality] = np.empty((len(self._channels[modality]), 0), np.float32)
        margins = [at.margin[1] / at.sfreq for at in description.layouts.values()]
        self._future = max(margins) if uses_margin else 0.0
        lows = [band[0] or band[1] for band in (settled.bandpass or {}).values()]
        self._past = self._future + min(SETTLING_CYCLES / min([*lows, 5.0]), LONGEST_SETTLING)

    def push(self, chunk: np.ndarray | Mapping[str, np.ndarray]) -> list[Prediction]:
        """Add (channels, samples) in uV or uM, or such chunks by modality; gives what is due."""
        chunks = chunk if isinstance(chunk, Mapping) else {next(iter(self._buffers)): chunk}
        if len(self._buffers) > 1 and not isinstance(chunk, Mapping):
            raise InputError(f"Push a mapping with chunks of {listing(self._buffers)}.")
        for modality, values in chunks.items():
            names = self._channels.get(modality, ())
            if np.ndim(values) != 2 or len(values) != len(names):
                raise InputError(
                    f"A chunk of {modality} must have shape ({len(names)}, samples), for the "
                    f"channels {listing(names)}, not {np.shape(values)}."
                )
            if not np.isfinite(values).all():
                raise InputError(f"The chunk of {modality} holds NaN or infinite values.")
        for modality, values in chunks.items():
            joined = [self._buffers[modality], np.asarray(values)]
            self._buffers[modality] = np.concatenate(joined, axis=1, dtype=np.float32)
        predictions = []
        while (prediction := self._next()) is not None:
            predictions.append(prediction)
        return predictions

    def _next(self) -> Prediction | None:
        cue = self._count * self._step - self._before
        ends = {m: round((cue + self._after + self._future) * r) for m, r in self._rates.items()}
        if any(ends[m] > self._dropped[m] + x.shape[1] for m, x in self._buffers.items()):
            return None
        windows = []
        for modality, rate in self._rates.items():
            start = max(round((cue + self._before - self._past) * rate), 0)
            self._buffers[modality] = self._buffers[modality][:, start - self._dropped[modality] :]
            self._dropped[modality] = start
            recent = self._buffers[modality][:, : ends[modality] - start]
            signal = Signal(recent, rate, self._channels[modality], UNITS[modality])
            signal, _ = filter_signal(signal, modality, self._settled, "the stream")
            times = np.array([cue - start / rate]), np.array(self._settled.window[:1])
            windows.append(cut_signal(signal, modality, self._settled, *times)[0].data)
        self._count += 1
        probabilities = self._classify(windows)[0]
        return Prediction(
            cue + self._settled.window[0],
            self._classes[probabilities.argmax()],
            dict(zip(self._classes, probabilities.tolist(), strict=True)),
        )
