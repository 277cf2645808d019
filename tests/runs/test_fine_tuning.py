import zipfile

import numpy as np
import pandas as pd
import pytest
import safetensors.numpy

from eegdl import Decoder, InputError, Trials
from eegdl.decoder.history import History
from tests.factories import run

MODEL = {"name": "eegnet", "epochs": 1, "n_filters": 2}
FOLDS = {"folds": 2}


def visit(seed, first_id=0, scale=1):
    """Eight people with a diagnosis each."""
    who = np.arange(32) // 4
    x = scale * 10 * np.random.default_rng(seed).standard_normal((32, 3, 256))
    return Trials.from_arrays(x, who % 2, sfreq=128, subject=who + first_id, session=seed)


@pytest.fixture(scope="module")
def start(tmp_path_factory):
    return run(visit(0), tmp_path_factory.mktemp("start"), MODEL, "all").folder / "models/all.eegdl"


def with_history(source, target, content):
    with zipfile.ZipFile(source) as old, zipfile.ZipFile(target, "w") as new:
        for name in set(old.namelist()) - {"history.safetensors"}:
            new.writestr(name, old.read(name))
        if content:
            new.writestr("history.safetensors", content)
    return target


def test_other_visits_of_the_same_patients_are_refused(start, tmp_path):
    with pytest.raises(InputError, match="trained on subject 0, 1.*protocol.unrelated=true"):
        run(visit(1), tmp_path, MODEL, FOLDS, init=start)


def test_other_people_pass_and_so_do_equal_ids_if_declared(start, tmp_path):
    others = run(visit(1, first_id=8), tmp_path / "a", MODEL, FOLDS, init=start)
    declared = run(visit(1), tmp_path / "b", MODEL, FOLDS | {"unrelated": True}, init=start)
    assert not others.metrics["marks"] and not declared.metrics["marks"]


def test_copies_are_refused_under_any_id(start, tmp_path):
    with pytest.raises(InputError, match="or on copies of them"):
        run(visit(0, 50, scale=1.1), tmp_path, MODEL, FOLDS | {"unrelated": True}, init=start)


def test_a_decoder_remembers_whom_its_own_start_saw(start, tmp_path):
    second = run(visit(1, first_id=8), tmp_path / "a", MODEL, "all", init=start).folder
    with pytest.raises(InputError, match="trained on subject 0, 1"):
        run(visit(2), tmp_path / "b", MODEL, FOLDS, init=second / "models/all.eegdl")


def test_new_trials_of_a_known_person_pass_where_labels_belong_to_trials(start, tmp_path, rng):
    trials = visit(1).with_labels(np.concatenate([rng.permutation(4) % 2 for _ in range(8)]))
    protocol = {"name": "kfold", "folds": 2, "pooled": True}
    assert not run(trials, tmp_path, MODEL, protocol, init=start).metrics["marks"]


def test_a_decoder_without_a_history_gives_a_mark(start, tmp_path):
    old = with_history(start, tmp_path / "old.eegdl", None)
    assert "unverified" in run(visit(1), tmp_path / "run", MODEL, FOLDS, init=old).metrics["marks"]


def test_a_damaged_history_is_refused(start, tmp_path):
    content = safetensors.numpy.save({"owners": np.zeros(2), "signatures": np.zeros(2)})
    with pytest.raises(InputError, match="damaged.*record of the training data"):
        Decoder.load(with_history(start, tmp_path / "bad.eegdl", content))


def test_a_person_is_known_under_the_usual_spellings_of_an_id():
    def table(*ids):
        return pd.DataFrame({"subject": ids, "session": "1", "run": "1"})

    history = History.of(table("7", "sub-P08"), np.zeros((1, 8), np.uint8), "files")
    assert history.subjects_seen(table("S07", "8", "S09", "AD7"), "person", "files") == ["S07", "8"]
