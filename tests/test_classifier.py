import pickle
import warnings

import mne
import numpy as np
import pytest
from sklearn.base import clone, is_classifier
from sklearn.exceptions import NotFittedError
from sklearn.model_selection import GridSearchCV, cross_val_score
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import FunctionTransformer

from eegdl import Classifier, Decoder, InputError
from tests.factories import CHANNELS, people, planted, probabilities, run
from tests.own_code import PowerNet

TRIALS = planted(trials=30)
X, Y = TRIALS.signals["eeg"].data, TRIALS.table["label"].to_numpy(str)
OWN = {"name": PowerNet, "epochs": 15, "batch_size": 8, "lr": 0.03}


def epochs():
    info = mne.create_info(CHANNELS, 128, "eeg")
    events = np.column_stack([np.arange(60) * 300, np.zeros(60, int), 1 + (Y == "right")])
    return mne.EpochsArray(
        1e-6 * X, info, events, event_id={"left": 1, "right": 2}, verbose="error"
    )


@pytest.mark.parametrize("model", ["auto", "csp_lda", OWN], ids=["auto", "csp", "own"])
def test_cross_val_score_writes_nothing(model, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    scores = cross_val_score(Classifier(model, sfreq=128), X, Y, cv=2, error_score="raise")
    assert scores.min() > 0.85 and not list(tmp_path.iterdir())


@pytest.mark.parametrize("make", [epochs, lambda: TRIALS], ids=["epochs", "trials"])
def test_epochs_and_trials_are_split_too(make):
    scores = cross_val_score(Classifier("tangent_lr"), make(), Y, cv=2, error_score="raise")
    assert scores.min() > 0.85
    assert set(Classifier("tangent_lr").fit(make()).predict(make())) == {"left", "right"}


def test_it_is_the_model_of_a_run(tmp_path):
    result = run(TRIALS, tmp_path, OWN)
    fitted = Classifier(OWN, 128).fit(X[:30], Y[:30])
    np.testing.assert_allclose(
        fitted.predict_proba(X[30:]), probabilities(result.predictions), atol=1e-4
    )
    again = pickle.loads(pickle.dumps(fitted))
    assert np.array_equal(again.predict_proba(X), fitted.predict_proba(X))
    fitted.decoder_.save(tmp_path / "mine.eegdl")
    assert Decoder.load(tmp_path / "mine.eegdl", PowerNet).classes == ["left", "right"]


@pytest.mark.parametrize("names", [(10, 9), (-1, -2), ("c10", "c9"), (True, False), (2.0, 1.0)])
def test_labels_keep_their_type_and_their_column(names):
    y = np.array(names)[(Y == "right").astype(int)]
    fitted = Classifier("tangent_lr", 128).fit(X, y)
    assert fitted.classes_.tolist() == sorted(names) and fitted.predict(X).dtype == y.dtype
    assert fitted.score(X, y) > 0.95


def test_it_follows_scikit_learns_conventions():
    model = Classifier({"name": "svm", "C": 2}, 128, transform="frequency")
    assert is_classifier(model) and clone(model).get_params() == model.get_params()
    with pytest.raises(NotFittedError):
        model.predict(X)
    grid = {"classifier__transform": ["window_means", "frequency"]}
    search = GridSearchCV(
        make_pipeline(FunctionTransformer(), model), grid, scoring="roc_auc", cv=2
    )
    assert search.fit(X, Y).best_params_ == {"classifier__transform": "frequency"}


def test_groups_keep_people_whole_in_validation(monkeypatch):
    from eegdl.splits.fold import Fold

    trials, inner, made = people(), Fold.inner, []
    monkeypatch.setattr(Fold, "inner", lambda *a, **k: made.append(inner(*a, **k)) or made[-1])
    subjects = trials.table["subject"].to_numpy()
    Classifier(sfreq=128).fit(trials.signals["eeg"].data, trials.table["label"], subjects)
    assert made and all(not set(subjects[f.train]) & set(subjects[f.test]) for f in made)


def test_units_and_shapes_are_never_guessed():
    with pytest.raises(InputError, match="needs its rate"):
        Classifier().fit(X, Y)
    with pytest.raises(InputError, match="y has shape"):
        Classifier(sfreq=128).fit(X, Y[1:])
    fitted = Classifier("svm").fit(epochs())
    with pytest.raises(InputError, match="set the array's unit"):
        fitted.predict(1e-6 * X)
    assert fitted.set_params(unit="V").score(1e-6 * X, Y) > 0.95
    with pytest.raises(InputError, match=r"shape \(rows, 3, 256\)"):
        fitted.predict(X[..., :100])


@pytest.mark.parametrize("kind", ["WithinSession", "CrossSession", "CrossSubject"])
def test_moabbs_evaluations(kind, tmp_path, monkeypatch):
    monkeypatch.setenv("_MNE_FAKE_HOME_DIR", str(tmp_path))
    monkeypatch.setenv("MNE_DATA", str(tmp_path))
    with warnings.catch_warnings(action="ignore"):
        evaluations = pytest.importorskip("moabb.evaluations")
        from moabb.datasets.fake import FakeDataset
        from moabb.paradigms import LeftRightImagery

        data = FakeDataset(
            ["left_hand", "right_hand"], n_sessions=2, n_runs=1, n_subjects=2, seed=0
        )
        as_epochs = kind == "CrossSession"
        evaluation = getattr(evaluations, f"{kind}Evaluation")(
            LeftRightImagery(), [data], hdf5_path=str(tmp_path), return_epochs=as_epochs
        )
        rate = None if as_epochs else 128
        network = Classifier({"name": "eegnet", "epochs": 1}, rate)
        results = evaluation.process({"tangent": Classifier("tangent_lr", rate), "eegnet": network})
    assert len(results) == 8 and results["score"].between(0.05, 0.95).all()


@pytest.mark.parametrize("model", ["knn", {"name": "knn", "k": 2}], ids=str)
def test_a_grid_search_reaches_the_options_of_a_named_model(model):
    grid = {"model__k": [1, 9], "seed": [1]}
    search = GridSearchCV(Classifier(model, 128), grid, cv=2, error_score="raise").fit(X, Y)
    (member,) = search.best_estimator_.decoder_.blend.members
    assert member.plan.model.options["k"] == search.best_params_["model__k"]
    with pytest.raises(InputError, match="model.nope"):
        Classifier(model, 128).set_params(model__nope=1).fit(X, Y)
