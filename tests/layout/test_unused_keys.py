"""What the user says wins, and what cannot take effect is warned of or refused."""

import numpy as np
import pytest

from eegdl import load
from eegdl.errors import InputError
from tests.folders import inspect
from tests.layout.test_bids import write_run
from tests.readers.writers import alternating, noise, write_columns, write_csv


def unused(trials):
    return [text for text in trials.origin.warnings if text.startswith("No effect")]


def test_a_label_in_the_pattern_that_gives_no_classes(tmp_path):
    write_csv(tmp_path / "ann_x.csv", alternating())
    trials = load("files", root=tmp_path, pattern="{subject}_{label}", labels="events")
    assert trials.classes == ["1", "2"] and "{label} in data.pattern" in unused(trials)[0]
    assert not unused(load("files", root=tmp_path, pattern="{subject}_{label}"))


def test_a_label_in_the_manifest_that_gives_no_classes(tmp_path):
    write_csv(tmp_path / "a.csv", alternating())
    (tmp_path / "manifest.csv").write_text("path,participant_id,label\na.csv,ann,x")
    trials = load("files", root=tmp_path, labels="events")
    assert set(trials.table["subject"]) == {"ann"} and "manifest.csv" in unused(trials)[0]


def test_a_subject_in_the_pattern_that_a_table_overrules(tmp_path):
    for i in range(4):
        write_csv(tmp_path / f"rec{i}.csv", seed=i)
    rows = [f"rec{i}.csv,{'ab'[i // 2]},{'xy'[i % 2]}" for i in range(4)]
    (tmp_path / "labels.csv").write_text("\n".join(["file,subject,label", *rows]))
    trials = load("files", root=tmp_path, pattern="rec{subject}", labels="label")
    assert set(trials.table["subject"]) == {"a", "b"} and "{subject}" in unused(trials)[0]


def test_an_array_of_subjects_that_the_pattern_overrules(tmp_path):
    eeg = noise(400).reshape(3, 4, 100).swapaxes(0, 1)
    np.savez(tmp_path / "ann.npz", x=eeg, y=[1, 2] * 2, who=[7, 7, 8, 8])
    keys = {"variables": {"eeg": "x", "label": "y", "subject": "who"}, "sfreq": 100}
    trials = load("files", root=tmp_path, pattern="{subject}", **keys)
    assert set(trials.table["subject"]) == {"ann"} and "data.variables" in unused(trials)[0]


def test_a_column_of_subjects_that_is_named_wins_over_the_names_of_the_files(tmp_path):
    for i in range(4):
        columns = {"who": ["ab"[i // 2]] * 1200, "Cz": noise(1200, seed=i)[0]}
        write_columns(tmp_path / f"S{i}.csv", columns | {"label": np.repeat(list("xy" * 3), 200)})
    keys = {"root": tmp_path, "sfreq": 100, "variables": {"subject": "who"}}
    assert set(load("files", **keys).table["subject"]) == {"a", "b"}
    assert set(load("files", subjects=["b"], **keys).table["file"]) == {"S2.csv", "S3.csv"}


def test_a_manifest_in_a_bids_folder(tmp_path):
    path = write_run(tmp_path, "sub-01_task-x", [("a", 1), ("b", 2)] * 6)
    (tmp_path / "manifest.csv").write_text(f"path,subject\n{path.relative_to(tmp_path)},ann")
    assert "manifest.csv" in unused(load("bids", root=tmp_path))[0]
    assert inspect(tmp_path)["subjects"] == ["ann"]


def test_keys_that_have_nothing_to_act_on_are_refused(tmp_path):
    write_run(tmp_path, "sub-01_task-x")
    with pytest.raises(InputError, match="no recording has ses- in its name"):
        load("bids", root=tmp_path, labels="session")
    with pytest.raises(InputError, match="data.task is not an option of data=files"):
        inspect(tmp_path / "sub-01", "data.task=x")
