import mne
import numpy as np
import pytest

from eegdl import load
from eegdl.errors import InputError
from eegdl.readers.events import event_files
from eegdl.readers.options import ReadOptions
from tests.folders import counts, follow, inspect, remedies, write_fif
from tests.readers.writers import noise, write_columns, write_csv, write_edf

SAMPLES = np.arange(200, 2500, 200)
LABELS = ["a", "b", "b", "a"] * 3


@pytest.fixture
def root(tmp_path):
    """Cz has a spike on each cue's sample."""
    spiked = noise(2600)[1]
    spiked[SAMPLES] = 500
    write_fif(tmp_path / "rec[1]_raw.fif", {"C3": noise(2600)[0], "Cz": spiked}, first_samp=700)
    return tmp_path


def check(trials, labels=LABELS):
    assert trials.table["label"].tolist() == labels
    np.testing.assert_allclose(trials.signals["eeg"].data[:, 1, 0], 500, rtol=1e-5)


def table(heading, form, onsets):
    return "\n".join([heading, *(form.format(t, x) for t, x in zip(onsets, LABELS, strict=True))])


@pytest.mark.parametrize("name", ["rec[1]-eve.fif", "rec[1]_raw-eve.fif", "rec[1].eve"])
def test_mnes_events_count_from_the_amplifiers_start(root, name):
    codes = [1 + (label == "b") for label in LABELS]
    mne.write_events(root / name, np.c_[SAMPLES + 700, 0 * SAMPLES, codes])
    check(follow(inspect(root)), list(map(str, codes)))


@pytest.mark.parametrize(
    ("name", "text"),
    [
        ("rec[1]_events.tsv", table("onset\tduration\ttrial_type", "{}\tn/a\t{}", SAMPLES / 100)),
        ("events.csv", table("Our cues\nLabel;Time (ms)", "{1};{0}", SAMPLES * 10)),
        ("rec[1]_markers.csv", table("sample,what", "{},{}", SAMPLES)),
        ("rec[1]_raw.csv", table("onset,class", "{},{}", SAMPLES / 100)),
        ("rec[1]_raw.csv", table("onset,class,n,rt,key,ok", "{},{},1,0.4,j,1", SAMPLES / 100)),
        ("rec[1]_raw.csv", table("Our cues\ronset,class", "{},{}", SAMPLES / 100)),
        ("rec[1]_onsets.txt", table("", "{} {}", SAMPLES / 100)),
        ("rec[1]_events.tsv", table("onset\ttrial_type\tside", "{}\tcue\t{}", SAMPLES / 100)),
    ],
)
def test_tables_of_onsets_are_found_beside_the_recording(root, name, text):
    (root / name).write_text(text)
    facts = inspect(root)
    assert facts["files"] == ["rec[1]_raw.fif"]
    check(follow(facts))


def test_a_row_for_each_sample(root):
    flags = np.zeros((2600, 2), int)
    flags[SAMPLES, [int(label == "b") for label in LABELS]] = 1
    np.savetxt(root / "rec[1]_events.csv", flags, "%d", ",", header="a,b", comments="")
    check(load("files", root=root))


def test_a_unit_that_cannot_be_seconds_is_asked_for(root):
    (root / "events.csv").write_text(table("onset,label", "{},{}", SAMPLES))
    with pytest.raises(InputError, match="Give their unit") as refusal:
        inspect(root)
    check(follow(inspect(root, remedies(refusal.value)[-1])))


def test_files_elsewhere_are_named_and_a_change_in_them_is_seen(root):
    (root / "logs").mkdir()
    file = root / "logs/rec[1].csv"
    for labels in (LABELS, LABELS[1:] + LABELS[:1]):
        file.write_text(
            "t,x\n" + "\n".join(f"{t / 100},{x}" for t, x in zip(SAMPLES, labels, strict=True))
        )
        words = ["data.event_file=logs/{name}.csv", "data.event_columns={onset:t,label:x}"]
        check(follow(inspect(root, *words)), labels)
    file.unlink()
    with pytest.raises(InputError, match="rec.1..csv, does not exist"):
        load("files", root=root, event_file="logs/{name}.csv")


@pytest.mark.parametrize("labels", [[1, 2] * 6, [[1, 0], [0, 1]] * 6])
def test_labels_of_cut_trials_in_a_second_array(tmp_path, rng, labels):
    for split in ("train", "test"):
        np.save(tmp_path / f"X_{split}.npy", rng.normal(0, 10, (12, 3, 200)))
        np.save(tmp_path / f"y_{split}.npy", labels)
    trials = follow(inspect(tmp_path, "--sfreq", 100))
    assert counts(trials) == {"1": 12, "2": 12} and trials.table["held_out"].sum() == 12


def test_a_hypnogram_gives_a_trial_for_each_scored_epoch(tmp_path):
    import edfio

    write_edf(tmp_path / "N1E0-PSG.edf", [("Cz", noise(39000)[0], 100, "uV")])
    stages = [(0, 180, "Sleep stage W"), (180, 150, "Sleep stage 2"), (330, 900, "Sleep stage ?")]
    scored = edfio.Edf([], annotations=[edfio.EdfAnnotation(*stage) for stage in stages])
    scored.write(tmp_path / "N1EC-Hypnogram.edf")
    assert counts(follow(inspect(tmp_path))) == {"Sleep stage W": 6, "Sleep stage 2": 5}
    assert event_files.find(tmp_path / "N1ED-PSG.edf", ReadOptions()) is None


def test_a_log_of_onsets_is_found(tmp_path):
    write_edf(tmp_path / "rec.edf", [("Cz", noise(2600)[0], 100, "uV")])
    write_columns(tmp_path / "rec_log.csv", {"onset": range(1, 25, 2), "label": "ab" * 6})
    assert counts(follow(inspect(tmp_path))) == {"a": 6, "b": 6}


@pytest.mark.parametrize(
    ("kinds", "modalities"),
    [
        (("HbO", "HbR", "HbT"), ["hbo", "hbr"]),
        (("oxyHb", "deoxyHb", "totalHb"), ["hbo", "hbr"]),
        (("O", "D", "T"), ["eeg"]),
    ],
)
def test_a_column_of_codes_is_found_among_haemoglobin(tmp_path, kinds, modalities):
    names = [f"CH{i}_{kind}" for kind in kinds for i in (1, 2)]
    marks = np.zeros(2600, int)
    marks[100:2500:200] = [1, 2] * 6
    columns = dict(zip(names, noise(2600, 6), strict=True)) | {"Mark": marks}
    write_columns(tmp_path / "rec.csv", columns)
    facts = inspect(tmp_path, "data.sfreq=10")
    assert counts(follow(facts)) == {"1": 6, "2": 6} and facts["modalities"] == modalities
    assert ("Is it EEG, at only 10 Hz?" in str(facts["notes"])) == (modalities == ["eeg"])
    # A stored decoder may have taken these columns for EEG, and must still find them.
    keys = {"sfreq": 10, "marker": "Mark", "channels": {"eeg": names[:2]}, "modalities": "eeg"}
    as_eeg = load("files", root=tmp_path, **keys)
    assert list(as_eeg.signals["eeg"].channels) == names[:2]


@pytest.mark.parametrize("forms", [("eeg/{}", "logs/{}"), ("eeg_{}", "events_{}")])
def test_tables_that_are_named_after_the_recordings_are_found(tmp_path, forms):
    for name, labels in (("P1", "ab" * 6), ("P2", "a" * 7 + "b" * 5)):
        signal, table = (tmp_path / form.format(name) for form in forms)
        for path in (signal, table):
            path.parent.mkdir(exist_ok=True)
        data = noise(2600, seed=ord(name[1]))[0]
        write_edf(signal.with_suffix(".edf"), [("Cz", data, 100, "uV")])
        write_columns(table.with_suffix(".csv"), {"onset": range(1, 25, 2), "label": labels})
    assert counts(follow(inspect(tmp_path))) == {"a": 13, "b": 11}


@pytest.mark.parametrize("a_second", [1, 1000])
def test_onsets_on_the_clock_of_a_table_that_lost_samples(tmp_path, a_second):
    stamps = (1.6e9 + np.arange(2600) / 100 + 7 * (np.arange(2600) >= 950)) * a_second
    write_columns(tmp_path / "a.csv", {"timestamp": stamps, "Cz": noise(2600)[0]})
    onsets = [*stamps[SAMPLES], stamps[-1] + a_second]  # The last comes after the recording.
    write_columns(tmp_path / "a_markers.csv", {"timestamp": onsets, "marker": [*LABELS, "a"]})
    data = load("files", root=tmp_path, window=[0, 1]).signals["eeg"].data
    assert len(data) == len(SAMPLES)
    np.testing.assert_allclose(data[:, 0, 0], noise(2600)[0, SAMPLES], rtol=1e-6)


def test_a_column_of_flashes_is_named_by_a_column_of_targets(tmp_path):
    flash, target = np.zeros((2, 2600), int)
    flash[SAMPLES], target[SAMPLES[:5]] = 1, 1
    write_columns(tmp_path / "a.csv", {"Cz": noise(2600)[0], "Event": flash, "Target": target})
    assert counts(follow(inspect(tmp_path, "data.sfreq=100"))) == {"0": 7, "1": 5}


def test_events_without_an_onset_are_counted(tmp_path):
    write_edf(tmp_path / "rec.edf", [("Cz", noise(2600)[0], 100, "uV")])
    onsets = ["n/a", *range(1, 23, 2)]
    write_columns(tmp_path / "rec_events.csv", {"onset": onsets, "label": "ab" * 6})
    assert "1 events of rec_events.csv have no onset" in inspect(tmp_path)["warnings"][0]


def test_mnes_events_saved_as_an_array(tmp_path):
    write_edf(tmp_path / "rec.edf", [("Cz", noise(2600)[0], 100, "uV")])
    np.save(tmp_path / "rec_events.npy", np.c_[SAMPLES, 0 * SAMPLES, [1, 2] * 6])
    trials = follow(inspect(tmp_path))
    assert counts(trials) == {"1": 6, "2": 6}
    np.testing.assert_allclose(trials.signals["eeg"].data[:, 0, 0], noise(2600)[0, SAMPLES], 0, 0.1)


def test_a_column_of_ends_gives_the_window(root):
    columns = {"start_time": SAMPLES / 100, "stop_time": SAMPLES / 100 + 1.2, "label": LABELS}
    write_columns(root / "events.csv", columns)
    assert "data.window=[0,1.2]" in inspect(root)["command"]


def test_an_export_of_the_samples_is_no_log(tmp_path):
    write_csv(tmp_path / "rec.csv")
    assert event_files.find(tmp_path / "rec.edf", ReadOptions()) is None
