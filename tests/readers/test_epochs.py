"""What eegdl takes from `mne.Epochs` besides their samples."""

import mne
import numpy as np
import pandas as pd
import pytest

from eegdl import Classifier, Decoder, InputError, Trials, load
from tests.factories import probabilities, run
from tests.recordings import RATE, changed, epochs_of, labels_of, make_raw, saved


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
