"""Each reading key takes effect, agrees with the file, or is named in a warning."""

import mne
import numpy as np
import pytest

from eegdl import InputError, Trials, load
from eegdl.live.header import Header, pick_channels
from eegdl.readers.formats import read
from eegdl.readers.options import ReadOptions
from eegdl.readers.unused_keys import without_unused_key_warnings
from tests.readers import writers
from tests.readers.test_snirf import write_snirf
from tests.readers.writers import NAMES, noise

KEYS = {
    "sfreq": 77,
    "unit": "nV",
    "marker": "Cz",
    "variables": {"eeg": "eeg", "sfreq": 50},
    "channel_names": ["O1", "Oz", "O2"],
    "event_columns": {"label": "cue"},
    "trigger_mask": 1,
    "optode_distance": 45,
    "scale": 2,
    "projectors": True,
}
FILES = [
    *("a.edf", "a.bdf", "a.gdf", "a.vhdr", "a.set", "a_raw.fif", "a-epo.fif", "a.xdf", "a.eea"),
    *("plain.csv", "units.csv", "plain.npz", "trials.npz", "light.snirf", "hbo.snirf"),
]
BRAINVISION = """Brain Vision Data Exchange Header File Version 1.0
[Common Infos]
DataFile=a.eeg
DataFormat=BINARY
DataOrientation=MULTIPLEXED
NumberOfChannels=2
SamplingInterval=10000
[Binary Infos]
BinaryFormat=IEEE_FLOAT_32
[Channel Infos]
Ch1=C3,,1,mV
Ch2=C4,,1,mV
"""


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    root, x = tmp_path_factory.mktemp("formats"), noise()
    eog = ("EOG", x[2], 100, "")
    writers.write_edf(root / "a.edf", [("C3", x[0], 100, "uV"), ("C4", x[1], 100, "uV"), eog])
    writers.write_bdf(root / "a.bdf", {"C3": writers.SPIKED[0], "Status": writers.port([2, 3])})
    writers.write_gdf(root / "a.gdf", x.round(), [(100, 769)])
    (root / "a.vhdr").write_text(BRAINVISION)
    x[:2].T.astype("<f4").tofile(root / "a.eeg")
    writers.write_set(root / "a.set", [("go", 10), ("stop", 90)])
    raw = writers.mne_raw()
    raw.save(root / "a_raw.fif", verbose="error")
    epochs = mne.make_fixed_length_epochs(raw, verbose="error")
    epochs.save(root / "a-epo.fif", verbose="error")
    writers.write_xdf(root / "a.xdf", x, np.arange(1000) / 100, [(1.0, "go")])
    np.savetxt(root / "a.eea", noise(7680, 16).ravel(), "%.1f")
    writers.write_csv(root / "plain.csv", writers.alternating(("2", "3")))
    writers.write_csv(
        root / "units.csv",
        writers.alternating(("2", "3")),
        names=[f"{name} (mV)" for name in NAMES],
    )
    np.savez(root / "plain.npz", eeg=x, sfreq=100)
    np.savez(root / "trials.npz", eeg=[x, -x], label=[1, 2], sfreq=100, unit="mV", ch_names=NAMES)
    write_snirf(root / "light.snirf")
    write_snirf(root / "hbo.snirf", ["HbO", "HbR"], "uM")
    return root


def warnings_of(content):
    return content.origin.warnings if isinstance(content, Trials) else content.warnings


def unused(content):
    return [text for text in warnings_of(content) if "is not used" in text]


def summary(content):
    signals = [(x.sfreq, x.channels, x.data.tobytes()) for x in content.signals.values()]
    return signals, content.classes if isinstance(content, Trials) else content.events


@pytest.mark.parametrize("name", FILES)
def test_a_key_changes_what_is_read_or_is_named_in_a_warning(name, folder):
    if name == "a.xdf":
        pytest.importorskip("pyxdf")
    plain = read(folder / name)
    assert not unused(plain)
    for key, value in KEYS.items():
        content = read(folder / name, **{key: value})
        has_effect = summary(content) != summary(plain)
        assert [f"data.{key} is" in text for text in unused(content)] == [True] * (not has_effect)


@pytest.mark.parametrize(
    ("name", "keys"),
    [
        ("a.edf", {"unit": "µV", "sfreq": 100, "channel_names": ["c3", "c4", "EOG"]}),
        ("a.vhdr", {"unit": "mV", "encoding": "cp1251"}),
        ("a.set", {"unit": "uV", "projectors": False, "event_file": False}),
        ("a_raw.fif", {"unit": "V"}),
        ("units.csv", {"unit": "mV", "channel_names": list(NAMES), "marker": "marker"}),
        ("hbo.snirf", {"unit": "umol/l"}),
    ],
)
def test_a_key_that_agrees_with_the_file_needs_no_warning(name, keys, folder):
    assert not unused(read(folder / name, **keys))


@pytest.mark.parametrize(
    ("name", "keys", "words"),
    [
        ("a.edf", {"unit": "mV"}, "unit uV, so data.unit is not used. If that unit is wrong, give"),
        ("a_raw.fif", {"unit": "uV"}, "data.scale=1e-06"),
        ("trials.npz", {"unit": "V"}, "data.scale=1000"),
        ("light.snirf", {"unit": "mM"}, "computed from light"),
        ("light.snirf", {"unit": "uV"}, "computed from light"),
        ("plain.csv", {"unit": "uM"}, "no signal of that kind of unit"),
        ("plain.csv", {"marker": "Stim"}, "no column, channel or stream Stim (it has: C3"),
        ("plain.csv", {"channel_names": list(NAMES)[::-1]}, "names its own channels"),
    ],
)
def test_the_warning_gives_the_cause_and_the_remedy(name, keys, words, folder):
    (text,) = unused(read(folder / name, **keys))
    assert words in text


@pytest.mark.parametrize(("saved_as", "n_warnings"), [("cp1251", 0), ("utf-8", 1), ("utf-16", 1)])
def test_a_code_page_is_not_used_for_unicode(saved_as, n_warnings, tmp_path):
    writers.write_csv(path := tmp_path / "a.csv", {10: "влево"})
    path.write_bytes(path.read_text("utf-8").encode(saved_as))
    found = read(path, encoding="cp1251")
    assert (found.events[0].name, len(unused(found))) == ("влево", n_warnings)


def test_event_keys_say_so_where_the_event_file_cannot_take_them(tmp_path):
    def said(root, **keys):
        return " ".join(load("files", root=root, cache=False, **keys).origin.warnings)

    writers.mne_raw().save(path := tmp_path / "a_raw.fif", verbose="error")
    (tmp_path / "a_events.csv").write_text("onset,cue,key\n1,a,x\n3,b,y\n5,a,x\n7,b,y\n")
    assert "not used" not in said(path, event_columns={"label": "cue"})
    (tmp_path / "a.eve").write_text("100 0 1\n300 0 2\n500 0 1\n700 0 2\n")
    text = said(path, event_columns={"label": "cue"}, event_file="a.eve")
    assert "a.eve, has no such columns, so data.event_columns is not used" in text
    np.savez(path := tmp_path / "b.npz", eeg=[noise(), noise(seed=1)], label=[1, 2], sfreq=100)
    assert "labels of its own, so data.event_file is" in said(path, event_file="a_events.csv")


def test_a_streams_own_unit_wins_with_a_warning():
    header, said = Header("amp", 250, False, ["C3"], [""], ["microvolts"]), []
    for unit in ("uV", "V"):
        options = ReadOptions(unit=unit, sfreq=256, scale=2)
        assert pick_channels(header, {"eeg": ["C3"]}, options, said.append)["eeg"][1] == [2]
    (text,) = said
    assert text.startswith("The stream amp") and "data.scale=1e+06" in text


def test_the_warnings_of_keys_that_a_decoder_hands_on_can_be_dropped(folder):
    said = unused(read(folder / "a.edf", unit="mV", sfreq=50))
    assert without_unused_key_warnings(said, ["unit", "task"]) == said[:1]


@pytest.mark.parametrize("keys", [{"projectors": "yes"}, {"projectors": 1}, {"event_file": 3}])
def test_a_value_of_the_wrong_type_is_refused(keys):
    with pytest.raises(InputError, match=f"data.{next(iter(keys))}=.* is not valid"):
        ReadOptions(**keys)
