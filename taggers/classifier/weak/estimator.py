"""The classifier that is trained from labeling functions' votes."""

from typing import Any, Self

import numpy as np
from sklearn.base import BaseEstimator, ClassifierMixin, clone
from sklearn.utils.validation import check_is_fitted

from generative.base import Model
from generative.partition import Partition
from generative.rows import LabelModel
from labeling_functions._runtime.errors import InputError, require_one_of
from labeling_functions._runtime.partitions import Partitions
from taggers.classifier.log_linear import LogLinear
from taggers.classifier.weak.calibration import as_probabilities
from taggers.classifier.weak.decisions import METRICS, best_thresholds, weigh_votes
from taggers.classifier.weak.examples import ExampleSet
from taggers.classifier.weak.in_parts.corpus import Corpus
from taggers.classifier.weak.relabelling import relabel
from taggers.classifier.weak.supervision import agreed_votes, dev_examples, training_examples, vote_evidence
from taggers.classifier.weak.trials import Trial, best_trial
from taggers.classifier.weak.triggers import without_triggers


class WeakClassifier(ClassifierMixin, BaseEstimator, Model):
    """Trains `model`, a `LogLinear`, from votes, and sets its decisions for `metric`: "accuracy", "f1" or "macro_f1".

    It labels the rows that no LF covers from their context, corrects the class balance that the rules skew, and
    calibrates on held-out rows. `settings_` holds what it chose, and `model_` is the trained `LogLinear`.

    >>> from labeling_functions import LabelMatrix
    >>> texts = ["win a prize", "win cash now", "lunch at noon", "lunch with mum"]
    >>> votes = LabelMatrix([[1, 1, -1], [1, -1, 1], [0, 0, -1], [0, -1, 0]], classes=["ham", "spam"])
    >>> WeakClassifier().fit(texts, votes).predict(["cash prize", "mum at noon"]).tolist()
    ['spam', 'ham']
    """

    def __init__(self, model: LogLinear | None = None, *, metric: str = "accuracy") -> None:
        self.model = model
        self.metric = metric

    def fit(
        self,
        X: Any,
        votes: Any,
        label_model: Any = None,
        *,
        gold: Any = None,
        dev: tuple[Any, Any] | None = None,
        sample_weight: Any = None,
    ) -> Self:
        """Learn from `votes`, as a fitted `label_model` reads them; by default a `LabelModel` is fitted here.

        `gold` has a label or None for each row, and overrules the votes, which may then be None.
        `dev` is other rows and their gold, on which the penalty and the calibration are picked.
        """
        model = self._untrained()
        if votes is None and gold is None:
            raise InputError("There is nothing to learn from: give votes, gold, or both.")
        if votes is not None:
            label_model = label_model or LabelModel(model.classes, multi_label=model.multi_label).fit(votes, gold)
            votes = agreed_votes(model, label_model, votes)
        examples = training_examples(model, X, votes, label_model, gold, sample_weight)
        dev_rows = None if dev is None else dev_examples(model, *dev)
        if examples.plenty and examples.weak_share:
            examples, _ = relabel(model, examples, without_triggers(examples.features, votes))
        trial = self._best_trial(model, examples, label_model, dev_rows)
        model._train(examples.features, examples.targets, examples.weights, trial.start)
        model._warn_if_cut_short()
        return self._conclude(model, trial, examples, votes, label_model)

    @property
    def settings_(self) -> dict[str, Any]:
        """The penalty, the class balance that the model expects, and for an F1 metric the thresholds."""
        by_class = {"balance": self.balance_} | ({} if self.metric == "accuracy" else {"thresholds": self.thresholds_})
        return {"l2": self.model_.l2} | {
            name: dict(zip(self.classes_.tolist(), values.round(3).tolist(), strict=True))
            for name, values in by_class.items()
        }

    def predict_proba(self, X: Any, votes: Any = None) -> np.ndarray:
        """A probability for each row and class: the model's alone, or with the rows' `votes` as further evidence."""
        check_is_fitted(self, "model_")
        scores = self.model_._scores(self.model_._features(X))
        if votes is not None:
            scores = scores + self._evidence(votes, len(scores))
        return as_probabilities(scores, self.model_.multi_label)

    def predict(self, X: Any, votes: Any = None) -> Any:
        """A class for each row, or under `multi_label` a list of them."""
        return self.decide(self.predict_proba(X, votes))

    def decide(self, probabilities: np.ndarray) -> Any:
        """The class whose probability is highest for its threshold; under `multi_label`, all that pass theirs."""
        check_is_fitted(self, "model_")
        ratios = np.asarray(probabilities) / self.thresholds_
        if self.model_.multi_label:
            return [self.classes_[row > 1].tolist() for row in ratios]
        return self.classes_[ratios.argmax(axis=1)]

    def _fit_parts(self, parts: Partitions[Partition], label_model: Any, dev: tuple[Any, Any] | None = None) -> Self:
        """As `fit`, with the first steps taken on a pilot of the rows. With no `label_model`, it learns from gold."""
        model = self._untrained()
        corpus = Corpus(parts, model, label_model)
        dev_rows = None if dev is None else dev_examples(model, *dev)
        examples = corpus.relabelled_pilot()
        trial = self._best_trial(model, examples, label_model, dev_rows)
        if corpus.fits_in_pilot:
            model._train(examples.features, examples.targets, examples.weights, trial.start)
            model._warn_if_cut_short()
            return self._conclude(model, trial, examples, corpus.pilot.votes, label_model)
        scores, unseen, votes = corpus.train(examples, trial)
        if not unseen.plenty:
            return self._conclude(model, trial, examples, corpus.pilot.votes, label_model)
        # The pilot's calibration made up for its few rows, and would leave this model far too sure.
        trial = Trial.calibrated(trial.l2, model, scores, unseen).balanced(unseen, self.metric, _balance(label_model))
        trial = trial if dev_rows is None else trial.recalibrated(dev_rows)
        return self._conclude(model, trial, unseen, votes, label_model)

    def _untrained(self) -> LogLinear:
        require_one_of("metric", self.metric, METRICS)
        model = LogLinear() if self.model is None else clone(self.model)
        model._check_parameters()
        return model

    def _best_trial(self, model: LogLinear, examples: ExampleSet, label_model: Any, dev: ExampleSet | None) -> Trial:
        """Gives `model` its penalty."""
        trial = best_trial(model, examples, self.metric, _balance(label_model), dev)
        model.l2, self.tuned_on_dev_ = trial.l2, dev is not None
        return trial

    def _conclude(self, model: LogLinear, trial: Trial, examples: ExampleSet, votes: Any, label_model: Any) -> Self:
        """Calibrates the trained `model`, and sets the decisions from the trial's held-out scores."""
        model._rescale(trial.calibration.scale, trial.calibration.shift)
        self.model_, self.classes_ = model, model.classes_
        self.label_model_ = None if votes is None else label_model
        probabilities = as_probabilities(trial.scores[examples.weights > 0], model.multi_label)
        self.balance_ = probabilities.mean(axis=0)
        self.thresholds_ = best_thresholds(probabilities, self.metric, model.multi_label)
        if votes is not None:
            evidence = vote_evidence(label_model, votes[votes.covered])
            self.vote_weight_ = weigh_votes(trial.scores[votes.covered], evidence, model.multi_label)
        return self

    def _evidence(self, votes: Any, n_rows: int) -> np.ndarray:
        if self.label_model_ is None:
            raise InputError("This model was trained without votes, so it cannot weigh any. Predict without them.")
        evidence = vote_evidence(self.label_model_, votes)
        if len(evidence) != n_rows:
            raise InputError(f"There are {n_rows:,} rows and votes for {len(evidence):,}.")
        return self.vote_weight_ * evidence


def _balance(label_model: Any) -> np.ndarray | None:
    """The class balance, if the user gave it."""
    return None if getattr(label_model, "class_balance", None) is None else label_model.class_balance_
