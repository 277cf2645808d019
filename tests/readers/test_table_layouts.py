import tracemalloc

import numpy as np
import pytest

from eegdl.errors import InputError
from eegdl.readers import text
from eegdl.readers.formats import read
from tests.readers.writers import CUES, SPIKED, noise, port, write_columns

N = SPIKED.shape[1]
INDEX = np.arange(N)
UNIX = (1.6e9 + INDEX / 128).round(4)
MARKERS = port([1, 2], length=1)
TWO_CLASSES = [(cue / 128, str(1 + i % 2)) for i, cue in enumerate(CUES)]
EMOTIV = dict(zip(("AF3", "Pz", "AF4"), SPIKED, strict=True))


@pytest.fixture
def file(tmp_path):
    return tmp_path / "a.csv"


def check(found, channels, events=TWO_CLASSES):
    eeg = found.signals["eeg"]
    assert (list(found.signals), eeg.sfreq, eeg.channels) == (["eeg"], 128, channels)
    np.testing.assert_allclose(eeg.data[:3], SPIKED, rtol=1e-6)
    assert [(event.onset, event.name) for event in found.events] == events and not found.gaps


def test_emotiv_pro(file):
    marked, now_and_then = (
        np.where(MARKERS, MARKERS.astype(str), ""),
        np.where(INDEX % 16, "", "1.5"),
    )
    columns = {"Timestamp": UNIX, "OriginalTimestamp": UNIX, "EEG.Counter": INDEX % 128}
    columns |= {f"EEG.{name}": values for name, values in EMOTIV.items()}
    columns |= {"EEG.RawCq": INDEX % 400, "EEG.MarkerHardware": MARKERS * 0}
    columns |= dict.fromkeys(["MarkerIndex", "MarkerType", "MarkerValueInt"], marked)
    columns |= dict.fromkeys(["EQ.OVERALL", "POW.AF3.Alpha", "PM.Stress.Raw"], now_and_then)
    title = "title:x, headset type:INSIGHT, sampling rate:eeg_128;mot_64, samples:3328"
    found = read(write_columns(file, columns, title), channels=["EEG.AF3"])
    check(found, ("AF3", "Pz", "AF4"))
    assert not found.warnings


def test_emotiv_testbench(file):
    columns = {"COUNTER": INDEX % 128, **EMOTIV, "RAW_CQ": INDEX % 400, "MARKER": MARKERS}
    title = f"title:x, sampling:128, subject:y, labels:{' '.join(columns)}, chan:6, units:emotiv"
    check(read(write_columns(file, columns, title, headings=False)), ("AF3", "Pz", "AF4"))


def test_a_column_that_is_mostly_blank_is_no_channel(file):
    columns = {**EMOTIV, "Focus": np.where(INDEX % 16, "", SPIKED[0]), "marker": MARKERS}
    found = read(write_columns(file, columns), sfreq=128)
    check(found, ("AF3", "Pz", "AF4"))
    assert "Focus is mostly blank" in found.warnings[0]


def test_openvibe(file):
    ids, dates, durations = np.full((3, N), "", object)
    expected = []
    for i, cue in enumerate(CUES):
        at, code = cue / 128, str(769 + i % 2)
        ids[cue], dates[cue], durations[cue] = f"786:{code}", f"{at}:{at}", "0:0"
        ids[cue + 128], dates[cue + 128], durations[cue + 128] = 800, at + 1, 0
        expected += [(at, "786"), (at, code), (at + 1, "800")]
    columns = {"Time:128Hz": INDEX / 128, "Epoch": INDEX // 32, **EMOTIV}
    columns |= {"Event Id": ids, "Event Date": dates, "Event Duration": durations}
    check(read(write_columns(file, columns)), ("AF3", "Pz", "AF4"), expected)
    dates[CUES[0]] = 2
    with pytest.raises(InputError, match="line 258, does not have a date"):
        read(write_columns(file, columns))


def test_mind_monitor_has_events_in_rows_of_their_own(file):
    events = {0: "/muse/event/connected", 300: "/muse/elements/blink"}
    events |= {cue: f"/Marker/{1 + i % 2}" for i, cue in enumerate(CUES)}
    lines = ["TimeStamp,Alpha_TP9,RAW_TP9,RAW_AF7,RAW_AF8,AUX_RIGHT,HeadBandOn,Elements"]
    for i in INDEX:
        stamp = f"2020-01-01 12:00:{i / 128:06.3f}"
        if i in events:
            lines.append(f"{stamp},,,,,,,{events[i]}")
        lines.append(",".join(map(str, [stamp, i / 7, *SPIKED[:, i], i / 3, 1])))
    file.write_text("\n".join(lines))
    expected = [(i / 128, name) for i, name in sorted(events.items())]
    check(read(file), ("RAW_TP9", "RAW_AF7", "RAW_AF8"), expected)
    file.write_text("\n".join(line for line in lines if ",/" not in line))
    check(read(file), ("RAW_TP9", "RAW_AF7", "RAW_AF8"), [])


def test_a_marker_on_a_missing_sample_keeps_that_sample(file):
    values = np.where(CUES[0] == INDEX, "", SPIKED[0])
    found = read(
        write_columns(file, {"Cz": values, "marker": np.where(MARKERS, "1", "")}), sfreq=128
    )
    assert np.flatnonzero(np.isnan(found.signals["eeg"].data[0])).tolist() == [CUES[0]]


@pytest.mark.parametrize(("n_eeg", "n_others"), [(4, 1), (8, 10)])
def test_brainflow(file, n_eeg, n_others):
    eeg, motion = [*SPIKED, *noise(N, n_eeg - 3, 1)], noise(N, 3, 2) / 100
    others = [np.full(N, 192), *noise(N, n_others - 1, 3).round()]
    cells = [INDEX % 256, *eeg, *motion, *others, UNIX, MARKERS]
    write_columns(file, dict(enumerate(cells)), separator="\t", headings=False)
    channels = tuple(f"column{i + 2}" for i in range(n_eeg))
    check(read(file), channels)
    check(read(file, marker=f"column{len(cells)}"), channels)
    named = read(file, channel_names=list("abcdefgh"[:n_eeg]))
    check(named, tuple("abcdefgh"[:n_eeg]))
    assert not named.warnings
    file.write_text(file.read_text().replace("\n", "\t\n"))
    asked = f"column{n_eeg + 2}"
    check(read(file, channels=[asked]), (*channels, asked))


def test_names_for_every_column_or_for_the_channels(file):
    write_columns(file, dict(enumerate([INDEX / 128, *SPIKED, MARKERS])), headings=False)
    check(read(file, channel_names=["time", *EMOTIV, "marker"]), tuple(EMOTIV))
    check(read(file, channel_names=[*EMOTIV, "marker"]), tuple(EMOTIV))
    check(read(file, channel_names=[*EMOTIV], marker="column5"), tuple(EMOTIV))
    with pytest.raises(InputError, match="has 2 names, but .* has 3 channels in 5 columns"):
        read(file, channel_names=["C3", "C4"])


@pytest.mark.parametrize("values", [np.arange(50) / 4, np.zeros(50), np.arange(50)])
def test_a_lone_column_is_a_channel(file, values):
    np.savetxt(file, values, "%g")
    found = read(file, sfreq=128)
    assert found.signals["eeg"].data.tolist() == [values.tolist()] and not found.warnings


@pytest.mark.parametrize("separator", [",", ";", " "])
def test_a_row_for_each_channel(file, separator):
    rows = {"time": INDEX / 128, **EMOTIV, "marker": MARKERS}
    lines = [separator.join(map(str, [name, *values])) for name, values in rows.items()]
    content = "\n".join(["Exported today", *lines])
    file.write_text(content.replace(".", ",") if separator == ";" else content)
    found = read(file)
    check(found, tuple(EMOTIV))
    assert "each row is read as a channel" in found.warnings[0]
    np.savetxt(file, SPIKED, "%.3f", separator, newline=f"{separator}\n")
    check(read(file, sfreq=128, channel_names=[*EMOTIV]), tuple(EMOTIV), [])


def test_a_bad_cell_in_a_row_of_samples_is_named(file):
    file.write_text("C3" + ",1.5" * 50 + "\nC4,1.5,oops" + ",1.5" * 48)
    with pytest.raises(InputError, match="line 2, column 3: 'oops'"):
        read(file, sfreq=128)


def test_a_table_reads_the_same_in_many_parts(file, monkeypatch):
    monkeypatch.setattr(text, "_BLOCK", 5000)
    markers = np.full(N, "", object)
    markers[CUES] = ["01"] * 11 + ["end"]
    columns = {"time": INDEX / 128, **EMOTIV, "marker": markers}
    expected = [(cue / 128, markers[cue]) for cue in CUES]
    check(read(write_columns(file, columns)), tuple(EMOTIV), expected)
    whole = file.read_bytes()
    for cell, cause in (
        (b"x", ", column 1: 'x23.4375'"),
        (b"1,1,", ", has 7 cells"),
        (b"\xe9", ""),
    ):
        file.write_bytes(
            whole.replace(b"\n23.4375,", b"\n" + cell + b"23.4375,").replace(b",\n", b",0\n")
        )
        with pytest.raises(InputError, match=f"line 3002{cause}"):
            read(file)


def test_reading_takes_little_more_memory_than_the_samples(file, monkeypatch):
    monkeypatch.setattr(text, "_BLOCK", 50_000)
    np.savetxt(file, noise(40_000, 8).T, "%.3f", ",")
    tracemalloc.start()
    data = read(file, sfreq=100).signals["eeg"].data
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 5 * data.nbytes


def test_the_time_between_samples_is_no_channel(file):
    columns = dict(zip(["EEG 1", "DeltaTime"], noise(100, 2), strict=True))
    assert read(write_columns(file, columns), sfreq=250).signals["eeg"].channels == ("EEG 1",)
