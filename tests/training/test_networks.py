from dataclasses import replace

import numpy as np
import pytest
import torch

from eegdl import EEGDataModule, InputError, Trials
from eegdl.splits.fold import HIDDEN
from eegdl.training.fitting import fit
from eegdl.transforms.scalogram import Scalogram
from tests.factories import SMALL_CNN, SMALL_IMAGE, first_fold, planted, probabilities, run


def small(**model):
    return {"model": SMALL_CNN["model"] | model, "transform": SMALL_IMAGE}


@pytest.fixture
def transformed_rows(monkeypatch):
    counts, forward = [], Scalogram.forward
    monkeypatch.setattr(Scalogram, "forward", lambda s, x: counts.append(len(x)) or forward(s, x))
    return counts


def test_scalograms_are_made_once_unless_something_random_comes_first(transformed_rows):
    plain, augmented = (
        first_fold(planted(), **small(shift=0.1, noise=noise)) for noise in (0, 0.1)
    )
    transformed_rows.clear()
    fit(*plain)
    assert sum(transformed_rows) == 40
    fit(*augmented)
    assert sum(transformed_rows) == 2 * 40 + 4 * 20


def test_streaming_gives_the_predictions_of_resident_inputs(tmp_path):
    options = {"trainer": {"precision": "32-true"}, **SMALL_CNN}
    resident, streamed = (
        run(planted(), tmp_path / str(memory), memory=memory, **options) for memory in (1, 0)
    )
    np.testing.assert_allclose(
        probabilities(resident.predictions), probabilities(streamed.predictions), atol=1e-3
    )
    assert resident.metrics["accuracy"] > 0.9


@pytest.mark.parametrize("strength", [0, 0.1])
def test_batches_are_made_on_the_stores_device(strength):
    augmentation = dict.fromkeys(["recombine", "shift", "channel_dropout", "noise"], strength)
    data = EEGDataModule(planted(), SMALL_IMAGE, batch_size=8, augmentation=augmentation)
    data.store.move_to(torch.device("meta"))
    for loader in (data.train_dataloader(), data.val_dataloader(), data.test_dataloader()):
        inputs, target = next(iter(loader))
        assert inputs.is_meta and target.is_meta and inputs.shape[1:] == (3, 8, 8)


@pytest.mark.skipif(not torch.cuda.is_available(), reason="needs a CUDA GPU")
@pytest.mark.parametrize("model", ["cnn2d_arch2", "eegnet", "atcnet", "multibranch", "tangent_lr"])
def test_training_on_a_gpu(model, tmp_path):
    assert run(planted(trials=80), tmp_path, model, trainer="gpu").metrics["accuracy"] > 0.8


def test_the_transform_stays_in_float32_under_mixed_precision(tmp_path, monkeypatch):
    seen, forward = set(), Scalogram.forward

    def spy(self, x):
        seen.add((x.dtype, torch.is_autocast_enabled("cpu")))
        return forward(self, x)

    monkeypatch.setattr(Scalogram, "forward", spy)
    run(planted(), tmp_path, trainer={"precision": "bf16-mixed"}, **small(noise=0.1, epochs=1))
    assert seen == {(torch.float32, False)}


def test_early_stopping_restores_the_best_epoch():
    plan, store, fold, options = first_fold(
        planted(trials=40, effect=0), **small(epochs=60, patience=3)
    )
    options.arguments["precision"] = "32-true"
    blend = fit(plan, store, fold, options)
    losses = [epoch["validation/loss"] for epoch in options.details["history"]["fit"]]
    assert len(losses) == np.argmin(losses) + 4 < 60
    held = fold.inner(5).test
    likelihood = store.probabilities(blend, held)[np.arange(len(held)), fold.labels[held]]
    assert -np.log(likelihood).mean() == pytest.approx(min(losses), abs=1e-4)


def test_weight_averaging_is_the_mean_of_the_last_epochs():
    def bias(**model):
        blend = fit(*first_fold(planted(), **small(schedule="constant", **model)))
        return blend.members[0].network.classifier.bias

    torch.testing.assert_close(bias(epochs=4, average=0.5), (bias(epochs=3) + bias(epochs=4)) / 2)


def test_class_weights_balance_the_training_side():
    trials = planted().with_labels(np.tile(["a", "a", "a", "b"], 10))
    weights = fit(*first_fold(trials, **small(epochs=1))).members[0].network.class_weights
    assert weights[1] / weights[0] == pytest.approx(3)


@pytest.mark.parametrize("optimizer", ["adam", "sgd"])
def test_other_optimisers_learn(optimizer, tmp_path):
    model = small(optimizer=optimizer, schedule="cosine", lr=0.02, epochs=15, mixup=0.2)
    assert run(planted(), tmp_path, **model).metrics["accuracy"] > 0.85


def test_an_ensemble_has_different_members():
    first, second = fit(*first_fold(planted(), **small(ensemble=2, epochs=1))).members
    assert not torch.equal(first.network.classifier.bias, second.network.classifier.bias)


def test_pretraining_is_shared_and_sees_no_test_or_validation_label(tmp_path):
    trials = planted(subjects=3)
    side = first_fold(trials, **small())[2].training_side()
    assert np.array_equal(side.labels == HIDDEN, trials.table["held_out"])
    rest, held = side.inner(5).training_side(), side.inner(5).test
    assert np.all(rest.labels[held] == HIDDEN) and len(rest.pool) == 48
    result = run(trials, tmp_path, **small(pretrain=6, epochs=1))
    events = [path.read_bytes() for path in tmp_path.glob("tensorboard/*/events*")]
    assert sorted(b"pretrain" in content for content in events) == [False, False, False, True]
    assert result.metrics["accuracy"] > 0.9


@pytest.mark.parametrize("model", ["cnn2d_arch2", "eegnet", "tangent_lr", "csp_lda", "xdawn_lr"])
def test_results_do_not_depend_on_the_unit(model, tmp_path):
    trials = planted(effect=0.3)
    eeg = trials.signals["eeg"]
    volts = Trials({"eeg": replace(eeg, data=eeg.data * np.float32(2**-20))}, trials.table)
    trainer = {"max_epochs": 2, "precision": "32-true"}
    first, second = (
        probabilities(run(data, tmp_path / str(i), model, trainer=trainer).predictions)
        for i, data in enumerate([trials, volts])
    )
    np.testing.assert_allclose(first, second, atol=5e-3)


def test_divergence_is_reported(tmp_path):
    with pytest.raises(InputError, match="Lower model.lr"):
        run(planted(), tmp_path, **small(optimizer="sgd", lr=1e12))
