import shutil
import subprocess
import sys

import pandas as pd
import pytest
import yaml

from eegdl import Run
from eegdl.cli.main import main
from tests.factories import REPOSITORY, probabilities, write_recording

FILES = {
    "model/mine": "_target_: mine.PowerNet\ntransform: filtered\nepochs: 15\nlr: 0.03\nwidth: 4",
    "model/lit": "name: lit\n_target_: mine.LitPower\nepochs: 2",
    "model/forest": "_target_: sklearn.ensemble.RandomForestClassifier\nn_estimators: 9",
    "model/deeper": "defaults: [eegnet, _self_]\ndepth: 3",
    "model/empty": "lr: 0.1",
    "transform/power": "_target_: mine.Power\nexponent: 4",
    "protocol/thirds": "_target_: splitters.interleaved\n_holds_out_: trial\nfolds: 3",
    "protocol/people": "name: people\n_target_: eegdl.splits.protocols.cross_subject",
    "trainer/brief": "name: brief\nmax_epochs: 2",
    "callbacks/stop": "stop: {_target_: lightning.pytorch.callbacks.EarlyStopping, monitor: x}",
    "experiment/ours": "# @package _global_\ndefaults: [override /model: mine]\nseed: 7",
}
SPLITTERS = """
def interleaved(table, folds=5):
    for i in range(folds):
        yield f"part-{i + 1}", table["unit"] % folds == i
"""
DATA = ["data=files", "data.root=data", "data.window=[0,2]", "protocol.folds=2", "report=false"]


@pytest.fixture
def project(tmp_path, monkeypatch):
    for name, text in FILES.items():
        path = tmp_path / f"conf/{name}.yaml"
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_text(text)
    shutil.copy(REPOSITORY / "tests/own_code.py", tmp_path / "mine.py")
    (tmp_path / "splitters.py").write_text(SPLITTERS)
    write_recording(tmp_path / "data/a_raw.fif", cues=40)
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(sys, "path", sys.path[:])
    yield tmp_path
    for module in ("mine", "splitters"):
        sys.modules.pop(module, None)


def test_from_a_config_folder_to_predictions(project):
    def eegdl(*words):
        # As with the installed command, -P leaves the working folder off the path.
        command = [sys.executable, "-P", "-m", "eegdl"]
        return subprocess.run([*command, *words], capture_output=True, text=True)

    choices = ["--config-dir", "conf", "model=mine", "protocol=thirds"]
    done = eegdl("train", *choices, *DATA, "jobs=2", "out=run")
    assert done.returncode == 0, done.stderr
    assert Run("run").metrics["accuracy"] > 0.9 and Run("run").config["model"]["name"] == "mine"
    words = ["predict", "run/models/subject-1_part-1.eegdl", "data", "--out", "p.csv"]
    refused = eegdl(*words)
    assert refused.returncode == 2 and "--allow mine.PowerNet;" in refused.stderr
    assert main([*words, "--allow", "mine.PowerNet"]) == 0
    own = Run("run").predictions.query("fold == 'subject-1_part-1'")
    again = probabilities(pd.read_csv("p.csv").loc[own["trial"]])
    assert again == pytest.approx(probabilities(own), abs=1e-5)
    assert main(["export", words[1], "--onnx", "m.onnx", "--allow", "mine.PowerNet"]) == 0


def test_a_sweep_over_own_and_built_in_models(project, capsys):
    words = ["-m", "--config-dir=conf", "model=lit,forest,csp_lda", "logger=csv", "out=sweep"]
    assert main(["train", *words, *DATA]) == 0
    assert "model=forest" in capsys.readouterr().out
    assert Run("sweep/01_forest").config["model"]["n_estimators"] == 9
    assert len(list(project.glob("sweep/00_lit/logs/*/version_0/metrics.csv"))) == 2
    assert "no callback or logger" in Run("sweep/02_csp_lda").metrics["warnings"][0]


@pytest.mark.parametrize(
    ("words", "expected"),
    [
        ("model=mine model.width=9", {"model.width": 9, "transform.name": "filtered"}),
        ("model=deeper", {"model.name": "eegnet", "model.depth": 3, "model.lr": 0.005}),
        ("model=svm transform=power", {"transform.exponent": 4}),
        ("trainer=brief", {"trainer.max_epochs": 2, "trainer.devices": 1}),
        ("experiment=ours", {"model.name": "mine", "model.width": 4}),
        ("experiment=visual model=mine", {"model.name": "mine", "protocol.name": "shuffle"}),
        ("protocol=people protocol.folds=3", {"protocol._holds_out_": "subject"}),
        ("experiment=visual protocol=thirds", {"protocol._holds_out_": "trial"}),
        ("experiment=connectivity protocol=people", {"protocol.name": "people"}),
        ("model._target_=mine.PowerNet", {"model.name": "PowerNet", "model.width": 6}),
    ],
)
def test_own_files_in_each_group(words, expected, project, capsys):
    assert main(["train", "--config-dir", "conf", "--options", *words.split()]) == 0
    config = yaml.safe_load(capsys.readouterr().out)
    assert {key: config[key.split(".")[0]][key.split(".")[1]] for key in expected} == expected


def test_callbacks_from_groups_and_from_a_key(project, capsys):
    typed = "trainer.callbacks=[{_target_:lightning.pytorch.callbacks.Timer}]"
    words = ["--config-dir", "conf", "--options", "callbacks=[stop,learning_rate]", typed]
    assert main(["train", *words]) == 0
    callbacks = yaml.safe_load(capsys.readouterr().out)["trainer"]["callbacks"]
    names = [each["_target_"].rpartition(".")[2] for each in callbacks]
    assert names == ["EarlyStopping", "LearningRateMonitor", "Timer"]


@pytest.mark.parametrize(
    ("words", "message"),
    [
        ("model=mine", "add --config-dir conf"),
        ("--config-dir nowhere model=mine", "not a folder"),
        ("--config-dir conf model=mien", "Did you mean mine"),
        ("--config-dir conf model=empty", "needs a _target_"),
        ("--config-dir conf model=svm", "name of one of eegdl's choices"),
        ("--config-dir conf model=mine model.wdith=2", "Did you mean width"),
        ("--config-dir conf protocol=thirds protocol.flods=2", "Did you mean folds"),
        ("--config-dir conf protocol=thirds protocol._holds_out_=subjects", "Did you mean subject"),
    ],
)
def test_mistakes_are_named(words, message, project, capsys):
    (project / "conf/model/svm.yaml").write_text("_target_: sklearn.svm.SVC")
    assert main(["train", *words.split()]) == 2
    assert message in capsys.readouterr().err


def test_hydras_own_flags(project, capsys):
    assert main(["train", "model=svm", "--cfg", "job", "--package", "model"]) == 0
    assert "name: svm" in capsys.readouterr().out
    (project / "conf/main.yaml").write_text("defaults: [config, _self_]\nseed: 5")
    assert main(["train", "-cd", "conf", "-cn", "main", "--options"]) == 0
    assert "\nseed: 5" in capsys.readouterr().out
