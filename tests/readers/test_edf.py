import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from eegdl.errors import InputError
from eegdl.readers.formats import read
from tests.readers.writers import noise, write_edf, write_gdf

DATA = noise()
TRIALS = [(0, 768), (100, 769), (300, 768), (300, 1023), (400, 770), (600, 768), (700, 783)]


@pytest.fixture(scope="module")
def whole(tmp_path_factory):
    folder = tmp_path_factory.mktemp("edf")
    edf = write_edf(folder / "a.edf", [("Cz", DATA[0], 100, "uV")], [(1, 0, "a"), (8, 0, "b")])
    return {"edf": edf, "gdf": write_gdf(folder / "a.gdf", DATA.round(), TRIALS)}


@pytest.mark.parametrize(
    ("unit", "factor"), [("uV", 1), ("UV", 1), ("mV", 1e3), ("V", 1e6), ("nV", 1e-3), ("", 1)]
)
def test_every_unit_becomes_microvolts(tmp_path, unit, factor):
    found = read(write_edf(tmp_path / "a.EDF", [("Cz", DATA[0] * 10, 100, unit)]))
    np.testing.assert_allclose(found.signals["eeg"].data[0] / factor, DATA[0] * 10, atol=0.02)
    assert any("data.unit" in text for text in found.warnings) == (not unit)


def test_other_sensors_are_not_eeg_and_slow_channels_are_upsampled(tmp_path):
    tone = np.sin(2 * np.pi * 3 * np.arange(1000) / 100)
    channels = [("EOG left", DATA[0], 100, "uV"), ("Belt", DATA[1], 100, "%")]
    channels += [("C3", tone, 100, "uV"), ("C4", tone[::2], 50, "uV")]
    found = read(write_edf(tmp_path / "a.edf", channels))
    assert found.signals["eeg"].channels == ("C3", "C4") and len(found.channels) == 4
    np.testing.assert_allclose(found.signals["eeg"].data, [tone, tone], atol=1e-3)
    assert "C4: recorded slower" in found.warnings[0]


def test_bad_spans_flag_events_and_boundaries_are_gaps(tmp_path):
    marks = [(1, 1, "1.0"), (3, 1, "badminton"), (3.5, 1, "BAD_blink"), (6, 0, "boundary")]
    found = read(write_edf(tmp_path / "a.edf", [("Cz", DATA[0], 100, "uV")], marks))
    assert [(e.name, e.artefact) for e in found.events] == [("1", False), ("badminton", True)]
    assert found.gaps == [6]


def test_a_named_marker_channel_gives_events(tmp_path):
    codes = np.zeros(1000)
    codes[[100, 500]] = 1, 2
    channels = [("Cz", DATA[0], 100, "uV"), ("Box", codes, 100, "uV")]
    found = read(write_edf(tmp_path / "a.edf", channels), marker="box")
    assert [(e.onset, e.name) for e in found.events] == [(1, "1"), (5, "2")]
    assert found.signals["eeg"].channels == ("Cz",)


def test_annotations_follow_the_samples_across_a_gap(whole, tmp_path):
    content = whole["edf"].read_bytes().replace(b"EDF+C", b"EDF+D")
    for second in range(9, 4, -1):  # The last five records move, in text of the same length.
        content = content.replace(b"+%d\x14\x14\0" % second, b"+%d\x14\x14" % (second + 10))
    content = content.replace(b"\x14\x14+8\x150\x14b\x14\0", b"\x14\x14\0+18\x14b\x14\0")
    (tmp_path / "a.edf").write_bytes(content)
    found = read(tmp_path / "a.edf")
    assert ([(e.onset, e.name) for e in found.events], found.gaps) == ([(1, "a"), (8, "b")], [5])


def test_gdf_cues_rejections_and_microvolts(whole):
    found = read(whole["gdf"])
    np.testing.assert_allclose(found.signals["eeg"].data, DATA.round(), atol=1e-4)
    assert found.cues == {"769": "left_hand", "770": "right_hand", "783": ""}
    assert [(e.onset, e.name) for e in found.events if e.artefact] == [(4, "770")]


@settings(derandomize=True, deadline=None, database=None, max_examples=60)
@given(kind=st.sampled_from(["edf", "gdf"]), missing=st.integers(1, 40) | st.integers(60, 2500))
def test_a_file_cut_anywhere_is_refused(whole, kind, missing):
    cut = whole[kind].with_stem("cut")
    cut.write_bytes(whole[kind].read_bytes()[:-missing])
    with pytest.raises(InputError, match="cut short"):
        read(cut)


@pytest.mark.parametrize(
    ("kind", "at", "claim"),
    [
        ("edf", 236, b"99999999"),
        ("edf", 252, b"9999"),
        ("gdf", 242, b"\x7f"),
        ("gdf", -43, b"\x7f"),
    ],
)
def test_a_huge_claim_is_refused(whole, tmp_path, kind, at, claim):
    content = bytearray(whole[kind].read_bytes())
    content[at : at + len(claim)] = claim
    (tmp_path / f"a.{kind}").write_bytes(content)
    with pytest.raises(InputError, match="cut short"):
        read(tmp_path / f"a.{kind}")


@pytest.mark.parametrize("unit", ["uV", "mV"])
def test_the_unit_is_right_for_a_channel_that_starts_at_zero(tmp_path, unit):
    late = np.where(np.arange(1000) < 450, 0, DATA[0].clip(0, 20))
    found = read(write_edf(tmp_path / "a.edf", [("Cz", late, 100, unit)]))
    factor = 1000 if unit == "mV" else 1
    np.testing.assert_allclose(found.signals["eeg"].data[0] / factor, late, atol=0.02)
