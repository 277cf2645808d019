import json

import numpy as np
import pytest
from hydra.core.override_parser.overrides_parser import OverridesParser
from hypothesis import given, settings
from hypothesis import strategies as st
from omegaconf import OmegaConf
from scipy.io import savemat

from eegdl.datasets.loading import load
from eegdl.discovery.describe import describe
from eegdl.discovery.files import find
from eegdl.discovery.suggesting import as_override
from eegdl.discovery.walking import find_recordings
from eegdl.errors import InputError
from tests.readers.writers import alternating, write_csv


def parse(overrides):
    parsed = OverridesParser.create().parse_overrides(overrides)
    config = OmegaConf.create({item.key_or_group: item.value() for item in parsed})
    return OmegaConf.to_container(config, resolve=True)


def follow(facts):
    given = parse(json.loads(json.dumps(facts))["overrides"])
    return load(given["data"], **{k[5:]: v for k, v in given.items() if k.startswith("data.")})


@settings(derandomize=True, deadline=None, database=None, max_examples=100)
@given(
    st.text("a1 0/\\'\"$,{}[]=:.é左", max_size=8) | st.sampled_from(["true", "01", "1e3", "${x}"])
)
def test_hydra_reads_back_what_was_quoted(text):
    values = parse([f"a={as_override(text)}", f"b={as_override([text, text])}"])
    assert [str(value) for value in (values["a"], *values["b"])] == [text] * 3


def test_the_suggestion_loads_mixed_files_and_leaves_out_rare_events(tmp_path):
    root, names = tmp_path / "my data (1)", ("Stimulus/S  1", "правая")
    write_csv(root / "sub-1.csv", alternating(names) | {0: "start"}, names=("Pz", "C3", "Cz"))
    write_csv(root / "sub-2.csv", alternating(names, spacing=160), 2000, 200, seed=1)
    facts = describe(root)
    assert (facts["subjects"], facts["rates"], facts["events"]["start"]) == (
        ["1", "2"],
        [100, 200],
        1,
    )
    trials = follow(facts)
    assert trials.classes == list(names) and trials.signals["eeg"].data.shape == (24, 2, 80)


def test_too_few_trials_give_the_reason_and_no_command(tmp_path):
    write_csv(tmp_path / "a.csv", alternating(n_each=4))
    facts = describe(tmp_path / "a.csv")
    assert (facts["sfreq"], facts["duration"], facts["channels"]) == (100, 10, ["C3", "Cz", "C4"])
    assert facts["overrides"] is None and "1 (4), 2 (4)" in facts["why_not"]


def test_short_recordings_in_class_folders(tmp_path):
    for seed, name in enumerate(["a/w", "a/x", "b/y", "b/z"]):
        write_csv(tmp_path / f"{name}.csv", n_times=200, seed=seed)
    assert follow(describe(tmp_path)).table["label"].tolist() == list("aabb")


@pytest.mark.parametrize(
    ("names", "content", "choice"),
    [
        (["A01T.mat"], {"data": {"X": np.ones((9, 25))}}, "bci2a"),
        (["B01T.mat"], {"data": {"X": np.ones((9, 6))}}, "bci2b"),
        (["s01.mat"], {"data": np.ones((2, 40, 9)), "labels": np.ones((2, 4))}, "deap"),
        (["NIRS/subject 01/cnt.mat", "NIRS/subject 01/mrk.mat"], {"cnt": 1}, "shin2017"),
        (["s01.mat"], {"eeg": np.ones((10, 2, 9)), "label": [1, 2] * 5, "sfreq": 9}, "files"),
    ],
)
def test_public_layouts_are_known_by_name_and_content(tmp_path, names, content, choice):
    for name in names:
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        savemat(tmp_path / name, content)
    assert describe(tmp_path)["overrides"][0] == f"data={choice}"


def test_every_real_sample_is_described(real_data):
    for path in find_recordings(real_data / "formats"):
        if "Hypnogram" in path.name:
            with pytest.raises(InputError, match="only annotations"):
                describe(path)
        elif (facts := describe(path))["overrides"]:
            assert follow(facts).table["label"].value_counts().min() >= 5
        else:
            assert facts["why_not"] and facts["duration"] > 0
    events = describe(real_data / "formats/tiny_bids")["events"]
    assert events == {"show_stimulus": 1, "start_experiment": 1}


def test_real_folders(real_data):
    graz = follow(describe(real_data / "graz_gdf"))
    assert graz.table["label"].value_counts().to_dict() == {"left_hand": 20, "right_hand": 20}
    assert describe(real_data / "physionet")["overrides"][0] == "data=physionet"
    assert "(43 people)" in find(real_data / "msu_schizophrenia").notes[-1]
