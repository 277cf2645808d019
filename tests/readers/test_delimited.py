import subprocess
import sys

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from eegdl.errors import InputError
from eegdl.readers import limits
from eegdl.readers.formats import read
from tests.readers.writers import noise, write_csv

seeded = settings(derandomize=True, deadline=None, database=None, max_examples=60)


@pytest.fixture(scope="module")
def file(tmp_path_factory):
    return tmp_path_factory.mktemp("text") / "запись.csv"


def table(file, headings, *columns, **options):
    rows = [",".join(map(str, row)) for row in zip(*columns, strict=True)]
    file.write_text("\n".join([headings, *rows]), encoding="utf-8")
    return read(file, **options)


def events(recording):
    return [(round(e.onset, 3), e.name, round(e.duration, 3)) for e in recording.events]


@seeded
@given(
    values=st.lists(st.floats(-1e5, 1e5, width=32) | st.just(np.nan), min_size=12, max_size=40),
    marks=st.sampled_from([",.", ";,", ";.", "\t,", "\t.", "|."]),
    encoding=st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "cp1251"]),
    newline=st.sampled_from(["\n", "\r\n", "\r", "\n\n"]),
    title=st.sampled_from(["", "Session 3, exported 2024", "# comment", "Title{0}{0}{0}"]),
    case=st.sampled_from([str, str.upper]),
    quote=st.sampled_from(["", '"']),
)
def test_any_way_of_saving_gives_the_same(
    file, values, marks, encoding, newline, title, case, quote
):
    separator, decimal = marks
    rows = [[case("time"), "Cz", "Лоб", case("marker")]]
    for i, value in enumerate(values):
        numbers = [str(x).replace(".", decimal) for x in (i / 200, value, i + 0.5)]
        rows.append([*numbers, "левая" if i == 3 else ""])
    lines = [separator.join(quote + cell + quote for cell in row) for row in rows]
    file.write_bytes(
        newline.join([title.format(separator), *lines, separator * 3]).encode(encoding)
    )
    recording = read(file, encoding="cp1251")
    eeg = recording.signals["eeg"]
    assert (eeg.sfreq, eeg.channels, eeg.data.dtype) == (200, ("Cz", "Лоб"), np.float32)
    np.testing.assert_allclose(eeg.data, [values, np.arange(len(values)) + 0.5], 1e-6, 1e-12)
    assert events(recording) == [(0.015, "левая", 0)]


@settings(seeded, max_examples=200)
@given(
    st.binary(max_size=60)
    | st.lists(
        st.sampled_from(
            [*',,,;\n\n\n" .-%#', "time", "Cz", "label", "0", "1", "2.5", "1e999", "nan"]
        ),
        max_size=40,
    ).map(lambda parts: "".join(parts).encode()),
    st.sampled_from([b"", b"time,Cz\n0,1.5\n", b"Cz;Pz;label\n"]),
)
def test_any_bytes_are_read_or_refused_by_name(file, content, start):
    file.write_bytes(start + content)
    try:
        signal = read(file, sfreq=100).signals["eeg"]
    except InputError as error:
        assert file.name in str(error)
    else:
        assert signal.data.shape[1] >= 2 and not np.isinf(signal.data).any()


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (b"", "is empty"),
        (b"time,Cz\n", "no rows of numbers"),
        (b"time,Cz,Pz\n0,1.5,2\n0.01,1.5,2\n0.02,1.", "line 4, has 2 cells"),
        (b"time,Cz,Pz\n0,1.5,2\n\n0.01,1,5,2\n0.02,1,2", "line 4, has 4 cells"),
        (b"time,Cz\n0,1.5\n0.01,oops\n0.02,1\n", "line 3, column 2: 'oops'"),
        (b"time;Cz\n0,00;1,5\n0,01;1.234\n0,02;1,5\n", "'1.234' is not a number"),
        (b"time,\xcb\xee\xe1\n0,1.5\n0.01,2\n", "line 1, is not UTF-8.*data.encoding"),
        (b"Cz,Pz\n1.5,2.5\n2.5,1\n", "data.sfreq"),
        (b"time,Cz\n0,2.5\n1,1\n2,1\n", "data.sfreq"),
        (b"time,ECG\n0,2.5\n0.01,1\n", "no column of EEG"),
    ],
)
def test_bad_files_name_the_cause(file, content, cause):
    file.write_bytes(content)
    with pytest.raises(InputError, match=cause):
        read(file)


@pytest.mark.parametrize(
    "option", [{"sfreq": 0}, {"unit": "kg"}, {"encoding": "x"}, {"marker": []}]
)
def test_bad_options_name_their_key(file, option):
    with pytest.raises(InputError, match=f"data.{next(iter(option))}="):
        read(file, **option)


def test_text_past_the_limit_is_refused(file, monkeypatch):
    write_csv(file)
    monkeypatch.setattr(limits, "MAX_TEXT_BYTES", 100)
    with pytest.raises(InputError, match="limit"):
        read(file)


def test_a_label_for_each_sample_gives_events_with_durations(file):
    labels = np.repeat([0.0, 1.0, 1.0, 2.0], 100)
    found = table(file, "Cz,label", *noise(400, 1), labels, sfreq=100)
    assert events(found) == [(0, "0", 1), (1, "1", 2), (3, "2", 1)]
    found = table(file, "Cz,label,trial", *noise(400, 1), labels, np.arange(400) // 100, sfreq=100)
    assert [name for _, name, _ in events(found)] == ["0", "1", "1", "2"]


def test_a_column_of_codes_never_becomes_a_channel(file):
    columns = (*noise(400, 1), np.repeat([0, 1], 200), np.zeros(400), np.ones(400))
    found = table(file, "Cz,eyes,Pz,diagnosis", *columns, sfreq=100)
    assert found.signals["eeg"].channels == ("Cz", "Pz") and "data.marker" in found.warnings[0]
    assert events(read(file, sfreq=100, marker="Eyes")) == [(0, "0", 2), (2, "1", 2)]


def test_units_come_from_the_heading_before_the_option(file):
    data = noise(50)
    found = table(file, "time (ms),Cz (mV),Pz,S1 HbO", np.arange(50) * 4, *data, unit="V")
    assert found.signals["eeg"].sfreq == 250 and found.signals["hbo"].channels == ("S1",)
    np.testing.assert_allclose(found.signals["eeg"].data, data[:2] * [[1e3], [1e6]], rtol=1e-6)


@pytest.mark.parametrize(
    "stamp",
    [
        lambda i: 1_700_000_000_000 + 4 * i,
        lambda i: f"2024-03-01 10:00:00.{4 * i:03}",
        lambda i: f"10:00:00.{4 * i:03}",
    ],
)
def test_rate_and_gap_from_any_clock(file, stamp):
    found = table(file, "Timestamp,Cz", map(stamp, np.r_[0:100, 110:210]), *noise(200, 1))
    assert (found.signals["eeg"].sfreq, found.gaps) == (250, [0.4])


def test_a_row_of_units_below_the_headings(file):
    data = noise(50, 2)
    eeg = table(file, "time,Cz,Pz\nms,mV,uV", range(50), *data).signals["eeg"]
    assert (eeg.sfreq, eeg.channels) == (1000, ("Cz", "Pz"))
    np.testing.assert_allclose(eeg.data, data * [[1e3], [1]], rtol=1e-6)


def test_files_without_headings(file):
    data = noise(50)
    np.savetxt(file, np.c_[np.arange(50) / 100, data.T])
    np.testing.assert_allclose(read(file).signals["eeg"].data, data, rtol=1e-6)
    old_openbci = "%OpenBCI Raw EEG Data\n%Number of channels = 2\n%Sample Rate = 250.0 Hz"
    eeg = table(file, old_openbci, range(50), *data).signals["eeg"]
    assert eeg.sfreq == 250
    np.testing.assert_allclose(eeg.data, data[:2], rtol=1e-6)


def test_text_formats_need_neither_mne_nor_torch(tmp_path):
    write_csv(tmp_path / "a.csv")
    np.savetxt(tmp_path / "b.eea", np.arange(16 * 7680), "%d")
    code = (
        "import sys; from eegdl.guess.folder import find;"
        "print(len(list(find(sys.argv[1]).recordings())), {'mne', 'torch'} & set(sys.modules))"
    )
    assert subprocess.check_output([sys.executable, "-c", code, tmp_path]).split() == [
        b"2",
        b"set()",
    ]
