import json
import os
import subprocess
import sys
from dataclasses import replace
from types import SimpleNamespace

import numpy as np
import pytest
import torch
from lightning.pytorch import Trainer

from eegdl import Decoder, EEGDataModule, InputError, Trials, load
from eegdl.models import CNN2DArch2, MultiBranch
from eegdl.training.trainers import quiet
from tests.factories import REPOSITORY, SMALL_CNN, SMALL_IMAGE, people, planted, run
from tests.own_code import LitPower

PLAIN = {"logger": False, "enable_checkpointing": False, "accelerator": "cpu"}


def inputs(loader):
    return torch.cat([x for x, _ in loader])


def test_a_plain_trainer_fits_tests_and_predicts():
    trials = planted(subjects=2, trials=40)
    data = EEGDataModule(trials, transform="scalogram", protocol="holdout", fold=1, batch_size=8)
    assert (data.n_folds, data.classes, data.n_times) == (2, ["left", "right"], 64)
    network = CNN2DArch2(data.n_channels, data.n_times, data.n_classes, lr=3e-4)
    with quiet():
        trainer = Trainer(max_epochs=4, **PLAIN)
        trainer.fit(network, data)
        assert "validation/accuracy" in trainer.callback_metrics
        (scores,) = trainer.test(network, data)
        predicted = np.array(data.classes)[torch.cat(trainer.predict(network, data)).argmax(1)]
    assert data.test_rows.tolist() == list(range(120, 160))
    accuracy = np.mean(predicted == trials.table["label"][data.test_rows])
    assert scores["test/accuracy"] == pytest.approx(accuracy) and accuracy > 0.9


def test_a_module_with_only_a_training_step_and_no_validation_rows():
    data = EEGDataModule(planted(), validation=0)
    with quiet():
        trainer, module = Trainer(max_epochs=1, **PLAIN), LitPower(3, 256, 2)
        trainer.fit(module, data)
        assert torch.cat(trainer.predict(module, data)).shape == (20, 2)
        network = MultiBranch(3, 256, 2)
        Trainer(max_epochs=1, **PLAIN).fit(network, data)
    assert len(data.train_rows) == 20


def test_branches_get_a_list():
    data = EEGDataModule(load("simulated_hybrid", subjects=[1]), "bands", branched=True)
    x, target = next(iter(data.train_dataloader()))
    assert len(x) == 3 and MultiBranch(**data.sizes)(x).shape == (len(target), 2)


def test_the_folds_and_inputs_are_a_runs(tmp_path):
    trials, protocol = planted(sessions=1, trials=30), {"name": "kfold", "folds": 3}
    result = run(trials, tmp_path, protocol=protocol, seed=3, **SMALL_CNN)
    data = EEGDataModule(trials, SMALL_IMAGE, protocol, 1, validation=0, seed=3)
    tested = result.predictions.query("fold == 'subject-1_fold-2'")["trial"]
    assert data.test_rows.tolist() == tested.tolist()
    decoder = Decoder.load(tmp_path / "models/subject-1_fold-2.eegdl")
    expected = decoder.network_inputs(trials[data.test_rows])
    torch.testing.assert_close(inputs(data.test_dataloader()), expected, atol=1e-3, rtol=0)


def test_people_stay_whole_in_all_three_parts():
    trials = people()
    data, subjects = EEGDataModule(trials), trials.table["subject"]
    parts = [
        set(subjects[rows]) for rows in (data.train_rows, data.validation_rows, data.test_rows)
    ]
    assert all(parts) and sum(map(len, parts)) == len(set().union(*parts)) == 20
    with pytest.warns(UserWarning, match="Leaky split"):
        EEGDataModule(trials, protocol={"leaky": True})


def test_only_training_rows_shape_the_scaling():
    trials = planted()
    data, eeg = EEGDataModule(trials), trials.signals["eeg"]
    changed = eeg.data.copy()
    changed[np.concatenate([data.validation_rows, data.test_rows])] *= 50
    other = EEGDataModule(Trials({"eeg": replace(eeg, data=changed)}, trials.table))
    assert torch.equal(inputs(data.train_dataloader()), inputs(other.train_dataloader()))


def test_without_a_trainer_each_pass_has_every_trial_in_a_new_order():
    loader = EEGDataModule(planted(), batch_size=6).train_dataloader()
    first, second = (inputs(loader)[:, 0, 0] for _ in range(2))
    assert len(loader) == 3 and len(first.unique()) == 16
    assert not torch.equal(first, second) and torch.equal(first.sort()[0], second.sort()[0])


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"fold": 1}, "fold=1 is not valid.*at most 0"),
        ({"transform": "scalogran"}, "Did you mean scalogram"),
        ({"augmentation": {"shfit": 0.1}}, "Did you mean shift"),
        ({"trials": np.zeros((4, 3, 9))}, "needs its rate and labels"),
    ],
)
def test_mistakes_are_named(options, message):
    with pytest.raises(InputError, match=message):
        EEGDataModule(**{"trials": planted()} | options)


@pytest.mark.parametrize("transform", ["raw", SMALL_IMAGE], ids=["after", "before"])
def test_eight_ranks_share_out_the_augmented_batches_of_one(transform):
    augmentation = dict.fromkeys(["recombine", "shift", "channel_dropout", "noise", "mixup"], 0.3)
    data = EEGDataModule(planted(trials=50), transform, batch_size=20, augmentation=augmentation)

    def epoch(rank, world):
        data.trainer = SimpleNamespace(global_rank=rank, world_size=world, current_epoch=0)
        torch.manual_seed(0)
        return list(data.train_dataloader())

    whole = epoch(0, 1)
    for rank in range(8):
        expected = [(x[rank::8], target[rank::8]) for x, target in whole]
        torch.testing.assert_close(epoch(rank, 8), expected, atol=0, rtol=0)


RANKS = """
import json, sys, torch
from lightning.pytorch import Trainer
from eegdl import EEGDataModule
from tests.factories import planted
from tests.own_code import PowerNetwork

class Counting(PowerNetwork):
    seen = []

    def test_step(self, batch, index):
        self.seen += batch[0][:, 0, 0].tolist()
        super().test_step(batch, index)

    def on_test_end(self):
        with open(f"rank{self.global_rank}.json", "w") as file:
            json.dump(self.seen, file)

if __name__ == "__main__":
    torch.manual_seed(0)
    data = EEGDataModule(planted(effect=0.1)[:37], batch_size=8)
    network = Counting(data.n_channels, data.n_times, data.n_classes)
    trainer = Trainer(max_epochs=2, accelerator="cpu", devices=2, strategy=sys.argv[1])
    trainer.fit(network, data)
    (scores,) = trainer.test(network, data)
    if trainer.is_global_zero:
        x, y = map(torch.cat, zip(*EEGDataModule(planted(effect=0.1)[:37]).test_dataloader()))
        loss = torch.nn.functional.cross_entropy(network.eval()(x), y).item()
        with open("result.json", "w") as file:
            json.dump([scores["test/loss"], loss, x[:, 0, 0].tolist()], file)
"""


@pytest.mark.parametrize("strategy", ["ddp", "ddp_spawn"])
def test_two_ranks_of_a_plain_trainer_test_each_trial_once(strategy, tmp_path):
    (tmp_path / "script.py").write_text(RANKS)
    env = os.environ | {"PYTHONPATH": str(REPOSITORY), "GLOO_SOCKET_IFNAME": "lo"}
    command = [sys.executable, "script.py", strategy]
    subprocess.run(command, cwd=tmp_path, env=env, check=True, timeout=240)
    first, second, (logged, expected, marks) = (
        json.loads((tmp_path / f"{name}.json").read_text()) for name in ("rank0", "rank1", "result")
    )
    assert (first, second) == (marks[0::2], marks[1::2]) and len(marks) == 17
    assert logged == pytest.approx(expected, abs=1e-6)
