import zipfile

import numpy as np
import pandas as pd
import pytest
import safetensors.numpy

from eegdl import Decoder, InputError, Trials
from eegdl.decoder.history import History
from eegdl.runs.settings import Settings
from eegdl.runs.study import Study
from tests.factories import REPOSITORY, planted, run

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
        return pd.DataFrame({"subject": ids, "session": "1", "run": "1", "stimulus": ""})

    history = History.of(table("7", "sub-P08"), np.zeros((1, 8), np.uint8), "files")
    assert history.subjects_seen(table("S07", "8", "S09", "AD7"), "person", "files") == ["S07", "8"]


def sittings(seed=1, **ids):
    """New trials of one person: two sessions of two runs, and four stimuli; `ids` replace those."""
    trials = planted(trials=24, seed=seed)
    return Trials(trials.signals, trials.table.assign(**ids))


def later(column):
    return lambda table: "later-" + table[column]


@pytest.fixture(scope="module")
def known(tmp_path_factory):
    folder = tmp_path_factory.mktemp("known")
    return run(sittings(seed=0), folder, MODEL, "all").folder / "models/all.eegdl"


def marks(trials, protocol, init):
    return list(Study(trials, Settings(protocol=protocol, init=init)).marks)


def last_session(table):
    yield "last", table["session"] == table["session"].max()


def each_stimulus(table):
    return [(name, table["stimulus"] == name) for name in sorted(set(table["stimulus"]))]


@pytest.mark.parametrize(
    ("protocol", "level"),
    [
        ("cross_session", "session"),
        ("holdout", "session"),
        (last_session, "session"),
        ("cross_run", "run"),
        ("cross_time", "run"),
        ("cross_stimulus", "stimulus"),
        (each_stimulus, "stimulus"),
    ],
)
def test_what_is_held_out_must_be_new_to_the_decoder(protocol, level, known, tmp_path):
    if protocol in ("holdout", "cross_time"):  # These are defaults, and must go on running.
        assert marks(sittings(), protocol, known) == ["unverified"]
    else:
        with pytest.raises(InputError, match=f"only for a {level} that is new.*unrelated=true"):
            marks(sittings(), protocol, known)
    assert marks(sittings(**{level: later(level)}), protocol, known) == []
    assert marks(sittings(), {"name": protocol, "unrelated": True}, known) == []
    assert marks(sittings(), {"name": protocol, "leaky": True}, known) == ["leaky"]
    old = with_history(known, tmp_path / "old.eegdl", None)
    assert marks(sittings(), protocol, old) == ["unverified"]


def test_only_the_tested_session_must_be_new(known):
    trials = sittings(session=lambda table: table["session"].replace("2", "3"))
    assert marks(trials, "holdout", known) == []


def test_stretches_of_a_known_run_pass(known):
    assert marks(sittings(session="1", run="1", trial=range(48)), "cross_time", known) == []


def test_an_official_split_by_subject_needs_new_people(known):
    trials = planted(subjects=2, seed=1)
    table = trials.table.assign(session=later("session"), held_out=trials.table["subject"] == "1")
    assert marks(Trials(trials.signals, table), "holdout", known) == ["unverified"]


def test_a_stimulus_that_someone_else_saw_is_not_new(known):
    with pytest.raises(InputError, match="trained on stimulus 0, 1, 2, 3"):
        marks(sittings(subject="9"), "cross_stimulus", known)


def test_a_decoder_that_knows_no_stimuli_gives_a_mark(start):
    history = Decoder.load(start).history
    shown = History.of(sittings().table, history.signatures, "arrays")
    assert shown.has_stimuli and not (history + shown).has_stimuli
    assert (history + shown).stimuli_seen(sittings().table, "arrays") == ["0", "1", "2", "3"]
    trials = visit(1, first_id=8).with_labels(np.tile([0, 1, 1, 0, 1, 0, 0, 1], 4))
    trials.table["stimulus"] = (np.arange(32) % 4).astype(str)
    assert "unverified" in marks(trials, "cross_stimulus", start)


def test_the_hashes_of_a_stored_decoder_keep_their_meaning():
    stored = REPOSITORY / "tests/stored/v2/run/models/subject-1_fold-1.eegdl"
    history = Decoder.load(stored).history
    table = pd.DataFrame({"subject": ["1", "2"], "session": "1", "run": "1"})
    for level in ("person", "session", "run"):
        assert history.subjects_seen(table, level, "files") == ["1"]
    assert not history.has_stimuli
