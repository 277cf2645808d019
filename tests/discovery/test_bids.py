import pytest

from eegdl.discovery import bids
from eegdl.errors import InputError
from tests.readers.writers import noise, write_edf

pytest.importorskip("mne_bids")


@pytest.fixture
def root(tmp_path):
    (tmp_path / "dataset_description.json").write_text("{}")
    for subject, task in [("01", "mi"), ("02", "mi"), ("02", "rest")]:
        folder = tmp_path / f"sub-{subject}/ses-a/eeg"
        folder.mkdir(parents=True, exist_ok=True)
        stem = f"sub-{subject}_ses-a_task-{task}"
        channels = [(name, x, 100, "uV") for name, x in zip("ABC", noise(), strict=True)]
        write_edf(folder / f"{stem}_eeg.edf", channels, [(0, 0, "in the file")])
        (folder / f"{stem}_events.tsv").write_text("onset\tduration\ttrial_type\n1\t2\tleft\n")
        (folder / f"{stem}_channels.tsv").write_text(
            "name\ttype\tunits\nA\tEEG\tuV\nB\tEOG\tuV\nC\tEEG\tuV\n"
        )
    return tmp_path


def test_events_and_channel_types_come_from_the_sidecars(root):
    dataset = bids.find(root, [2], "mi")
    (labelled,) = dataset.recordings()
    assert (labelled.subject, labelled.session, labelled.run) == ("02", "a", "1")
    assert any(file.name == "sub-02_ses-a_task-mi_events.tsv" for file in dataset.files)
    for recording in (
        labelled.devices[0],
        next(bids.read_recordings(root / labelled.file)).devices[0],
    ):
        assert [(e.onset, e.duration, e.name) for e in recording.events] == [(1, 2, "left")]
        assert recording.signals["eeg"].channels == ("A", "C")


def test_one_of_several_tasks_must_be_chosen(root):
    with pytest.raises(InputError, match="data.task.*mi, rest"):
        bids.find(root)
    with pytest.raises(InputError, match="no BIDS recordings"):
        bids.find(root / "sub-01")
