import zipfile

import pytest

from eegdl.datasets import msu
from eegdl.datasets.loading import load
from eegdl.errors import InputError


def test_downloads_once_and_gives_each_file_to_one_person(server):
    for label, name in (("norm", "S1W.eea"), ("sch", "sch/02w1.eea")):
        with zipfile.ZipFile(server.folder / f"{label}.zip", "w", zipfile.ZIP_DEFLATED) as archive:
            archive.writestr(name, "1.5\n" * 16 * 7680)
    with pytest.raises(InputError, match="data.download=false"):
        msu.find(mirror=server.url, download=False)
    recordings = msu.find(mirror=server.url).recordings()
    assert [(labelled.subject, labelled.label) for labelled in recordings] == [
        ("S1W", "norm"),
        ("02w1", "sch"),
    ]
    assert len(msu.find(subjects=["s1w"], mirror=server.url).files) == 1
    assert server.requests == ["norm.zip", "sch.zip"]


def test_a_file_outside_the_class_folders_is_refused(tmp_path):
    (tmp_path / "a.eea").write_text("1")
    with pytest.raises(InputError, match="neither a norm nor a sch"):
        msu.find(tmp_path, download=False)


def test_real_recordings(real_data):
    root = real_data / "msu_schizophrenia"
    assert len(msu.find(root, download=False).files) == 43
    trials = load("msu", root=root, subjects=["S50W", "022w1"], download=False)
    assert trials.signals["eeg"].data.shape == (30, 16, 512)
    assert trials.signals["eeg"].data[0, 0, 0] == pytest.approx(
        float((root / "norm/S50W.eea").read_text()[:6])
    )
