import mne
import numpy as np
import pytest

from eegdl.readers.formats import read
from tests.readers.writers import mne_raw, noise, write_columns, write_edf, write_xdf

NAMES = ("Cz", "Right AUX", "EOG", "EXG1", "Belt")
KINDS = ["eeg", "eeg", "eog", "eeg", "misc"]
DATA = noise(1000, len(NAMES))


def as_edf(folder):
    units = ["uV", "uV", "uV", "uV", "%"]
    return write_edf(folder / "a.edf", list(zip(NAMES, DATA, [100] * 5, units, strict=True)))


def as_fif(folder):
    mne_raw(names=NAMES, kinds=KINDS).save(folder / "a_raw.fif", verbose="error")
    return folder / "a_raw.fif"


def as_epochs(folder):
    info = mne.create_info(list(NAMES), 100, KINDS)
    epochs = mne.EpochsArray(DATA[None] * 1e-6, info, verbose="error")
    epochs.save(folder / "a_epo.fif", verbose="error")
    return folder / "a_epo.fif"


def as_table(folder):
    return write_columns(folder / "a.csv", dict(zip(NAMES, DATA, strict=True)))


def as_xdf(folder):
    channels = dict(zip(NAMES, KINDS, strict=True))
    return write_xdf(folder / "a.xdf", DATA, np.arange(1000) / 100, [], channels=channels)


@pytest.mark.parametrize("write", [as_edf, as_fif, as_epochs, as_table, as_xdf])
def test_any_channel_that_is_asked_for_is_kept(tmp_path, write):
    path = write(tmp_path)
    usual = read(path, sfreq=100)
    assert not {"Right AUX", "EOG"} & set(usual.signals["eeg"].channels)
    if write is not as_epochs:
        assert usual.channels == NAMES
    eeg = read(path, sfreq=100, channels=[name.lower() for name in NAMES]).signals["eeg"]
    assert eeg.channels == NAMES
    np.testing.assert_allclose(eeg.data.reshape(DATA.shape), DATA, atol=0.01)


def test_haemoglobin_in_an_edf_file_is_not_eeg(tmp_path):
    channels = [("Cz", DATA[0], 100, "uV"), ("S1_D1 HbO", DATA[1], 100, "mM")]
    signals = read(write_edf(tmp_path / "a.edf", channels)).signals
    assert {m: s.channels for m, s in signals.items()} == {"eeg": ("Cz",), "hbo": ("S1_D1",)}
    np.testing.assert_allclose(signals["hbo"].data[0] / 1000, DATA[1], atol=0.01)
