import numpy as np
import pytest
from scipy.io import savemat

from eegdl import load
from eegdl.errors import InputError
from tests.folders import counts, follow, inspect, remedies
from tests.readers.writers import noise

LABELS = np.array([1, 2] * 6)


def cut(seed, n_trials=12):
    return np.random.default_rng(seed).normal(0, 10, (n_trials, 3, 100))


def questions(facts):
    return [note for note in facts["notes"] if note.startswith("Unsure")]


def test_arrays_of_ids_are_no_labels(tmp_path):
    ids = {"subject_id": np.repeat([1, 2, 3], 12), "blocks": np.arange(36) // 6 % 2}
    np.savez(tmp_path / "all.npz", X=cut(0, 36), **ids, valence=np.tile(LABELS, 3), fs=100)
    trials = follow(inspect(tmp_path))
    assert counts(trials) == {"1": 18, "2": 18}
    assert trials.table[["subject", "run"]].nunique().tolist() == [3, 2]


def test_a_struct_for_each_person(tmp_path):
    people = {f"subject_{i}": {"X": cut(i), "y": LABELS} for i in (1, 2, 10)}
    savemat(tmp_path / "all.mat", people | {"fs": 100})
    facts = inspect(tmp_path)
    assert facts["subjects"] == ["1", "2", "10"]
    one = follow(facts, "data.subjects=[10]")
    np.testing.assert_allclose(one.signals["eeg"].data, cut(10), rtol=1e-6)


def test_a_series_of_arrays_is_read_whole_and_asked_about(tmp_path):
    arrays = {"x_train": cut(0), "y_train": LABELS, "x_test": cut(1, 8), "y_test": LABELS[:8]}
    np.savez(tmp_path / "a.npz", **arrays, fs=100)
    facts = inspect(tmp_path)
    assert follow(facts).table["run"].value_counts().to_dict() == {"train": 12, "test": 8}
    assert len(inspect(tmp_path, *remedies(questions(facts)[0]))["subjects"]) == 2


def test_a_copy_of_the_signal_is_named_and_not_read(tmp_path):
    np.savez(tmp_path / "a.npz", x_raw=cut(0), x_clean=cut(0) / 2, y=LABELS, fs=100)
    facts = inspect(tmp_path)
    assert len(follow(facts)) == 12 and "not x_clean" in questions(facts)[0]


def test_an_array_for_each_class_shares_a_trigger(tmp_path):
    cues = np.arange(1300) % 200 == 100
    arrays = {"mi_left": noise(1300), "mi_right": noise(1300, seed=1), "rest": noise(500)}
    savemat(tmp_path / "a.mat", {"eeg": arrays | {"event": cues.astype(int), "srate": 100}})
    trials = follow(inspect(tmp_path), "data.window=[0,1]")
    assert counts(trials) == {"mi_left": 6, "mi_right": 6}
    first = trials[(trials.table["label"] == "mi_right").to_numpy()].signals["eeg"].data[0]
    np.testing.assert_allclose(first, arrays["mi_right"][:, 100:200], rtol=1e-6)


def test_each_file_may_have_its_own_name_for_the_signal(tmp_path):
    for i in range(6):
        (folder := tmp_path / ("ill", "well")[i % 2]).mkdir(exist_ok=True)
        savemat(folder / f"v{i}.mat", {f"v{i}": noise(seed=i).T})
    assert counts(follow(inspect(tmp_path, "data.sfreq=100"))) == {"ill": 3, "well": 3}


def test_trials_of_unequal_length_keep_their_subject(tmp_path):
    clips = {f"clip{i}": noise(200 + 10 * i, seed=i) for i in range(4)}
    np.savez(tmp_path / "a.npz", who="ann", y=[0, 1, 0, 1], **clips)
    variables = {"eeg": "clip*", "label": "y", "subject": "who"}
    trials = load("files", root=tmp_path, sfreq=100, variables=variables)
    assert trials.table["subject"].tolist() == ["ann"] * 4


def test_numbered_arrays_take_a_list_of_labels(tmp_path):
    savemat(tmp_path / "a.mat", {f"clip{i}": noise(200 + 10 * i, seed=i) for i in range(12)})
    word = "data.variables={eeg:clip*,label:[a,a,a,a,a,a,a,b,b,b,b,b]}"
    trials = follow(inspect(tmp_path, "data.sfreq=100", word))
    assert trials.table["label"].tolist() == ["a"] * 7 + ["b"] * 5
    np.testing.assert_allclose(trials.signals["eeg"].data[10], noise(300, seed=10)[:, :210], 1e-6)


@pytest.mark.parametrize(
    ("arrays", "named", "cause"),
    [
        ({"x1": cut(0), "x2": cut(1), "y1": LABELS}, {"label": "y*"}, "must be the same"),
        ({"x1": cut(0), "x2": cut(1), "f1": 100, "f2": 50}, {"sfreq": "f*"}, "differ in their"),
        ({"x1": noise(900), "x2": noise(800)}, {"subject": "*"}, "several subjects"),
    ],
)
def test_parts_that_do_not_belong_together_are_refused(tmp_path, arrays, named, cause):
    np.savez(tmp_path / "a.npz", **arrays)
    with pytest.raises(InputError, match=cause):
        load("files", root=tmp_path, sfreq=100, variables={"eeg": "x*"} | named)


ONSETS = np.arange(100, 2500, 200)


@pytest.mark.parametrize(
    "events",
    [
        {"number": np.arange(1, 13), "latency": ONSETS, "type": LABELS},
        {"start": ONSETS // 100, "type": LABELS},
        {"events": np.c_[ONSETS, 0 * ONSETS, LABELS]},
    ],
)
def test_onsets_are_what_spans_the_recording(tmp_path, events):
    np.savez(tmp_path / "a.npz", signal=noise(2600), fs=100, **events)
    trials = follow(inspect(tmp_path), "data.window=[0,1]")
    assert trials.table["label"].tolist() == list(map(str, LABELS))
    np.testing.assert_allclose(trials.signals["eeg"].data[1], noise(2600)[:, 300:400], 1e-6)


def test_other_labels_are_asked_about_and_may_name_a_trigger(tmp_path):
    code, target = np.zeros((2, 2600))
    code[ONSETS], target[ONSETS] = [1, 2] * 6, [0] * 7 + [1] * 5
    np.savez(tmp_path / "a.npz", signal=noise(2600), fs=100, stim=code, is_target=target)
    (word,) = remedies(questions(inspect(tmp_path))[0])
    assert counts(follow(inspect(tmp_path, word))) == {"0": 7, "1": 5}


def test_rows_of_time_and_codes_are_no_channels(tmp_path):
    code = np.zeros(2600)
    code[ONSETS] = LABELS
    np.savez(tmp_path / "a.npz", x=np.c_[np.arange(2600) / 100, noise(2600).T, code], fs=100)
    assert follow(inspect(tmp_path)).signals["eeg"].channels == ("ch2", "ch3", "ch4")


def test_four_axes_under_an_own_name_get_a_remedy(tmp_path):
    np.savez(tmp_path / "a.npz", eeg=cut(0).reshape(6, 2, 3, 100).T.swapaxes(0, 1), sfreq=100)
    with pytest.raises(InputError, match="true order") as refusal:
        inspect(tmp_path)
    assert counts(follow(inspect(tmp_path, *remedies(refusal.value)))) == {"1": 6, "2": 6}


def test_each_file_may_have_its_own_name_for_a_struct(tmp_path):
    for i in range(3):
        savemat(tmp_path / f"S{i}.mat", {f"clip_{i}": {"x": cut(i), "y": LABELS, "fs": 100}})
    assert counts(follow(inspect(tmp_path))) == {"1": 18, "2": 18}


def test_zero_is_a_class_among_labels_that_are_held(tmp_path):
    np.savez(tmp_path / "a.npz", X=noise(3600), y=np.repeat(np.arange(18) % 3, 200), fs=100)
    assert counts(follow(inspect(tmp_path))) == {"0": 6, "1": 6, "2": 6}


def test_runs_keep_the_subject_that_their_file_names(tmp_path):
    trigger = np.zeros(2600)
    trigger[ONSETS] = LABELS
    for i, name in enumerate(["ann", "bob"]):
        runs = [{"X": noise(2600, seed=2 * i + run), "trig": trigger} for run in range(2)]
        savemat(tmp_path / f"2020010{i + 1}.mat", {"runs": runs, "fs": 100, "subject": name})
    assert set(follow(inspect(tmp_path)).table["subject"]) == {"ann", "bob"}


@pytest.mark.parametrize("in_struct", [False, True])
def test_times_in_milliseconds_place_the_cue(tmp_path, in_struct):
    arrays = {"data": cut(0), "times": np.arange(100) * 10.0 - 200, "cond": LABELS, "srate": 100}
    savemat(tmp_path / "a.mat", {"EEG": arrays} if in_struct else arrays)
    assert follow(inspect(tmp_path)).signals["eeg"].tmin == pytest.approx(-0.2)


def test_ids_in_a_file_beside_the_signal(tmp_path):
    np.save(tmp_path / "X.npy", cut(0, 36))
    np.save(tmp_path / "y.npy", np.tile(LABELS, 3))
    for people in (["a", "b", "c"], ["d", "e", "f"]):  # The second time, the cache must not answer.
        np.save(tmp_path / "subjects.npy", np.repeat(people, 12))
        trials = follow(inspect(tmp_path, "data.sfreq=100"))
        assert trials.table["subject"].unique().tolist() == people


def test_labels_may_be_a_column_of_a_table(tmp_path):
    number, block, is_correct = np.arange(12), np.arange(12) // 6, np.arange(12) % 4 > 0
    table = np.c_[number, block, LABELS, np.linspace(0.3, 0.9, 12), is_correct]
    savemat(tmp_path / "a.mat", {"data": {"trial": cut(0), "trialinfo": table, "fsample": 100}})
    facts = inspect(tmp_path)
    assert follow(facts).table["label"].tolist() == list(map(str, LABELS))
    assert "not data.trialinfo.2, data.trialinfo.5" in questions(facts)[0]
    by_block = inspect(tmp_path, *remedies(questions(facts)[0]))
    assert counts(follow(by_block)) == {"0": 6, "1": 6}
    with pytest.raises(InputError, match=r"lacks data.trialinfo.6.*\(12 x 5\)"):
        follow(facts, "data.variables.label=data.trialinfo.6", "data.labels=events")


@pytest.mark.parametrize("n_channels", [3, 4])
@pytest.mark.parametrize("is_turned", [False, True])
def test_pieces_with_a_row_of_triggers_each_are_continuous(tmp_path, n_channels, is_turned):
    signal = np.random.default_rng(0).normal(0, 10, (4, 1400, n_channels))
    codes = np.zeros((4, 1400))
    codes[:, 100:1300:100] = np.tile([1, 2, 3], 4)
    arrays = {"signal": signal, "stim_code": codes, "stim_type": 1.0 * (codes == 2)}
    savemat(
        tmp_path / "a.mat", {k: x.T if is_turned else x for k, x in arrays.items()} | {"fs": 100}
    )
    facts = inspect(tmp_path)
    assert counts(follow(facts)) == {"1": 16, "2": 16, "3": 16}
    trials = follow(inspect(tmp_path, *remedies(questions(facts)[0])))
    assert counts(trials) == {"0": 32, "1": 16} and trials.table["label"][13] == "1"
    np.testing.assert_allclose(trials.signals["eeg"].data[13].T, signal[1, 200:300], rtol=1e-6)


def test_a_rate_that_is_given_in_vain_is_pointed_out(tmp_path):
    np.savez(tmp_path / "a.npz", eeg=cut(0), label=LABELS, sfreq=100)
    assert not load("files", root=tmp_path, sfreq=100).origin.warnings
    (text,) = load("files", root=tmp_path, sfreq=250).origin.warnings
    assert "its own rate, 100 Hz, so data.sfreq is not used" in text


def test_a_mask_beside_cut_trials_is_no_trigger(tmp_path):
    for seed, name in enumerate(["s1_left", "s1_right", "s2_left", "s2_right"]):
        np.savez(tmp_path / f"{name}.npz", X=cut(seed), valid=cut(seed)[:, 0] > -20, fs=100)
    assert counts(follow(inspect(tmp_path))) == {"left": 24, "right": 24}
