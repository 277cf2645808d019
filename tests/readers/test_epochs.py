"""What eegdl takes from `mne.Epochs` besides their samples."""

import mne
import numpy as np
import pandas as pd
import pytest

from eegdl import Classifier, Decoder, InputError, Trials, load
from tests.factories import probabilities, run
from tests.recordings import (
    NAMES,
    RATE,
    changed,
    epochs_of,
    labels_of,
    make_raw,
    saved,
    warnings_of,
)


def with_metadata(**columns):
    epochs = epochs_of(make_raw())
    with mne.use_log_level("error"):
        epochs.metadata = pd.DataFrame(columns)
    return epochs


@pytest.mark.parametrize("column", ["subject", "subject_id", "Participant", "patient ID"])
def test_a_metadata_column_names_the_people(column, tmp_path):
    epochs = with_metadata(**{column: np.arange(20) % 5, "Session": np.arange(20) // 10})
    for trials in (Trials.from_epochs(epochs), load(saved(epochs, tmp_path, "all"))):
        assert trials.table["subject"].tolist() == list("01234" * 4)
        assert trials.table["session"].nunique() == 2
    assert set(load(epochs, subject="ann").table["subject"]) == {"ann"}


def test_a_column_of_any_name_that_groups_a_class_is_pointed_out():
    is_left = np.array(labels_of(make_raw())) == "left"
    groups = [f"{side}{i % 3}" for i, side in enumerate(is_left)]
    epochs = with_metadata(kid=groups, side=is_left, rt=np.arange(20), hand=np.arange(20) // 4)
    (said,) = load(epochs).origin.warnings
    assert "metadata column kid has a single class" in said
    assert not load(epochs, subject=groups).origin.warnings
    for trials in (load(epochs, subject="kid"), load([epochs], subject="kid")):
        assert trials.table["subject"].tolist() == groups and not trials.origin.warnings


def test_groups_are_judged_by_the_labels_that_are_used():
    epochs = with_metadata(who=np.arange(20) % 4, ill=np.arange(20) % 2)
    assert not load(epochs).origin.warnings
    relabelled = Trials.from_epochs(epochs).with_labels(np.arange(20) % 2)
    for trials in (load(epochs, labels="ill"), load(relabelled[::-1][:15])):
        assert "column who has a single class" in trials.origin.warnings[0]


@pytest.mark.parametrize("how", ["relabelled", "a class in each item", "a response on a cue"])
def test_a_decoder_finds_every_cue_and_no_other_event(how):
    raw = make_raw(classes=("1", "2"))
    epochs = epochs_of(raw)
    source, y = epochs, None
    if how == "relabelled":
        y = epochs.events[:, 2] - 1
    elif how == "a class in each item":
        source = load([epochs["1"], epochs["2"]], subject=1)
    else:
        raw.annotations.append([3, 7, 10, 13], 0, "button")
        source = mne.Epochs(raw, epochs.events, epochs.event_id, 0, 2, None, verbose="error")
    warnings_of((model := Classifier("tangent_lr")).fit, source, y)
    assert model.decoder_.predict(raw)["onset"].tolist() == list(range(3, 63, 3))


def test_events_that_were_moved_are_not_taken_for_the_annotations():
    raw = make_raw()
    events, ids = mne.events_from_annotations(raw, verbose="error")
    events[:, 0] += RATE // 2
    epochs = mne.Epochs(raw, events, dict(ids), 0, 1, None, verbose="error")
    with pytest.warns(UserWarning, match="none of the events used in training"):
        Classifier("tangent_lr").fit(epochs).decoder_.predict(raw)


@pytest.mark.parametrize("keys", [{"bandpass": [0, 25]}, {"reference": ["Fp1"]}], ids=str)
def test_a_baseline_outlasts_steps_that_keep_the_level(keys):
    trials = load(epochs_of(make_raw(1, 40, wave=30), -0.3, 1, baseline=(None, 0)), **keys)
    model, raw = Classifier("lda").fit(trials), with_offsets(make_raw(2, wave=30))
    assert model.score(trials, trials.table["label"]) >= 0.9
    assert model.score(raw, labels_of(raw)) >= 0.9


def test_the_items_of_a_list_are_matched_by_channel_name():
    first, second = epochs_of(make_raw(0)), epochs_of(make_raw(1)).reorder_channels(NAMES[::-1])
    y = labels_of(make_raw(0)) + labels_of(make_raw(1))
    for parts in ([first, second], [Trials.from_epochs(first), Trials.from_epochs(second)]):
        assert Classifier("tangent_lr").fit(parts).score(parts, y) > 0.95


def test_the_remedy_for_a_wrong_unit_works():
    epochs = epochs_of(changed(make_raw(), lambda x: np.multiply(x, 1e3, out=x)))
    assert "give data.scale=0.001" in load(epochs, unit="mV").origin.warnings[0]
    assert not load(epochs, scale=0.001).origin.warnings


def test_of_two_columns_for_people_the_choice_is_told():
    epochs = with_metadata(patient=np.arange(20) % 4, subject=np.arange(20) % 5)
    trials = Trials.from_epochs(epochs)
    assert trials.table["subject"].nunique() == 5
    assert "column subject, and not from patient" in trials.origin.warnings[0]


def with_offsets(raw):
    return changed(raw, lambda x: np.add(x, [[60], [-40], [90], [-70]], out=x))


@pytest.mark.parametrize("way", ["Classifier", "file of epochs"])
@pytest.mark.parametrize("crop", [None, 0.25])
def test_a_decoder_cuts_a_recording_as_its_epochs_were_cut(way, crop, tmp_path):
    def cut(raw):
        return epochs_of(raw, -0.3, 1, baseline=(None, 0)).crop(crop)

    epochs = cut(make_raw(1, 40, wave=30))
    if way == "Classifier":
        Classifier("lda").fit(epochs).decoder_.save(path := tmp_path / "all.eegdl")
    else:
        run(saved(epochs, tmp_path), tmp_path / "run", "lda", "all")
        path = tmp_path / "run/models/all.eegdl"
    decoder, raw = Decoder.load(path), with_offsets(make_raw(2, wave=30))
    table = decoder.predict(saved(raw, tmp_path, "new"))
    assert table["onset"].tolist() == raw.annotations.onset.tolist()
    assert np.mean(table["predicted"] == labels_of(raw)) >= 0.9
    as_mne_cuts = cut(raw)
    for source in (as_mne_cuts, as_mne_cuts.get_data() * 1e6):
        np.testing.assert_allclose(decoder.predict_proba(source), probabilities(table), atol=1e-3)


def test_events_are_found_under_the_names_that_the_recording_has():
    raw = make_raw(classes=("769", "770"))
    raw.annotations.append(raw.annotations.onset - 1, 0, "1")
    events, _ = mne.events_from_annotations(raw, {"769": 1, "770": 2}, verbose="error")
    epochs = mne.Epochs(raw, events, {"left": 1, "right": 2}, 0.5, 2, None, verbose="error")
    table = Classifier("tangent_lr").fit(epochs).decoder_.predict(raw)
    assert table["onset"].tolist() == (events[:, 0] / RATE).tolist()


def test_events_of_a_trigger_channel_are_found_by_their_codes():
    raw = make_raw()
    events, _ = mne.events_from_annotations(raw, {"left": 4, "right": 8}, verbose="error")
    line = np.zeros((1, raw.n_times))
    for sample, _, code in events:
        line[0, sample : sample + 3] = code
    trigger = mne.io.RawArray(line, mne.create_info(["STI"], RATE, "stim"), verbose="error")
    raw = raw.set_annotations(None).add_channels([trigger])
    epochs = mne.Epochs(raw, events, {"left": 4, "right": 8}, 0, 2, None, verbose="error")
    table = Classifier("tangent_lr").fit(epochs).decoder_.predict(raw)
    assert table["predicted"].tolist() == labels_of(make_raw())


def test_projectors_are_applied_on_request_and_by_a_decoder_whose_epochs_had_them(tmp_path):
    raw = make_raw().set_eeg_reference(projection=True, verbose="error")
    epochs = epochs_of(raw)
    trials = load(saved(raw, tmp_path), window=[0, 2], projectors=True)
    np.testing.assert_allclose(trials.signals["eeg"].data, epochs.get_data() * 1e6, atol=1e-3)
    assert not trials.origin.warnings + load(raw, projectors=False).origin.warnings
    decoder = Classifier("lda").fit(epochs).decoder_
    np.testing.assert_allclose(decoder.predict_proba(raw), decoder.predict_proba(epochs), atol=1e-4)


def test_the_surface_laplacian_is_eeg():
    raw = make_raw(names=["Fp1", "C3", "Cz", "C4", "Fp2", "T7", "T8", "Oz"])
    epochs = epochs_of(raw).set_montage("easycap-M1")
    csd = mne.preprocessing.compute_current_source_density(
        epochs, sphere=(0, 0, 0.04, 0.095), verbose="error"
    )
    assert Classifier("tangent_lr").fit(csd).score(csd, labels_of(raw)) > 0.9


@pytest.mark.parametrize("kind", ["mag", "ecog"])
def test_other_kinds_of_channel_are_named(kind):
    epochs = mne.EpochsArray(np.ones((2, 2, 9)), mne.create_info(2, RATE, kind), verbose="error")
    with pytest.raises(InputError, match=f"no EEG or fNIRS channel.*type {kind}"):
        load(epochs)


def test_groups_that_divide_people_keep_the_people(monkeypatch):
    from eegdl.runs.study import Study

    trials, seen = load([make_raw(0), make_raw(1)], subject=[1, 2], window=[0, 2]), []
    monkeypatch.setattr("eegdl.classifier.Study", lambda x, s: seen.append(x) or Study(x, s))
    Classifier("tangent_lr").fit(trials, groups=np.arange(40) // 5 % 4)
    assert seen[0].table.groupby(["subject", "session"]).size().tolist() == [5] * 8
