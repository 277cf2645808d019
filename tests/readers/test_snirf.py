import h5py
import mne
import numpy as np
import pytest
from scipy.io import savemat

import eegdl
from eegdl.errors import InputError
from eegdl.layout.walking import find_recordings
from eegdl.readers.formats import read
from eegdl.readers.haemoglobin import from_intensity

TIMES = np.arange(2000) / 5
ONSETS = 20.0 + 30 * np.arange(12)
HBO = np.array([sum((at <= TIMES) & (at + 10 > TIMES) for at in ONSETS[i::2]) for i in (0, 1)])
"""1 µM for 10 s after each cue: on S1_D1 for `left`, and on S2_D2 for `right`."""


def intensity():
    """(pairs, wavelengths, time) that gives `HBO`, with optodes 30 mm apart."""
    probe = np.exp(-np.array([[[1e-3, -1e-3, 0, 0]], [[0, 0, 1e-3, -1e-3]]]))
    per_density = np.array(from_intensity(probe, (760, 850), 0.03))[:, 0, ::2] / 1e-3
    return np.exp(-np.linalg.inv(per_density)[None, :, :1] * HBO[:, None])


def write_snirf(path, labels=None, unit=None, scale=1, kept=slice(None), **changes):
    """Intensity, or haemoglobin if there are `labels`; a change of None removes that member."""
    data = intensity() if labels is None else np.stack([HBO * scale] * len(labels), axis=1)
    members = {
        "data1/dataTimeSeries": data.reshape(-1, len(TIMES)).T[kept],
        "data1/time": TIMES[kept],
        "metaDataTags/TimeUnit": "s",
        "metaDataTags/LengthUnit": "mm",
        "probe/wavelengths": [760.0, 850.0],
        "probe/sourcePos3D": [[-60.0, 0, 0], [60, 0, 0]],
        "probe/detectorPos3D": [[-60.0, 30, 0], [60, 30, 0]],
    }
    for i, (pair, kind) in enumerate(np.ndindex(data.shape[:2]), 1):
        entry = {"sourceIndex": pair + 1, "detectorIndex": pair + 1, "wavelengthIndex": kind + 1}
        entry["dataType"] = 99999 if labels else 1
        entry |= {"dataTypeLabel": labels and labels[kind], "dataUnit": unit}
        members |= {f"data1/measurementList{i}/{key}": value for key, value in entry.items()}
    for i, name in enumerate(["left", "right"]):
        members |= {f"stim{i + 1}/name": name, f"stim{i + 1}/data": cues(ONSETS[i::2])}
    with h5py.File(path, "w") as file:
        for key, value in (members | changes).items():
            if value is not None:
                file[f"nirs/{key}"] = value
    return path


def cues(onsets, duration=10, values=1):
    return np.column_stack(np.broadcast_arrays(onsets, duration, values))


def responses(recording):
    """The rise of HbO in each trial on its class's own channel."""
    hbo = recording.signals["hbo"]
    assert (hbo.sfreq, hbo.channels) == (5, ("S1_D1", "S2_D2"))
    assert [event.name for event in recording.events] == ["left", "right"] * 6
    starts = [round(event.onset * 5) for event in recording.events]
    return np.array([hbo.data[i % 2, s] - hbo.data[i % 2, s - 1] for i, s in enumerate(starts)])


@pytest.fixture
def file(tmp_path):
    return tmp_path / "a.snirf"


@pytest.mark.parametrize("time", [TIMES + 30, [30, 0.2]])
def test_cues_are_on_the_clock_of_the_time_axis(file, time):
    late = {f"stim{i + 1}/data": cues(ONSETS[i::2] + 30) for i in (0, 1)}
    found = read(write_snirf(file, **late, **{"data1/time": time}))
    assert [event.onset for event in found.events] == ONSETS.tolist() and not found.warnings
    np.testing.assert_allclose(responses(found), 1, rtol=1e-3)


def test_a_pause_is_a_gap_and_moves_no_trial(file):
    bad = {"stim3/name": "BAD_motion", "stim3/data": cues([120], 20)}
    found = read(write_snirf(file, kept=(TIMES < 125) | (TIMES >= 135), **bad))
    assert (found.gaps, found.bad_spans) == ([125], [(120, 130)])
    np.testing.assert_allclose(responses(found), 1, rtol=1e-3)


def test_cues_that_do_not_keep_to_the_clock(file):
    found = read(write_snirf(file, **{"data1/time": TIMES + 1.6e9}))
    assert "from its first sample" in found.warnings[0]
    np.testing.assert_allclose(responses(found), 1, rtol=1e-3)
    changes = {"data1/time": TIMES * 1000, "metaDataTags/TimeUnit": "ms"}
    np.testing.assert_allclose(responses(read(write_snirf(file, **changes))), 1, rtol=1e-3)
    changes |= {f"stim{i + 1}/data": cues(ONSETS[i::2] * 1000, 1e4) for i in (0, 1)}
    np.testing.assert_allclose(responses(read(write_snirf(file, **changes))), 1, rtol=1e-3)
    far = {f"stim{i + 1}/data": cues(ONSETS[i::2] + 1e9) for i in (0, 1)}
    assert "another clock" in read(write_snirf(file, **far)).warnings[0]


def test_cues_that_are_switched_off_are_artefacts(file):
    write_snirf(file, **{"stim1/data": cues(ONSETS[::2], 10, [1, -1, 1, -2, 1, 1])})
    assert [event.onset for event in read(file).events if event.artefact] == [80, 200]
    assert len(eegdl.load("files", root=file, window=[0, 10], drop_artefacts=True)) == 10


@pytest.mark.parametrize(("unit", "scale"), [("uM", 1), ("mM", 1e-3), ("M", 1e-6)])
def test_haemoglobin_without_a_unit(file, unit, scale):
    found = read(write_snirf(file, ["HbO", "HbR"], scale=scale))
    assert f"data.unit={unit} is assumed" in found.warnings[0]
    np.testing.assert_allclose(responses(found), 1, rtol=1e-6)
    told = read(file, unit="mM")
    assert not told.warnings
    np.testing.assert_allclose(responses(told), scale * 1000, rtol=1e-6)


def test_total_haemoglobin_is_left_out(file):
    found = read(write_snirf(file, ["HbO", "HbR", "HbT"], "mol/L", 1e-6), unit="mM")
    assert list(found.signals) == ["hbo", "hbr"] and "S1_D1 hbt" in found.channels
    np.testing.assert_allclose(responses(found), 1, rtol=1e-6)
    with pytest.raises(InputError, match="only: S1_D1 hbt"):
        read(write_snirf(file, ["HbT"]))


def test_a_missing_time_unit_is_seconds(file):
    found = read(write_snirf(file, **{"metaDataTags/TimeUnit": None}))
    assert "; seconds are assumed" in found.warnings[0]
    np.testing.assert_allclose(responses(found), 1, rtol=1e-3)


def test_an_unlikely_distance_names_the_key(file):
    found = read(write_snirf(file, **{"probe/detectorPos3D": [[-60.0, 3, 0], [60, 3, 0]]}))
    assert "3 mm apart" in found.warnings[0] and "data.optode_distance=30" in found.warnings[0]
    told = read(file, optode_distance=30)
    assert not told.warnings
    np.testing.assert_allclose([responses(found) / 10, responses(told)], 1, rtol=1e-3)


@pytest.mark.parametrize("positions", [None, np.zeros((2, 3))])
def test_without_positions_the_distance_is_asked_for(file, positions):
    write_snirf(file, **dict.fromkeys(["probe/sourcePos3D", "probe/detectorPos3D"], positions))
    with pytest.raises(InputError, match="data.optode_distance=30"):
        read(file)
    np.testing.assert_allclose(responses(read(file, optode_distance=30)), 1, rtol=1e-3)


def test_a_time_axis_of_another_length_is_refused(file):
    with pytest.raises(InputError, match="1999 times for 2000 samples"):
        read(write_snirf(file, **{"data1/time": TIMES[1:]}))


def test_intensity_in_a_fif_file_becomes_haemoglobin(tmp_path):
    names = [f"S{i}_D{i} {nm}" for i in (1, 2) for nm in (760, 850)]
    info = mne.create_info(names, 5, "fnirs_cw_amplitude")
    for channel in info["chs"]:
        channel["loc"][9] = int(channel["ch_name"][-3:])
    raw = mne.io.RawArray(intensity().reshape(4, -1), info, verbose="error")
    raw.set_annotations(mne.Annotations(ONSETS, 10, ["left", "right"] * 6))
    raw.save(tmp_path / "a_raw.fif", verbose="error")
    found = read(tmp_path / "a_raw.fif", optode_distance=30)
    np.testing.assert_allclose(responses(found), 1, rtol=1e-3)


def test_an_aurora_folder_is_one_recording(tmp_path):
    texts = {
        "a_config.hdr": "[GeneralInfo]\nVersion=2021.9.0\nDate=2020-01-01 12:00:00.000000\n"
        "Sampling rate=5.0\n[DataStructure]\nChannel indices=\n0-0, 1-1\n",
        "a_config.json": "{}",
        "a_description.json": '{"subject": "s", "age": "", "gender": ""}',
        "a_lsl.tri": "".join(
            f"2020-01-01T12:00:00.000000;{at * 5:.0f};{1 + i % 2}\n" for i, at in enumerate(ONSETS)
        ),
        "digpts.txt": "nz: 0.4 85.9 -47.6\nar: 83.9 -16.6 -56.7\nal: -83.8 -18.6 -57.2\n",
    }
    for name, text in texts.items():
        (tmp_path / name).write_text(text)
    for i in (0, 1):
        np.savetxt(tmp_path / f"a.wl{i + 1}", intensity()[:, i].T)
    sources = np.array([[-6.0, 0, 5], [6, 0, 5]])
    probes = {"coords_s3": sources, "coords_d3": np.add(sources, [0, 3, 0]), "coords_c3": sources}
    probes["index_c"] = np.array([[1, 1], [2, 2]])
    savemat(tmp_path / "a_probeInfo.mat", {"probeInfo": {"probes": probes}})
    (path,) = find_recordings(tmp_path)
    assert [event.name for event in read(path).events] == ["1", "2"] * 6
