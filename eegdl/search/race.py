"""The validation of `auto`'s candidates on one fold."""

import copy
import time
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from functools import cache, partial

import numpy as np

from eegdl.errors import InputError
from eegdl.search import candidates
from eegdl.search.candidates import Candidate
from eegdl.search.stacking import centred_within, of_classical, spreads, with_networks
from eegdl.search.validation import balanced_mean, held_out_parts, inner_folds, validate
from eegdl.splits.fold import Fold
from eegdl.training.blend import Blend, logits_of
from eegdl.training.fitting import check_plan, fit
from eegdl.training.networks import FINE_TUNING_RATE
from eegdl.training.plan import make_plan
from eegdl.training.predictors import portable_state
from eegdl.training.store import InputStore
from eegdl.training.trainers import TrainerOptions

_ENOUGH_EXAMPLES = 1000
"""Validation stops after the part in which it reaches so many."""
_MOST_VALUES = 2**28
_NEARLY_PERFECT = 0.97


class _OutOfTime(Exception):
    pass


@dataclass(frozen=True, eq=False)
class Tried:
    """A candidate's `logits` for the first validation rows, and the way to its final fit."""

    candidate: Candidate
    logits: np.ndarray
    finish: Callable[[], Blend]


@dataclass
class Race:
    """The validation of one fold's candidates. A slow one only runs if it could still matter."""

    store: InputStore
    fold: Fold
    options: TrainerOptions
    deadline: float
    tried: list[Tried] = field(default_factory=list)
    skipped: list[str] = field(default_factory=list)

    def __post_init__(self) -> None:
        self.inner: list[Fold] = []
        self.rows = self.fold.train[:0]
        for part in inner_folds(replace(self.fold, pool=self.fold.train)):
            self.inner.append(part)
            self.rows = np.concatenate([self.rows, part.test])
            if self.n_examples(len(self.rows)) >= _ENOUGH_EXAMPLES:
                break
        self.labels = self.fold.labels[self.rows]

    def n_examples(self, n_rows: int) -> int:
        return len(np.unique(self.fold.units[self.rows[:n_rows]]))

    def accuracy(self, logits: np.ndarray) -> float:
        labels = self.labels[: len(logits)]
        return balanced_mean(logits.argmax(axis=1) == labels, labels)

    def beats_chance(self, name: str) -> bool:
        chance = 1 / len(self.fold.classes)
        error = np.sqrt(chance * (1 - chance) / self.n_examples(len(self.rows)))
        own = (each for each in self.tried if each.candidate.name == name)
        return any(self.accuracy(each.logits) > chance + 2 * error for each in own)

    def enter(self, candidate: Candidate) -> None:
        try:
            self._keep_time()
            is_network = candidate.family == "networks"
            self.tried.append(
                self._network(candidate) if is_network else self._classical(candidate)
            )
        except _OutOfTime:
            self.skipped.append(f"{candidate.name} (out of time)")
            self.options.warn(
                "auto ran out of model.seconds, so its result depends on the machine's speed."
            )
        except InputError as error:
            self.skipped.append(f"{candidate.name} ({error})")

    def factors(self) -> np.ndarray:
        """What each tried candidate's logits are multiplied by; networks come last."""
        logits, prior = self._fast()
        factors = of_classical(logits, self.labels, self.n_examples(len(self.rows)), prior)
        if slow := [each.logits for each in self.tried[len(logits) :]]:
            n_rows = len(slow[0])
            held = logits[:, :n_rows], np.array(slow), self.labels[:n_rows]
            factors = with_networks(factors, *held, self.n_examples(n_rows))
        return factors

    def blend(self, factors: np.ndarray) -> Blend:
        """The candidates that have a factor, fitted on the whole training side."""
        kept = np.flatnonzero(factors)
        members = [self.tried[i].finish().members[0] for i in kept]
        return Blend(
            members, self.shares(factors)[kept].tolist(), factors[kept].tolist(), product=True
        )

    def without_biases(self) -> "Race":
        """The same race, with each candidate's logits centred within each run."""
        runs, centred = self.fold.runs[self.rows], copy.copy(self)
        centred.tried = [
            replace(each, logits=centred_within(runs, each.logits, self.labels))
            for each in self.tried
        ]
        return centred

    def held_out(self) -> tuple[np.ndarray, np.ndarray]:
        """The validation rows, with each part's classical blend weighted by the other parts."""
        logits, prior = self._fast()
        if len(self.inner) == 1:  # There is no other part to weight it by.
            return self.rows, np.tensordot(self.factors()[: len(logits)], logits, 1)
        blended = []
        parts = np.repeat(np.arange(len(self.inner)), [len(part.test) for part in self.inner])
        for part in range(len(self.inner)):
            rest = parts != part
            count = len(np.unique(self.fold.units[self.rows[rest]]))
            factors = of_classical(logits[:, rest], self.labels[rest], count, prior)
            blended.append(np.tensordot(factors, logits[:, ~rest], 1))
        return self.rows, np.concatenate(blended)

    def _fast(self) -> tuple[np.ndarray, np.ndarray]:
        """The logits and the priors of the classical candidates."""
        fast = [each for each in self.tried if each.candidate.family != "networks"]
        return np.array([x.logits for x in fast]), np.array([x.candidate.prior for x in fast])

    def shares(self, factors: np.ndarray) -> np.ndarray:
        weights = factors * np.array([spreads(each.logits) for each in self.tried])
        return weights / weights.sum()

    def share_of(self, family: str, factors: np.ndarray) -> float:
        return float(
            self.shares(factors) @ [each.candidate.family == family for each in self.tried]
        )

    def is_settled(self) -> bool:
        """Whether a network has little to add: errors are rare, or a flicker tells the class."""
        factors = self.factors()
        blended = np.tensordot(factors, [each.logits for each in self.tried], 1)
        is_flicker = self.share_of("ssvep", factors) > 0.5 and self.beats_chance("lines")
        return is_flicker or self.accuracy(blended) >= _NEARLY_PERFECT

    def _keep_time(self) -> None:
        if self.tried and time.monotonic() > self.deadline:
            raise _OutOfTime

    def _classical(self, candidate: Candidate) -> Tried:
        plan, store, fold = candidate.plan, self.store, self.fold
        if self.tried and len(fold.train) * store.frontend(plan.transform).n_values > _MOST_VALUES:
            raise InputError("too large for this many trials")
        parts = []
        for probabilities in held_out_parts(plan, store, fold, self.inner, self.options):
            parts.append(logits_of(probabilities))
            self._keep_time()
        finish = cache(partial(fit, plan, store, fold, self.options.staged(candidate.name)))
        return Tried(candidate, np.concatenate(parts), finish)

    def _network(self, candidate: Candidate) -> Tried:
        """It is validated on one part alone, and at the end goes on learning from all."""
        plan, options = candidate.plan, self.options.staged(candidate.name)

        def on_epoch(stage: str, epoch: int, epochs: int) -> None:
            if options.on_epoch:
                options.on_epoch(stage, epoch, epochs)
            self._keep_time()

        check_plan(plan, self.store, len(self.fold.classes))
        timed = replace(options.staged("trial"), on_epoch=on_epoch)
        result = validate(plan, self.store, self.fold, timed, 1)
        if not np.array_equal(result.rows, self.inner[0].test):
            raise InputError("its validation rows are copied in other subjects")
        options.details["pretrained"] = self.fold.has_others
        last = {
            "pretrain": 0,
            "epochs": candidates.epochs("last", len(self.fold.train)),
            "lr": plan.model.options["lr"] * FINE_TUNING_RATE,
        }
        final = make_plan(**plan.specs() | {"model": plan.model.spec() | last})
        start = portable_state(result.blends[0].networks[0].network)
        finish = cache(partial(fit, final, self.store, self.fold, options, start))
        return Tried(candidate, logits_of(result.probabilities), finish)
