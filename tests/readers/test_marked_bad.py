import mne
import numpy as np
import pytest

import eegdl
from eegdl.readers.formats import read
from tests.readers.writers import CUES, NAMES, SPIKED, write_columns, write_set, write_xdf

TIMES = np.arange(SPIKED.shape[1]) / 128
TRIALS = [(cue / 128, 0, ("left", "right")[i % 2]) for i, cue in enumerate(CUES)]


def write_fif(path, marks):
    raw = mne.io.RawArray(SPIKED * 1e-6, mne.create_info(list(NAMES), 128, "eeg"), verbose="error")
    raw.set_annotations(mne.Annotations(*zip(*marks, strict=True)))
    raw.save(path.with_name("a_raw.fif"), verbose="error")
    return path.with_name("a_raw.fif")


def write_table(path, marks):
    cells = np.full(len(TIMES), "", object)
    for onset, duration, name in marks:
        cells[round(onset * 128) : round((onset + duration) * 128) + 1] = name
    return write_columns(path.with_suffix(".csv"), {"time": TIMES, "Cz": SPIKED[1], "event": cells})


def write_flags(path, marks):
    cells = np.full(len(TIMES), "", object)
    cells[CUES] = [name for _, _, name in TRIALS]
    flags = sum((at <= TIMES) & (at + length > TIMES) for at, length, _ in marks[len(TRIALS) :])
    columns = {"time": TIMES, "Cz": SPIKED[1], "event": cells, "artifact": flags}
    return write_columns(path.with_suffix(".csv"), columns)


def write_stream(path, marks):
    markers = sorted((onset, name) for onset, _, name in marks)
    return write_xdf(path.with_suffix(".xdf"), SPIKED, TIMES, markers, sfreq=128)


def kept(path, window):
    return eegdl.load("files", root=path, window=window, drop_artefacts=True).table["onset"]


@pytest.mark.parametrize("write", [write_fif, write_table, write_flags, write_stream])
def test_a_span_inside_a_window_flags_its_trial(tmp_path, write):
    path = write(tmp_path / "a", TRIALS + [(at, 0.5, "BAD_blink") for at in (4.3, 10.3, 16.3)])
    assert kept(path, [0, 1]).tolist() == [2, 6, 8, 12, 14, 18, 20, 22, 24]
    assert {event.duration for event in read(path).events} == {0}


@pytest.mark.parametrize("name", ["bad", "Bad", "bad-eye", "Comment/BAD_blink"])
def test_bad_in_any_spelling_is_no_class(tmp_path, name):
    path = write_fif(tmp_path / "a", TRIALS + [(at - 0.2, 1, name) for at in (4, 8, 10, 14, 16)])
    assert {event.name for event in read(path).events} == {"left", "right"}
    assert kept(path, [-0.25, 1]).tolist() == [2, 6, 12, 18, 20, 22, 24]


def test_bad_beside_good_is_a_class(tmp_path):
    found = read(write_table(tmp_path / "a", [(2, 0, "good"), (4, 0, "bad")]))
    assert [event.name for event in found.events] == ["good", "bad"] and not found.bad_spans


def test_eeglab_codes_a_boundary_as_minus_99(tmp_path):
    events = [(1 + i % 2, cue + 1) for i, cue in enumerate(CUES)]
    path = write_set(tmp_path / "a.set", [*events, (-99, 832.5)])
    found = read(path)
    assert found.gaps == [6.5] and {event.name for event in found.events} == {"1", "2"}
    assert len(kept(path, [0, 1])) == 11
