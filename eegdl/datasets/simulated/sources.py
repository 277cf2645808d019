"""Parts that the simulators share: options, random streams, noise and a flat head."""

import re
from collections.abc import Callable, Iterator, Sequence

import numpy as np

from eegdl.errors import InputError, check_number
from eegdl.layout.dataset import Dataset, LabelledRecording, Subjects, subject_list
from eegdl.trials import Trials

MAX_SUBJECT = 1000
N_RUNS = 2
N_STIMULI = 5

_ROWS = {"Fp": 4, "AF": 3, "F": 2, "FC": 1, "C": 0, "T": 0, "CP": -1, "P": -2, "PO": -3, "O": -4}


def check_study(subjects: Subjects, n_default: int, effect: float, seed: int) -> list[int]:
    """Check the options that every simulator has, and give the subjects' numbers."""
    check_number("data.effect", effect, 0, 10)
    check_number("data.seed", seed, 0, whole=True)
    names = [str(name) for name in subject_list(subjects) or range(1, n_default + 1)]
    if not all(name.isdecimal() and 1 <= int(name) <= MAX_SUBJECT for name in names):
        raise InputError(
            f"data.subjects={subjects} is not valid: simulated subjects are 1 to {MAX_SUBJECT}."
        )
    return sorted({int(name) for name in names})


def check_sessions(sessions: int, trials: int, n_classes: int) -> None:
    check_number("data.sessions", sessions, 1, 100, whole=True)
    check_number("data.trials", trials, N_RUNS * n_classes, 10_000, whole=True)


def stream(seed: int, subject: int, session: int = 0) -> np.random.Generator:
    """Random numbers that depend on no other subject or session; session 0 draws the person."""
    return np.random.default_rng([seed, subject, session])


def schedule(
    rng: np.random.Generator, n_trials: int, n_classes: int
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Give each trial's class (from 0), run and stimulus; classes are even over the other two."""
    repeat, label = np.divmod(np.arange(n_trials), n_classes)
    run = repeat % N_RUNS
    order = np.lexsort((rng.random(n_trials), run))
    return label[order], run[order] + 1, repeat[order] % N_STIMULI + 1


def cued_study(
    simulate: Callable[[np.random.Generator, np.random.Generator, np.ndarray], np.ndarray],
    subjects: Sequence[int],
    sessions: int,
    trials: int,
    seed: int,
    *,
    classes: Sequence[str],
    channels: Sequence[str],
    sfreq: float,
) -> Dataset:
    """Sessions of cut trials, the last of several held out.

    `simulate` turns the person's stream, the session's stream and the classes into EEG.
    """
    check_sessions(sessions, trials, len(classes))

    def recordings() -> Iterator[LabelledRecording]:
        for subject in subjects:
            for session in range(1, sessions + 1):
                rng = stream(seed, subject, session)
                label, run, stimulus = schedule(rng, trials, len(classes))
                cut = Trials.from_arrays(
                    simulate(stream(seed, subject), rng, label),
                    np.array(classes)[label],
                    sfreq=sfreq,
                    channels=channels,
                    run=run,
                    stimulus=stimulus,
                )
                held_out = session == sessions > 1
                yield LabelledRecording(
                    (cut,), "simulated", str(subject), str(session), held_out=held_out
                )

    return Dataset([], recordings, simulated=True)


def positions(channels: Sequence[str]) -> np.ndarray:
    """Place 10-10 names on a grid (rightwards, forwards) on which Cz is (0, 0) and C4 (2, 0)."""
    places = []
    for name in channels:
        row, number = re.findall(r"(\D+?)(z|\d+)$", name)[0]
        n = 0 if number == "z" else int(number)
        places.append(((n + 1) // 2 * (-1) ** n, _ROWS[row]))
    return np.array(places, dtype=float)


def spread(channels: Sequence[str], sources: np.ndarray, width: float = 1.3) -> np.ndarray:
    """The (channels, sources) gains of sources at grid positions, falling off as a Gaussian."""
    distance = np.linalg.norm(positions(channels)[:, None] - sources, axis=-1)
    return np.exp(-0.5 * (distance / width) ** 2).astype(np.float32)


def rhythm(
    rng: np.random.Generator, shape: tuple[int, ...], sfreq: float, centre: float, width: float
) -> np.ndarray:
    """Noise of unit variance whose spectrum is a Gaussian peak; time is the last axis."""
    offset = (np.fft.rfftfreq(shape[-1], 1 / sfreq) - centre) / width
    return _shaped_noise(rng, shape, np.exp(-0.5 * offset**2))


def pink_noise(
    rng: np.random.Generator, shape: tuple[int, ...], sfreq: float, knee: float = 1.0
) -> np.ndarray:
    """Noise of unit variance whose power falls as 1/f above `knee` Hz."""
    frequencies = np.fft.rfftfreq(shape[-1], 1 / sfreq)
    return _shaped_noise(rng, shape, np.maximum(frequencies, knee) ** -0.5)


def _shaped_noise(rng: np.random.Generator, shape: tuple[int, ...], gain: np.ndarray) -> np.ndarray:
    gain[0] = 0
    gain = np.trim_zeros(np.where(gain > 1e-4 * gain.max(), gain, 0), "b")
    gain = (gain * shape[-1] / (2 * np.linalg.norm(gain))).astype(np.float32)
    draws = rng.standard_normal((*shape[:-1], 2 * len(gain)), dtype=np.float32)
    return np.fft.irfft(draws.view(np.complex64) * gain, shape[-1])


def background(
    rng: np.random.Generator, channels: Sequence[str], shape: tuple[int, ...], sfreq: float
) -> np.ndarray:
    """About 10 uV of 1/f activity, shared between neighbours; `shape` is (..., channels, time)."""
    mixing = spread(channels, positions(channels)) + 0.5 * np.eye(len(channels), dtype=np.float32)
    mixing *= 10 / np.linalg.norm(mixing, axis=1, keepdims=True)
    return mixing @ pink_noise(rng, shape, sfreq)


def gains(rng: np.random.Generator, sigma: float, *shape: int) -> np.ndarray:
    """Log-normal factors round one, with a last axis of length one to meet time."""
    return rng.lognormal(0, sigma, (*shape, 1)).astype(np.float32)
