"""The rules that tell recordings from copies and logs, and that find a column of classes."""

import numpy as np
import pytest

from eegdl.guess.arrays import choose_variables
from eegdl.guess.other_files import copies, usual_and_suspect
from eegdl.guess.sample import Sample
from eegdl.guess.sources import class_columns
from tests.readers.writers import noise, write_columns, write_csv


def sized(folder, **sizes):
    paths = [folder / name.replace("_", ".") for name in sizes]
    for path, size in zip(paths, sizes.values(), strict=True):
        path.write_bytes(bytes(size))
    return paths


@pytest.mark.parametrize(
    ("sizes", "copy"),
    [
        ({"a_csv": 900, "a_edf": 100}, "a.csv"),
        ({"a_csv": 300, "a_mat": 900}, "a.mat"),
        ({"a_csv": 10, "a_mat": 900}, "a.csv"),
    ],
)
def test_which_of_two_formats_is_the_copy(tmp_path, sizes, copy):
    assert copies(sized(tmp_path, **sizes), tmp_path) == [tmp_path / copy]


def test_a_far_smaller_file_is_suspect(tmp_path):
    paths = sized(tmp_path, a_csv=900, b_csv=900, c_csv=300, d_csv=20)
    assert usual_and_suspect(paths) == (paths[:3], paths[3:])


def test_columns_of_classes_have_a_few_values_that_repeat(tmp_path):
    def columns(n_people, **values):
        rows = {name: np.resize(list(own), n_people) for name, own in values.items()}
        write_columns(tmp_path / "participants.csv", {"participant_id": range(n_people)} | rows)
        return class_columns(tmp_path, None)

    assert columns(20, site="ab", town="abcdefghi", sex="fm", group="xy") == ["group", "site"]
    assert columns(4, town="abc", group="xy") == ["group"]


def test_a_label_on_every_row_is_the_files_own_and_a_short_one_is_not(tmp_path):
    for labels, expected in ((["a"] * 400, True), (["a"] * 100 + [""] * 300, False)):
        write_columns(tmp_path / "a.csv", {"Cz": noise(400)[0], "label": labels})
        assert (
            Sample([tmp_path / "a.csv"], {"name": "files", "sfreq": 100}).has_labels() == expected
        )


def test_the_sample_has_both_classes_where_each_file_has_one(tmp_path):
    paths = [tmp_path / f"{i}.csv" for i in range(8)]
    for i, path in enumerate(paths):
        write_csv(path, dict.fromkeys(range(100, 900, 200), "ab"[i % 2]))
    assert Sample(paths, {"name": "files"}).has_labels()


def variables(folder, **arrays):
    np.savez(folder / "a.npz", fs=100, **arrays)
    notes = []
    return choose_variables([folder / "a.npz"], notes)["variables"], " ".join(notes)


def test_a_small_array_is_no_second_signal(tmp_path):
    assert "only x" in variables(tmp_path, x=noise(2000), other=noise(1500))[1]
    assert "only x" not in variables(tmp_path, x=noise(2000), other=noise(9))[1]


def test_arrays_are_classes_if_most_are_named_like_states(tmp_path):
    states = {"left": noise(2000), "right": noise(1900)}
    assert variables(tmp_path, **states)[0]["label"] == ["left", "right"]
    assert "label" not in variables(tmp_path, **states, **dict.fromkeys("uvw", noise(1800)))[0]
