"""The steps of training on parts: a census, the vocabulary, the pilot, and then all the rows."""

from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np

from generative.partition import Partition, require_partitions, spread
from labeling_functions._runtime.errors import InputError
from labeling_functions._runtime.partitions import Partitions
from labeling_functions._runtime.progress import stage
from labeling_functions.matrices.classes import ClassIndex
from taggers.classifier.log_linear import LogLinear, check_trainable, class_array
from taggers.classifier.targets import _classes_among, read_targets
from taggers.classifier.weak.examples import ExampleSet
from taggers.classifier.weak.in_parts.descent import Term, descend, score_unseen
from taggers.classifier.weak.in_parts.pilot import Pilot, count_rows, gold_targets, less_triggers
from taggers.classifier.weak.in_parts.vocabulary import learn_features
from taggers.classifier.weak.relabelling import Context, relabel
from taggers.classifier.weak.supervision import agreed_votes, gold_worth, read_supervision
from taggers.classifier.weak.trials import Trial
from taggers.features.matrix import FeatureMatrix

_ROWS_FOR_VOCABULARY = 500_000
_ROWS_IN_PILOT = 50_000
# A model trained on more rows than the pilot is calibrated on rows of its own: this share of all, up to so many.
_SHARE_UNSEEN, _MOST_UNSEEN = 0.05, 50_000
# Rows that are in some order, as by date or by source, are still seen from end to end.
_FEWEST_PARTS = 8


class _Census(NamedTuple):
    rows: int
    gold: int
    classes: list[Any]


@dataclass(frozen=True)
class _Teacher:
    """Gives any rows their targets, and those of the pilot the ones that they got when they were held out."""

    model: LogLinear
    label_model: Any
    gold_weight: float
    context: Context | None = None
    triggers: Any = None

    def examples(self, features: FeatureMatrix, votes: Any, gold: np.ndarray) -> ExampleSet:
        _, targets, weak = read_supervision(self.model, votes, self.label_model, gold)
        return ExampleSet(features, targets, np.where(weak, 1.0, self.gold_weight), weak, self.model.multi_label)

    def term(self, part: Partition, held_out: dict[int, tuple[np.ndarray, np.ndarray]], share_unseen: float) -> Term:
        features, votes = self.model._features(part.rows), None if self.label_model is None else part.votes
        examples = self.examples(features, votes, gold_targets(part, self.model))
        if self.context is not None:
            scores = self.context.model._scores(less_triggers(features, self.triggers))
            examples = self.context.relabelled(examples, scores)
        draws = np.random.default_rng([self.model.seed, part.number, 1]).random(len(features))
        unseen = (draws < share_unseen) & (examples.labelled | (votes is not None))
        if part.number in held_out:
            rows, targets = held_out[part.number]
            examples.targets[rows], unseen[rows] = targets, False
        return Term.of(self.model, examples, votes, unseen)


class Corpus:
    """Gives `model` its classes and features at once, and its weights in `train`."""

    def __init__(self, parts: Partitions[Partition], model: LogLinear, label_model: Any) -> None:
        require_partitions(parts)
        self._parts, self._model, supervised = parts, model, label_model is None
        if not supervised:
            agreed_votes(model, label_model, next(parts[:1].results(_no_votes)))
        census = list(parts.results(_census, model, supervised))
        sizes = [each.gold if supervised else each.rows for each in census]
        if not any(sizes):
            raise InputError("There is nothing to learn from: give votes, gold, or both.")
        model.classes_ = class_array(_classes(model, census))
        model.classes = model.classes_.tolist()
        # Just past the pilot's size, there would be too few other rows to leave some out.
        self._n_rows, self.fits_in_pilot = sum(sizes), sum(sizes) <= 1.2 * _ROWS_IN_PILOT
        with stage("Extracting features"):
            typical, counted = int(np.argmax(sizes)), spread(sizes, _ROWS_FOR_VOCABULARY, _FEWEST_PARTS)
            model.features_ = learn_features(model, parts[counted], parts[typical : typical + 1])
            chosen = spread(sizes, _ROWS_IN_PILOT, _FEWEST_PARTS)
            share = 1.0 if self.fits_in_pilot else _ROWS_IN_PILOT / sum(sizes[chosen])
            self.pilot = Pilot(parts[chosen], share, model, supervised)
        weak_share = 1 - sum(each.gold for each in census) / sum(sizes)
        self._teacher = _Teacher(model, label_model, gold_worth(weak_share))

    def relabelled_pilot(self) -> ExampleSet:
        pilot = self.pilot
        examples = self._teacher.examples(pilot.features(), pilot.votes, pilot.gold)
        check_trainable(examples.features, examples.targets, examples.weights, examples.multi_label)
        if examples.plenty and examples.weak_share:
            triggers = pilot.triggers()
            examples, context = relabel(self._model, examples, pilot.features(triggers))
            self._teacher = replace(self._teacher, context=context, triggers=triggers)
        return examples

    def train(self, examples: ExampleSet, trial: Trial) -> tuple[np.ndarray, ExampleSet, Any]:
        """Goes on from the pilot's `examples` and `trial` to all the rows. Returns what `score_unseen` does."""
        model, pilot = self._model, self.pilot
        share_unseen = min(_SHARE_UNSEEN * self._n_rows, _MOST_UNSEEN) / max(self._n_rows - len(pilot.gold), 1)
        held_out = {number: (pilot.rows[number], examples.targets[place]) for number, place in pilot.places.items()}
        with stage("Extracting features"):
            terms = self._parts.map(self._teacher.term, held_out, share_unseen)
        descend(model, terms, trial.start, self._n_rows)
        return score_unseen(model, terms)


def _no_votes(part: Partition) -> Any:
    return part.votes[:0]


def _census(part: Partition, model: LogLinear, supervised: bool) -> _Census:
    rows, gold, classes = count_rows(part), 0, list[Any]()
    for name, given in (("votes", None if supervised else part.votes), ("gold", part.gold)):
        if given is not None and len(given) != rows:
            raise InputError(f"Partition {part.number} has {rows:,} rows and {name} for {len(given):,}.")
    if part.gold is not None and rows:
        classes, targets = read_targets(part.gold, model.classes, model.multi_label)
        gold = int(np.count_nonzero(~np.isnan(targets).all(axis=1)))
    return _Census(rows, gold, classes)


def _classes(model: LogLinear, census: list[_Census]) -> list[Any]:
    if model.classes is not None:
        return ClassIndex(model.classes).classes
    return _classes_among(list({name: None for each in census for name in each.classes}))
