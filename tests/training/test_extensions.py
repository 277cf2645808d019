import pandas as pd
import pytest
import torch
from lightning.pytorch import Callback
from lightning.pytorch.callbacks import EarlyStopping, LearningRateMonitor
from lightning.pytorch.loggers import CSVLogger
from tensorboard.backend.event_processing.event_accumulator import EventAccumulator

from eegdl import InputError
from eegdl.models import CNN2DArch2
from tests.factories import SMALL_CNN, planted, run


def n_epochs(result):
    return [len(own["history"]["fit"]) for own in result.details.values()]


def curves(folder):
    events = EventAccumulator(str(folder)).Reload()
    return {tag: [x.step for x in events.Scalars(tag)] for tag in events.Tags()["scalars"]}


class StopAfterTwo(Callback):
    def __init__(self):
        self.count = 0

    def on_train_epoch_end(self, trainer, module):
        self.count += 1
        trainer.should_stop = self.count >= 2


def test_no_callback_carries_state_to_the_next_fold(tmp_path):
    result = run(
        planted(subjects=3), tmp_path, trainer={"callbacks": [StopAfterTwo()]}, **SMALL_CNN
    )
    assert n_epochs(result) == [2, 2, 2]


def test_lightnings_early_stopping_is_used_and_recorded(tmp_path):
    options = SMALL_CNN | {"model": SMALL_CNN["model"] | {"validation": 0.2, "pretrain": 1}}

    def stopped(patience, **options):
        stop = EarlyStopping("validation/loss", min_delta=9, patience=patience)
        return run(planted(subjects=2), tmp_path, trainer={"callbacks": stop}, **options)

    with pytest.raises(InputError, match="watches validation/loss.*model.validation=0.2"):
        stopped(1, **SMALL_CNN)
    assert n_epochs(stopped(1, **options)) == [2, 2]
    with pytest.raises(InputError, match="different run.*trainer.callbacks"):
        stopped(2, **options)


def test_a_callback_cannot_reach_the_test_trials(tmp_path):
    class Peek(Callback):
        def on_train_start(self, trainer, module):
            assert (trainer.datamodule.fold.labels[20:] < 0).all()
            trainer.datamodule.test_dataloader()

    with pytest.raises(InputError, match="a run hides them"):
        run(planted(), tmp_path, trainer={"callbacks": [Peek]}, **SMALL_CNN)


def test_a_logger_gets_every_fit_and_tensorboard_still_does(tmp_path):
    logger = CSVLogger(tmp_path / "mine")
    trainer = {"logger": logger, "callbacks": [LearningRateMonitor("epoch")]}
    run(planted(subjects=2), tmp_path / "run", trainer=trainer, **SMALL_CNN)
    logged = pd.read_csv(f"{logger.log_dir}/metrics.csv")
    assert logged["train/loss"].count() == logged["lr-AdamW"].count() == 8
    found = curves(tmp_path / "run/tensorboard/subject-2")
    assert found["train/loss"] == [1, 2, 3, 4] and "lr-AdamW" in found


def test_named_choices_write_by_fold_also_with_jobs(tmp_path):
    trainer = {"logger": "csv", "callbacks": ["every_epoch", "learning_rate"]}
    run(planted(subjects=2), tmp_path, trainer=trainer, jobs=2, **SMALL_CNN)
    for fold in ("subject-1", "subject-2"):
        assert (
            pd.read_csv(tmp_path / f"logs/{fold}/version_0/metrics.csv")["train/loss"].count() == 4
        )
        paths = list(tmp_path.glob(f"epochs/{fold}/*.ckpt"))
        network = CNN2DArch2.load_from_checkpoint(paths[0], weights_only=True)
        assert len(paths) == 4 and network(torch.zeros(1, 3, 8, 8)).shape == (1, 2)


def test_logging_can_be_turned_off(tmp_path):
    run(planted(), tmp_path, trainer={"logger": False}, **SMALL_CNN)
    assert (tmp_path / "metrics.json").exists() and not (tmp_path / "tensorboard").exists()


def test_averaging_keeps_the_last_weights_if_it_never_began(tmp_path):
    first, second = (
        run(
            planted(),
            tmp_path / str(share),
            SMALL_CNN["model"] | {"average": share},
            transform=SMALL_CNN["transform"],
            trainer={"callbacks": [StopAfterTwo()]},
        )
        for share in (0, 0.25)
    )
    assert first.predictions.equals(second.predictions)


@pytest.mark.parametrize(
    ("trainer", "message"),
    [
        ({"callbacks": [5]}, "holds 5, which is not a Lightning Callback"),
        ({"logger": StopAfterTwo()}, "not a Lightning Logger"),
        ({"logger": "cvs"}, "Did you mean csv"),
        ({"callbacks": {"_target_": EarlyStopping, "monitor": "x", "patince": 1}}, "patince"),
        ({"logger": {"_target_": CSVLogger, "folder": "x"}}, "save_dir"),
    ],
    ids=range(5),
)
def test_mistakes_are_named(trainer, message, tmp_path):
    with pytest.raises(InputError, match=message):
        run(planted(), tmp_path / "run", trainer=trainer, **SMALL_CNN)
    assert not (tmp_path / "run").exists()
