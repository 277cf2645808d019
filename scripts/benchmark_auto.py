"""Cache each of `auto`'s candidates on the ten real sets, then compare blending rules in seconds.

Usage: python scripts/benchmark_auto.py DATA CACHE [--seeds 0 1 2] [--priors]

CACHE is a folder. It gets every candidate's validation and test logits for each fold, once; empty
it after changing a candidate. To try a rule, add it to RULES.
"""

import argparse
from collections import defaultdict
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import real_sets
import torch
from scipy.special import softmax
from timing import print_table

from eegdl.evaluation.metrics import headline
from eegdl.evaluation.predictions import by_trial, by_window
from eegdl.runs.settings import Settings
from eegdl.runs.study import Study
from eegdl.search import candidates, stacking
from eegdl.search.auto import Auto
from eegdl.storage import write_npz
from eegdl.training.blend import logits_of
from eegdl.training.trainers import TrainerOptions

Priors = dict[str, float]
FREEDOMS = (0.1, 0.2, 0.4, 0.8, 1.6)


@dataclass(frozen=True)
class Cached:
    """One fold. `names` and `tested` have the classical candidates, then the networks."""

    names: np.ndarray
    families: np.ndarray
    validated: np.ndarray
    networks: np.ndarray
    tested: np.ndarray
    labels: np.ndarray
    n_examples: np.ndarray


def cached_folds(study: Study, folder: Path) -> list[Cached]:
    store, options = (
        study.store(torch.device("cpu")),
        TrainerOptions(study.settings.trainer_options),
    )
    for fold in study.folds:
        if (path := folder / f"{fold.name}.npz").exists():
            continue
        race = Auto().race(store, fold.training_side(), options)
        fast, slow = (
            [each.logits for each in race.tried if (each.candidate.family == "networks") == kind]
            for kind in (False, True)
        )
        tested = [logits_of(store.probabilities(each.finish(), fold.test)) for each in race.tried]
        arrays = {
            "names": [each.candidate.name for each in race.tried],
            "families": [each.candidate.family for each in race.tried],
            "validated": fast,
            "networks": slow,
            "tested": tested,
            "labels": race.labels,
            "n_examples": [
                race.n_examples(len(race.rows)),
                race.n_examples(len(race.inner[0].test)),
            ],
        }
        write_npz(path, arrays)
    return [Cached(**np.load(folder / f"{fold.name}.npz")) for fold in study.folds]


def stacked(
    fold: Cached, priors: Priors, freedom: float, without: tuple[str, ...] = ()
) -> np.ndarray:
    """`auto`'s own rule; a factor for each candidate."""
    count, is_used = (
        len(fold.validated),
        ~np.isin(fold.families, without) & ~np.isin(fold.names, without),
    )
    prior = np.array([priors.get(name, 1.0) for name in fold.names[:count]])
    used, factors = np.flatnonzero(is_used[:count]), np.zeros(len(fold.names))
    factors[used] = stacking.of_classical(
        fold.validated[used], fold.labels, fold.n_examples[0], prior[used], freedom
    )
    if is_used[count:].any():
        n_rows = fold.networks.shape[1]
        held = fold.validated[:, :n_rows], fold.networks, fold.labels[:n_rows]
        return stacking.with_networks(factors[:count], *held, fold.n_examples[1])
    return factors


def best_alone(fold: Cached) -> np.ndarray:
    weights = stacking.balancing(fold.labels)
    best = np.argmax((fold.validated.argmax(axis=-1) == fold.labels) @ weights)
    return np.eye(len(fold.names))[best]


OWN = candidates.PRIORS, stacking.FREEDOM
RULES: dict[str, Callable[[Cached], np.ndarray]] = {
    "auto": lambda fold: stacked(fold, *OWN),
    "Even priors": lambda fold: stacked(fold, {}, stacking.FREEDOM),
    "The best validated": best_alone,
    "No networks": lambda fold: stacked(fold, *OWN, ("networks",)),
    "Nor long evoked": lambda fold: stacked(fold, *OWN, ("networks", "cue_response", "slow_waves")),
}

Runs = list[tuple[Study, list[Cached]]]
"""One set, for each seed."""


def score(runs: Runs, rule: Callable[[Cached], np.ndarray]) -> float:
    scores = []
    for study, folds in runs:
        tested = [softmax(np.tensordot(rule(fold), fold.tested, 1), axis=-1) for fold in folds]
        table = by_trial(by_window(study.trials, study.folds, tested), study.classes)
        scores.append(headline(table)["balanced_accuracy"])
    return float(np.mean(scores))


def learnt_priors(sets: list[Runs]) -> Priors:
    """Each candidate's mean weight under even priors, with two made-up sets of even weights."""
    found = defaultdict(lambda: [1.0, 1.0])
    for runs in sets:
        own = defaultdict(list)
        for fold in (fold for _, folds in runs for fold in folds):
            count = len(fold.validated)
            factors = stacked(fold, {}, stacking.FREEDOM, ("networks",))[:count]
            weights = factors * stacking.spreads(fold.validated)
            for name, weight in zip(fold.names, weights / weights.mean(), strict=False):
                own[str(name)].append(weight)
        for name, values in own.items():
            found[name].append(np.mean(values))
    return {name: round(float(np.mean(values)), 2) for name, values in sorted(found.items())}


def left_out(sets: dict[str, Runs], name: str) -> float:
    """The score of one set, with the priors and their freedom taken from the other nine."""
    others = [runs for other, runs in sets.items() if other != name]
    priors = learnt_priors(others)

    def on(runs: Runs, freedom: float) -> float:
        return score(runs, lambda fold: stacked(fold, priors, freedom))

    return on(sets[name], max(FREEDOMS, key=lambda x: sum(on(runs[:1], x) for runs in others)))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data", type=Path)
    parser.add_argument("cache", type=Path)
    parser.add_argument("--sets", nargs="+", choices=real_sets.SETS, default=list(real_sets.SETS))
    parser.add_argument("--seeds", type=int, nargs="+", default=[0, 1, 2])
    parser.add_argument("--priors", action="store_true", help="also print the priors to adopt")
    options = parser.parse_args()
    sets: dict[str, Runs] = {}
    for name in options.sets:
        trials, protocol = real_sets.load(options.data, name)
        studies = {
            seed: Study(trials, Settings("auto", protocol, seed=seed)) for seed in options.seeds
        }
        sets[name] = [
            (study, cached_folds(study, options.cache / name / str(seed)))
            for seed, study in studies.items()
        ]
    columns = {
        title: [score(runs, rule) for runs in sets.values()] for title, rule in RULES.items()
    }
    if len(sets) > 1:
        columns["Set left out"] = [left_out(sets, name) for name in sets]
    table = np.array(list(columns.values())).T
    rows = zip([*sets, "Mean"], [*table, table.mean(axis=0)], strict=True)
    print_table(["Set", *columns], ([name, *(f"{x:.3f}" for x in row)] for name, row in rows))
    if options.priors:
        print(learnt_priors(list(sets.values())))


if __name__ == "__main__":
    main()
