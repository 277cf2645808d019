import numpy as np
import pandas as pd
import pytest
from scipy import stats
from sklearn import metrics as reference

from eegdl import Trials
from eegdl.decoder.table import with_predictions
from eegdl.evaluation.metrics import scores
from eegdl.evaluation.statistics import interval, size_by_group
from eegdl.evaluation.verdict import score_warnings
from tests.factories import people, planted, run

CLASSES = ["a", "b", "c"]


def table(labels, probabilities):
    keys = {"subject": "1", "cluster": 0, "unit": range(len(labels)), "label": labels}
    return with_predictions(pd.DataFrame(keys), probabilities, CLASSES)


def test_scores_agree_with_scikit_learn(rng):
    classes = rng.choice(3, 200, p=[0.6, 0.3, 0.1])
    p = rng.dirichlet([1, 1, 1], 200) * 0.8 + 0.2 * np.eye(3)[classes]
    result, predicted = scores(table(np.array(CLASSES)[classes], p), CLASSES), p.argmax(1)
    expected = {
        "accuracy": reference.accuracy_score(classes, predicted),
        "balanced_accuracy": reference.balanced_accuracy_score(classes, predicted),
        "precision": reference.precision_score(classes, predicted, average="macro"),
        "sensitivity": reference.recall_score(classes, predicted, average="macro"),
        "specificity": np.mean([np.mean(predicted[classes != c] != c) for c in range(3)]),
        "f1": reference.f1_score(classes, predicted, average="macro"),
        "kappa": reference.cohen_kappa_score(classes, predicted),
        "auc": reference.roc_auc_score(classes, p, multi_class="ovr"),
        "majority_rate": np.mean(classes == 0),
    }
    assert {name: result[name] for name in expected} == pytest.approx(expected, abs=1e-6)
    assert result["confusion_matrix"] == reference.confusion_matrix(classes, predicted).tolist()
    assert result["by_class"]["c"]["majority_rate"] == pytest.approx(np.mean(classes != 2))


def test_one_subject_gets_wilsons_interval_however_often_trials_repeat():
    correct, trials = np.arange(50) < 40, np.arange(50)
    expected = list(stats.binomtest(40, 50).proportion_ci(method="wilson"))
    assert interval(correct, trials, np.zeros(50)) == pytest.approx(expected)
    repeated = interval(np.tile(correct, 10), np.tile(trials, 10), np.zeros(500))
    assert repeated == pytest.approx(expected)


def test_intervals_cover_the_population_mean_when_subjects_differ(rng):
    subjects, covered, naive = np.repeat(np.arange(8), 100), 0, 0
    for _ in range(300):
        correct = rng.random(800) < rng.beta(6, 2, 8)[subjects]
        low, high = interval(correct, np.arange(800), subjects)
        covered += low <= 0.75 <= high
        low, high = interval(correct, np.arange(800), np.zeros(800))
        naive += low <= 0.75 <= high
    assert naive / 300 < 0.6 < 0.9 < covered / 300 < 0.99


def test_a_model_that_always_answers_the_same_is_called_out():
    result = scores(table(["a"] * 8 + ["b", "c"], np.tile([0.8, 0.1, 0.1], (10, 1))), CLASSES)
    first, second = score_warnings(result | {"by_subject": {}})
    assert "one class" in first and "balanced accuracy of 0.333 does not beat chance" in second


def test_the_permutation_test_retrains(tmp_path):
    signal, noise = (
        run(planted(effect=effect), tmp_path / str(effect), protocol={"permutations": 19})
        for effect in (1, 0)
    )
    test = signal.metrics["permutation_test"]
    assert test["p_value"] == 0.05 and len(set(test["balanced_accuracies"])) > 3
    assert noise.metrics["permutation_test"]["p_value"] > 0.05


def test_a_good_decoder_of_a_rare_class_is_judged_by_balanced_accuracy(tmp_path, rng, capsys):
    labels = rng.permutation(600) < 50
    x = rng.normal(0, 10, (600, 2, 32)) + 6 * labels[:, None, None] * np.hanning(32)
    model = {"model": "lda", "report": True, "verbose": True}
    metrics = run(Trials.from_arrays(x, labels, sfreq=64), tmp_path, **model).metrics
    assert metrics["accuracy_interval"][0] < metrics["majority_rate"]
    assert metrics["balanced_accuracy"] > 0.8 and not metrics["score_warnings"]
    assert "read `balanced`" in capsys.readouterr().out
    page = (tmp_path / "report.html").read_text()
    assert page.index("Balanced accuracy") < page.index("AUC") < page.index("<dt>Accuracy")


def test_groups_are_worth_as_many_examples_as_guessing_by_group_shows(rng):
    groups = np.arange(600) // 50
    labels = np.where(rng.random(600) < 0.7, groups % 3, rng.integers(3, size=600))
    guesses = rng.integers(3, size=(4000, 12))[:, groups]
    balanced = np.mean([np.mean(guesses[:, labels == k] == k, axis=1) for k in range(3)], axis=0)
    assert size_by_group(groups, labels) == pytest.approx(2 / 9 / balanced.var(), rel=0.1)
    assert size_by_group(groups, groups % 3) == pytest.approx(12)
    assert size_by_group(groups, np.arange(600) % 2) > 1e9


@pytest.mark.parametrize("group", ["run", "session", "stimulus"])
def test_groups_that_are_nearly_one_class_are_few_examples(group, tmp_path, rng):
    """Six groups, of which a model can get five right by luck."""
    number = np.arange(360) % 6 if group == "stimulus" else np.arange(360) // 60
    x, odd = rng.normal(0, 10, (360, 2, 128)), rng.random(360) < 0.15
    protocol = {"name": f"cross_{group}", "unordered": True}
    widths = []
    for i, labels in enumerate([number % 2 ^ odd, rng.permutation(360) % 2]):
        trials = Trials.from_arrays(x, labels, sfreq=128, **{group: number})
        result = run(trials, tmp_path / str(i), protocol=protocol)
        widths.append(np.ptp(result.metrics["balanced_accuracy_interval"]))
        assert "cluster" not in result.predictions
    assert widths[0] > 0.4 and widths[1] < 0.11


def test_labels_that_belong_to_stimuli_are_permuted_among_them(tmp_path, rng):
    """Of four stimuli, a third of all labellings is the true one or its mirror."""
    shown = rng.permutation(80) % 4
    x = rng.normal(0, 10, (80, 2, 128)) * (1 + shown % 2)[:, None, None]
    trials = Trials.from_arrays(x, shown % 2, sfreq=128, stimulus=shown)
    protocol = {"name": "cross_stimulus", "permutations": 19}
    metrics = run(trials, tmp_path, protocol=protocol, calibrate=False).metrics
    assert metrics["accuracy"] > 0.95 and 0.15 < metrics["permutation_test"]["p_value"] < 0.7


def test_a_permutation_that_cannot_be_split_is_drawn_again(tmp_path):
    """Often both patients land in one test side, and none is left to train on."""
    trials = people(6, 2)
    protocol = {"name": "cross_subject", "folds": 2, "permutations": 9}
    labels = trials.table["subject"].isin(["0", "3"])
    metrics = run(trials.with_labels(labels), tmp_path, protocol=protocol, calibrate=False).metrics
    assert len(metrics["permutation_test"]["balanced_accuracies"]) == 9
