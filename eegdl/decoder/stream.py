"""Decoding a live signal."""

import bisect
import math
import warnings
from collections import deque
from collections.abc import Mapping
from dataclasses import dataclass
from fractions import Fraction
from typing import Any

import numpy as np

from eegdl.channels import find_channels
from eegdl.decoder.amplitude_checks import level_warnings, rate_warnings
from eegdl.decoder.answering import RunningAnswers
from eegdl.decoder.fitted import Fitted
from eegdl.decoder.inputs import read_in_memory
from eegdl.errors import InputError, check_number, listing, without_numbers
from eegdl.preprocessing import intake
from eegdl.preprocessing.cleaning import accepted_windows, clean_signal, stretch_edges
from eegdl.preprocessing.cutting import cut_signal, window_offsets
from eegdl.readers import objects
from eegdl.readers.options import ReadOptions
from eegdl.readers.recording import Recording
from eegdl.trials import UNITS, Signal, for_modality

LATEST_CUE = 10.0
"""Seconds by which a cue may be told after its samples."""

CHECK_SECONDS = 5.0
"""Seconds of signal between two checks of it."""

_SOURCE = "The stream"
_MARKED_RAW = (
    "The stream: the Raw has gaps, or stretches that are marked as bad. No window spans a gap, but "
    "windows with artefacts are classified like others."
)
_MOST_CHECKED = 20


@dataclass(frozen=True)
class Prediction:
    """`onset` is the window's start, or the trial's cue, in seconds from the first sample.

    `trial` counts the windows or cues from 0, with those that gave no prediction. `predicted` is
    empty where the signal was constant.
    """

    onset: float
    predicted: str
    probabilities: dict[str, float]
    trial: int = 0


class Stream:
    """Predicts every `step` seconds, or else at each `cue`, however the signal comes in chunks.

    A window is filtered together with the signal before it. What follows it has not arrived yet,
    so with filters that are not `data.causal` it differs a little from one cut from a file.

    `n_missed` counts the cues without a whole window, and `n_skipped` what `pop` found too old.
    """

    def __init__(
        self,
        fitted: Fitted,
        step: float | None,
        sfreq: Any,
        channels: Any,
        unit: str | None = None,
        online: bool = False,
    ) -> None:
        if step is not None:
            check_number("step", step, 1e-3)
        description = fitted.description
        self._answers = RunningAnswers(fitted, online, step, _SOURCE)
        self._classes, self._step = description.classes, step
        is_whole_trial = step is None and description.resolved.window
        self._resolved = resolved = (
            description.resolved if is_whole_trial else description.one_window()
        )
        self._before, self._seconds = description.reach()[0], description.seconds
        self._offsets = window_offsets(resolved, *resolved.window)
        self._count = self.n_missed = self.n_skipped = 0
        self._cues: list[float] = []
        self._description, self._options = description, ReadOptions(unit=unit)
        self._next_check, self._warned = 0.0, set[str]()
        self._unchecked: deque[list[np.ndarray]] = deque(maxlen=_MOST_CHECKED)
        self._rates, self._channels, self._buffers = {}, {}, {}
        self._dropped = dict.fromkeys(description.layouts, 0)
        for modality, needed in description.needed_channels().items():
            rate, names = for_modality(sfreq, modality), for_modality(channels, modality)
            self._rates[modality] = description.layouts[modality].sfreq if rate is None else rate
            check_number("sfreq", self._rates[modality], 1e-3)
            self._channels[modality] = tuple(needed if names is None else names)
            find_channels(needed, self._channels[modality], _SOURCE)
            self._buffers[modality] = np.empty((len(self._channels[modality]), 0), np.float32)
        uses_margin = any(each.uses_margin for each in self._answers.fitted.blend.frontends)
        self._past, self._future = description.context(uses_margin)
        # Resampling that starts at a multiple of these many samples meets the samples of a file.
        self._periods = {
            m: Fraction(resolved.resample[m] / rate).limit_denominator(math.ceil(rate)).denominator
            for m, rate in self._rates.items()
        }

    @property
    def time(self) -> float:
        """Seconds from the first sample to the end of the signal so far, gaps included."""
        return min(self._total(modality) / rate for modality, rate in self._rates.items())

    def push(self, chunk: Any) -> list[Prediction]:
        """Add a chunk, and give the predictions that are due. Each fault is warned of once.

        Args:
            chunk: (channels, samples) in the stream's unit, such arrays by modality, or an
                `mne.io.Raw` that holds the stream's channels.
        """
        pieces = self._pieces_of_raw(chunk) if objects.kind_of(chunk) == "Raw" else [chunk]
        predictions, is_whole = [], True
        for i, piece in enumerate(pieces):
            predictions += self.gap() if i else []
            is_whole &= self.add(piece)
            predictions += iter(self.pop, None)
        if not is_whole or (predictions and self.time >= self._next_check):
            self._warn_once(self.check())
            if predictions:
                self._next_check = self.time + CHECK_SECONDS
        return predictions

    def cue(self, onset: float) -> None:
        """Ask for a trial at `onset` seconds, before its samples come or up to 10 s after."""
        if self._step is not None:
            raise InputError("This stream slides a window. For cues, make it with step=None.")
        check_number("onset", onset)
        bisect.insort(self._cues, onset)

    def gap(self, seconds: float = 0.0) -> list[Prediction]:
        """End the signal as a file ends, and go on `seconds` later; no window spans the two.

        Gives the predictions that were only waiting for more context.
        """
        check_number("seconds", seconds, 0)
        predictions = []
        while (cue := self._next_cue()) is not None and cue + self._before < self.time:
            if prediction := self._take(cue):
                predictions.append(prediction)
        for modality, rate in self._rates.items():
            self._dropped[modality] = self._total(modality) + round(seconds * rate)
            self._buffers[modality] = self._buffers[modality][:, :0]
        if self._step is not None:
            self._count = max(self._count, int(self.time / self._step))
        return predictions

    def add(self, chunk: Any) -> bool:
        """Add arrays as `push` does, but leave the predictions to `pop` and the checks to `check`.

        Returns:
            Whether all its values are finite.
        """
        chunks = self._as_arrays(chunk)
        cue = self._next_cue()
        if cue is None or self._step is None:
            cue = min([*self._cues[:1], self.time - LATEST_CUE])
        for modality, values in chunks.items():
            start = min(self._start(cue, modality), self._total(modality))
            joined = [self._buffers[modality][:, start - self._dropped[modality] :], values]
            self._buffers[modality] = np.concatenate(joined, axis=1, dtype=np.float32)
            self._dropped[modality] = start
        return all(np.isfinite(values).all() for values in chunks.values())

    def pop(self, within: float = math.inf) -> Prediction | None:
        """Give the next prediction that is due, skipping those due over `within` seconds ago."""
        while (cue := self._next_cue()) is not None:
            age = min((self._total(m) - self._end(cue, m)) / r for m, r in self._rates.items())
            if age < 0:
                break
            if age > within:
                self._advance()
                self.n_skipped += 1
            elif prediction := self._take(cue):
                return prediction
        return None

    def check(self) -> list[str]:
        """Say what is wrong with the latest signal, or unlike the training data."""
        given = {modality: self._signal(modality, x) for modality, x in self._buffers.items()}
        found = rate_warnings(self._description, given, _SOURCE)
        for modality, signal in given.items():
            found += intake.signal_warnings(signal, modality, _SOURCE)
        if self._unchecked:
            recent = map(np.concatenate, zip(*self._unchecked, strict=True))
            windows = self._description.signals(recent)
            found += level_warnings(self._description, windows, _SOURCE)
            self._unchecked.clear()
        return found + self._answers.verdict.warnings

    def _warn_once(self, texts: list[str]) -> None:
        for text in texts:
            if (kind := without_numbers(text)) not in self._warned:
                self._warned.add(kind)
                warnings.warn(text, stacklevel=3)

    def _as_arrays(self, chunk: Any) -> dict[str, np.ndarray]:
        """The chunk by modality, in uV or uM."""
        if (kind := objects.kind_of(chunk)) != "array":
            raise InputError(
                f"A stream takes a Raw, or arrays of channels x samples. predict takes the {kind}."
            )
        if len(self._buffers) > 1 and not isinstance(chunk, Mapping):
            raise InputError(f"Push a mapping with chunks of {listing(self._buffers)}.")
        chunks = objects.arrays_by_modality(chunk, next(iter(self._buffers)))
        for modality, values in chunks.items():
            names = self._channels.get(modality, ())
            if values.ndim != 2 or len(values) != len(names):
                raise InputError(
                    f"A chunk of {modality} must have shape ({len(names)}, samples), for the "
                    f"channels {listing(names)}, not {values.shape}. Its axes may be swapped."
                )
        return {m: values * np.float32(self._options.factor(m)) for m, values in chunks.items()}

    def _pieces_of_raw(self, raw: Any) -> list[dict[str, np.ndarray]]:
        """Its unbroken stretches, as chunks in the stream's unit."""
        keys = {"channels": {modality: list(names) for modality, names in self._channels.items()}}
        recording = read_in_memory(self._description, raw, _SOURCE, keys)
        assert isinstance(recording, Recording)
        self._warn_once(recording.warnings)
        if recording.bad_spans or recording.seams:
            self._warn_once([_MARKED_RAW])
        chunks = {}
        for modality in self._rates.keys() & recording.signals.keys():
            signal = recording.signals[modality]
            if not math.isclose(signal.sfreq, self._rates[modality], rel_tol=1e-4):
                raise InputError(
                    f"The Raw has {signal.sfreq:g} Hz, and the stream {self._rates[modality]:g}. "
                    f"Make the stream with sfreq={signal.sfreq:g}."
                )
            data = intake.pick_channels(signal, self._channels[modality], _SOURCE).data
            data = data / np.float32(self._options.factor(modality))
            chunks[modality] = np.split(data, stretch_edges(signal, recording.seams)[1:-1], axis=1)
        if not chunks:
            raise InputError(f"The Raw has no {listing(self._rates)} channels, which are needed.")
        return [dict(zip(chunks, each, strict=True)) for each in zip(*chunks.values(), strict=True)]

    def _signal(self, modality: str, samples: np.ndarray) -> Signal:
        """The channels that the decoder reads."""
        signal = Signal(samples, self._rates[modality], self._channels[modality], UNITS[modality])
        return intake.pick_channels(signal, self._resolved.channels_to_read(modality), _SOURCE)

    def _next_cue(self) -> float | None:
        if self._step is None:
            return self._cues[0] if self._cues else None
        # As np.arange does over a file, to the last bit: a cue can lie midway between samples.
        return -self._before + self._count * ((self._step - self._before) + self._before)

    def _advance(self) -> None:
        self._count += 1
        del self._cues[:1]

    def _total(self, modality: str) -> int:
        return self._dropped[modality] + self._buffers[modality].shape[1]

    def _start(self, cue: float, modality: str) -> int:
        """The first sample that is filtered for a cue."""
        start = round((cue + self._before - self._past) * self._rates[modality])
        return max(start - start % self._periods[modality], self._dropped[modality])

    def _end(self, cue: float, modality: str) -> int:
        """The sample after the last that a cue needs; each term is rounded as in `cut_signal`."""
        rate = self._resolved.resample[modality]
        after = round(self._offsets[-1] * rate) + round(self._seconds * rate)
        for step in self._resolved.steps_for(modality):
            if span := step.span_seconds():
                after = max(after, round(span[1] * rate))
        end = round(cue * rate) + after + round(self._future * rate)
        return math.ceil(end * self._rates[modality] / rate - 1e-6)

    def _take(self, cue: float) -> Prediction | None:
        """Classify the next cue's windows; as in a file, a trial gets their mean."""
        self._advance()
        if not (windows := self._windows(cue)):
            if self._step is None:
                self.n_missed += 1
            return None
        self._unchecked.append(windows)
        if self._is_empty(cue):
            probabilities, predicted = np.full(len(self._classes), 1 / len(self._classes)), ""
        else:
            probabilities = self._answers.answer(windows, self._count - 1)
            predicted = self._classes[probabilities.argmax()]
        return Prediction(
            cue if self._step is None else cue + self._resolved.window[0],
            predicted,
            dict(zip(self._classes, probabilities.tolist(), strict=True)),
            self._count - 1,
        )

    def _is_empty(self, cue: float) -> bool:
        """Whether a modality's channels all stood still, as when an amplifier loses its link."""
        for modality, rate in self._rates.items():
            first, last = (
                max(round((cue + edge) * rate) - self._dropped[modality], 0)
                for edge in self._resolved.window
            )
            if intake.is_empty(self._signal(modality, self._buffers[modality][:, first:last]).data):
                return True
        return False

    def _windows(self, cue: float) -> list[np.ndarray]:
        """Each modality's (windows, channels, samples); nothing if no window is whole."""
        resolved, windows = self._resolved, {}
        keep = np.ones(len(self._offsets), bool)
        for modality, rate in self._rates.items():
            start, end = self._start(cue, modality), self._end(cue, modality)
            first = start - self._dropped[modality]
            recent = self._buffers[modality][:, first : first + max(end - start, 0)]
            if recent.shape[1] < max(self._seconds * rate - 1, 2):
                return []
            signal = self._signal(modality, recent)
            if not np.isfinite(signal.data).any(axis=-1).all():
                return []  # A channel has not one value to interpolate from.
            signal, _ = intake.fill_missing(signal, _SOURCE)
            signal = clean_signal(signal, resolved.steps_for(modality), _SOURCE, is_live=True)
            at = np.array([round(cue * signal.sfreq) / signal.sfreq - start / rate])
            windows[modality], inside = cut_signal(signal, modality, resolved, at, self._offsets)
            keep &= inside
        # As in a file, rejected windows count only if a trial has no others.
        accepted = keep & accepted_windows(windows, resolved.steps)
        keep = accepted if accepted.any() else keep
        return [cut.data[keep] for cut in windows.values()] if keep.any() else []
