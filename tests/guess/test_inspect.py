import numpy as np
import pytest
from hydra.core.override_parser.overrides_parser import OverridesParser
from hypothesis import given, settings
from hypothesis import strategies as st
from omegaconf import OmegaConf
from scipy.io import savemat

from eegdl.errors import InputError, condensed
from eegdl.guess.folder import find
from eegdl.layout.walking import find_recordings
from eegdl.words import as_override
from tests.folders import counts, follow, inspect, remedies, write_fif
from tests.readers.writers import alternating, noise, write_csv, write_edf


def parse(overrides):
    parsed = OverridesParser.create().parse_overrides(overrides)
    config = OmegaConf.create({item.key_or_group: item.value() for item in parsed})
    return OmegaConf.to_container(config, resolve=True)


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
    facts = inspect(root)
    assert (facts["subjects"], facts["rates"], facts["events"]["start"]) == (
        ["1", "2"],
        [100, 200],
        1,
    )
    trials = follow(facts)
    assert trials.classes == list(names) and trials.signals["eeg"].data.shape == (24, 2, 80)


def test_too_few_trials_give_the_reason_and_no_command(tmp_path):
    write_csv(tmp_path / "a.csv", alternating(n_each=4))
    facts = inspect(tmp_path / "a.csv")
    assert (facts["sfreq"], facts["duration"], facts["channels"]) == (100, 10, ["C3", "Cz", "C4"])
    assert facts["command"] is None and "1 (4), 2 (4)" in facts["why_not"]


def test_short_recordings_in_class_folders(tmp_path):
    for seed, name in enumerate(["a/w", "a/x", "b/y", "b/z"]):
        write_csv(tmp_path / f"{name}.csv", n_times=200, seed=seed)
    assert follow(inspect(tmp_path)).table["label"].tolist() == list("aabb")


@pytest.mark.parametrize(
    ("names", "content", "choice"),
    [
        (["A01T.mat"], {"data": {"X": np.ones((9, 25))}}, "bci2a"),
        (["B01T.mat"], {"data": {"X": np.ones((9, 6))}}, "bci2b"),
        (["s01.mat"], {"data": np.ones((2, 40, 9)), "labels": np.ones((2, 4))}, "deap"),
        (["NIRS/subject 01/cnt.mat", "NIRS/subject 01/mrk.mat"], {"cnt": 1}, "shin2017"),
        (
            ["s01.mat"],
            {"eeg": noise(9, 20).reshape(10, 2, 9), "label": [1, 2] * 5, "sfreq": 9},
            "files",
        ),
    ],
)
def test_public_layouts_are_known_by_name_and_content(tmp_path, names, content, choice):
    for name in names:
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        savemat(tmp_path / name, content)
    assert inspect(tmp_path)["command"].split()[2] == f"data={choice}"


def test_every_real_sample_is_described(real_data):
    for path in find_recordings(real_data / "formats"):
        if "Hypnogram" in path.name:
            with pytest.raises(InputError, match="only annotations"):
                inspect(path)
        elif (facts := inspect(path))["command"]:
            assert follow(facts).table["label"].value_counts().min() >= 5
        else:
            assert facts["why_not"] and facts["duration"] > 0
    events = inspect(real_data / "formats/tiny_bids")["events"]
    assert events == {"show_stimulus": 1, "start_experiment": 1}


def test_real_folders(real_data):
    graz = follow(inspect(real_data / "graz_gdf"))
    assert graz.table["label"].value_counts().to_dict() == {"left_hand": 20, "right_hand": 20}
    assert "data=physionet" in inspect(real_data / "physionet")["command"]
    assert "(43 people)" in find(real_data / "msu_schizophrenia").notes[-1]


CUES = [(2 + 2 * i, 0, ("left", "right")[i % 2]) for i in range(12)]


def edf(path, annotations=CUES, seed=0, **extra):
    channels = dict(zip(("C3", "Cz", "C4"), noise(2600, seed=seed), strict=True)) | extra
    return write_edf(path, [(name, x, 100, "uV") for name, x in channels.items()], annotations)


def test_a_marker_on_each_cues_sample_is_no_class(tmp_path):
    edf(tmp_path / "a.edf", CUES + [(onset, 0, "7") for onset, _, _ in CUES])
    assert counts(follow(inspect(tmp_path))) == {"left": 6, "right": 6}
    assert counts(follow({"command": f"eegdl train data=files data.root={tmp_path}"})) == {
        "left": 6,
        "right": 6,
    }


def test_an_event_that_is_left_out_is_warned_of_with_a_remedy_that_works(tmp_path):
    edf(tmp_path / "a.edf", CUES + [(onset - 1, 0, "7") for onset, _, _ in CUES])
    command = {"command": f"eegdl train data=files data.root={tmp_path}"}
    trials = follow(command)
    assert trials.classes == ["left", "right"]
    assert follow(command, *remedies(trials.origin.warnings[0])).classes == ["7", "left", "right"]


def test_a_subject_who_lacks_a_class_is_named_and_the_protocol_works(tmp_path):
    for seed, cues in enumerate([CUES, CUES, CUES[::2]]):
        edf(tmp_path / f"sub-0{seed + 1}.edf", cues, seed)
    facts = inspect(tmp_path)
    assert "protocol=cross_subject" in facts["command"] and "subject 03" in facts["notes"][-1]
    assert counts(follow(facts)) == {"left": 18, "right": 12}


@pytest.mark.parametrize("hum", [0, 0.01])
def test_a_channel_that_repeats_the_cues_is_left_out(tmp_path, rng, hum):
    codes = np.zeros(2600)
    for onset, _, name in CUES:
        codes[onset * 100 : onset * 100 + 50] = 1 + (name == "left")
    edf(tmp_path / "run-1.edf", X1=noise(2600, seed=7)[0])
    edf(tmp_path / "run-2.edf", seed=1, X1=codes + rng.normal(0, hum, 2600))
    assert follow(inspect(tmp_path)).signals["eeg"].channels == ("C3", "Cz", "C4")
    trials = follow({"command": f"eegdl train data=files data.root={tmp_path}"})
    assert trials.signals["eeg"].channels == ("C3", "Cz", "C4")
    assert "X1 holds only codes" in trials.origin.warnings[0]


def test_a_channel_of_codes_gives_the_events_where_there_are_no_others(tmp_path):
    codes = np.zeros(2600)
    codes[200:2500:200] = [1, 2, 2, 1] * 3
    edf(tmp_path / "a.edf", [], X1=codes)
    facts = inspect(tmp_path)
    assert "data.marker=X1" in facts["command"] and counts(follow(facts)) == {"1": 6, "2": 6}


def test_dead_and_copied_channels_are_named_and_left_out(tmp_path):
    data = noise(2600)
    glitchy = data[1] + noise(2600, seed=5)[0]
    glitchy[200::200] += 5000
    signals = {
        "F1": 3 - 2 * data[0],
        "Fp1": data[0],
        "Cz": data[1],
        "Pz": glitchy,
        "O1": 0 * data[0],
    }
    write_fif(tmp_path / "a_raw.fif", signals, CUES)
    facts = inspect(tmp_path)
    assert follow(facts).signals["eeg"].channels == ("Fp1", "Cz", "Pz")
    assert {
        "Channel F1 is a copy of Fp1 in a_raw.fif.",
        "Channel O1 is flat in a_raw.fif.",
        "Advice: leave out F1, O1, by naming the others in data.channels.",
    } <= set(facts["notes"])


def test_drift_gets_a_high_pass_and_a_wrong_unit_a_scale(tmp_path):
    drifting = 1e-6 * (noise(2600) + 4000 + np.linspace(0, 900, 2600))
    write_fif(tmp_path / "a_raw.fif", dict(zip(("C3", "Cz", "C4"), drifting, strict=True)), CUES)
    data = follow(inspect(tmp_path)).signals["eeg"].data
    assert abs(data.mean()) < 1 and 8 < data.std() < 12
    edf(tmp_path / "b.edf")
    assert "bandpass" not in inspect(tmp_path / "b.edf")["command"]


def test_bursts_of_flashes_become_runs(tmp_path, rng):
    onsets = [2 + burst * 8 + i * 0.2 for burst in range(3) for i in range(24)]
    edf(
        tmp_path / "a.edf",
        [(t, 0, "target" if i % 7 in (1, 4) else "other") for i, t in enumerate(onsets)],
    )
    trials = follow(inspect(tmp_path))
    assert trials.table["run"].value_counts().to_dict() == dict.fromkeys("123", 24)
    assert trials.signals["eeg"].data.shape[-1] == 80


def test_words_given_to_inspect_win_and_reach_the_command(tmp_path):
    edf(tmp_path / "a.edf")
    facts = inspect(tmp_path, "data.events={left:a,right:b}", "data.window=[0,1]", "model=csp_lda")
    assert facts["classes"] == {"a": 6, "b": 6} and facts["command"].endswith(" model=csp_lda")
    assert follow(facts).signals["eeg"].data.shape == (12, 3, 100)
    with pytest.raises(InputError, match="Did you mean window"):
        inspect(tmp_path, "data.windo=[0,1]")


def test_like_warnings_are_counted_in_one_line():
    texts = [f"a b/{i}.edf: {i * 7} samples of C3 are missing." for i in range(1846)]
    texts += ["x.edf: 2 samples of C4 are missing."]
    assert condensed(texts) == [f"{texts[0]} (1845 more like this)", texts[-1]]


def test_a_channel_named_as_a_marker_is_left_out_with_a_warning(tmp_path):
    edf(tmp_path / "a.edf", Marker=noise(2600, seed=3)[0])
    trials = follow(inspect(tmp_path))
    assert (
        len(trials.signals["eeg"].channels) == 3
        and "Marker is named as a marker, so it is left out" in trials.origin.warnings[0]
    )


def test_a_channel_that_is_left_out_is_named_and_can_be_asked_for(tmp_path):
    write_csv(tmp_path / "a.csv", alternating(), names=("TP9", "TP10", "Right AUX"))
    facts = inspect(tmp_path)
    trials = follow(facts, *remedies(facts["notes"][-1]))
    assert trials.signals["eeg"].channels == ("TP9", "TP10", "Right AUX")


def test_a_column_of_states_under_any_name_gives_the_classes(tmp_path):
    states = np.repeat([0, 1] * 6, 200)
    np.savetxt(
        tmp_path / "a.csv",
        np.c_[noise(2400).T, states],
        "%g",
        ",",
        header="C3,Cz,C4,eyes",
        comments="",
    )
    assert counts(follow(inspect(tmp_path, "data.sfreq=100"))) == {"0": 6, "1": 6}


def test_the_page_shows_four_views_and_keeps_names_as_text(tmp_path):
    name = "<script>x</script>$a$"
    edf(tmp_path / "a.edf", [(t, 0, name if x == "left" else x) for t, _, x in CUES])
    page = tmp_path / "look.html"
    for _ in range(2):
        inspect(tmp_path, "--html", page)
    text = page.read_text()
    assert text.count("<img ") == 4 and "<script>" not in text and "&lt;script&gt;x" in text
    assert "Trials by person and class" in text
    with pytest.raises(InputError, match="is no page of inspect"):
        inspect(tmp_path, "--html", tmp_path / "a.edf")


def test_long_reads_show_progress(tmp_path, capsys, monkeypatch):
    edf(tmp_path / "a.edf")
    inspect(tmp_path)
    assert not capsys.readouterr().err
    monkeypatch.setattr("eegdl.layout.reading._QUIET_SECONDS", -1)
    inspect(tmp_path)
    assert "Reading recording 1 of 1" in capsys.readouterr().err
