"""The text format of Moscow State University: one column, 16 channels one after another."""

from pathlib import Path

import numpy as np

from eegdl.errors import InputError
from eegdl.readers.options import ReadOptions
from eegdl.readers.recording import Recording
from eegdl.readers.text import read_text
from eegdl.trials import Signal

CHANNELS = tuple("F7 F3 F4 F8 T3 C3 Cz C4 T4 T5 P3 Pz P4 T6 O1 O2".split())  # noqa: SIM905
SFREQ = 128.0
N_TIMES = 7680


def read(path: Path, options: ReadOptions) -> Recording:
    cells = read_text(path, options.encoding).replace(",", ".").split()
    try:
        values = np.array(cells, dtype=float)
    except ValueError as error:
        raise InputError(f"{path} must hold only a column of numbers: {error}.") from error
    # Nothing marks where a channel ends, so any other length would mix them up.
    if len(values) != len(CHANNELS) * N_TIMES:
        raise InputError(
            f"{path} holds {len(values)} numbers, not 16 channels of {N_TIMES} samples. "
            "It is cut short or of another format; copy it again."
        )
    data = (values * options.factor("eeg")).astype(np.float32).reshape(len(CHANNELS), N_TIMES)
    return Recording({"eeg": Signal(data, SFREQ, CHANNELS)})
