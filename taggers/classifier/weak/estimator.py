"""The classifier that is trained from labeling functions' votes."""

from typing import Any, Self

import numpy as np
from sklearn.base import ClassifierMixin, clone
from sklearn.utils.validation import check_is_fitted

from generative.rows import LabelModel
from generative.saving import Model
from labeling_functions.errors import InputError, require_one_of
from taggers.classifier.log_linear import LogLinear
from taggers.classifier.weak.calibration import as_probabilities
from taggers.classifier.weak.decisions import METRICS, best_thresholds, weigh_votes
from taggers.classifier.weak.relabelling import relabel
from taggers.classifier.weak.supervision import agreed_votes, dev_examples, training_examples, vote_evidence
from taggers.classifier.weak.trials import best_trial


class WeakClassifier(ClassifierMixin, Model):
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
        require_one_of("metric", self.metric, METRICS)
        model = LogLinear() if self.model is None else clone(self.model)
        model._check_parameters()
        if votes is None and gold is None:
            raise InputError("There is nothing to learn from: give votes, gold, or both.")
        if votes is not None:
            label_model = label_model or LabelModel(model.classes, multi_label=model.multi_label).fit(votes, gold)
            votes = agreed_votes(model, label_model, votes)
        examples = training_examples(model, X, votes, label_model, gold, sample_weight)
        dev_rows = None if dev is None else dev_examples(model, *dev)
        if examples.plenty and examples.weak_share:
            examples = relabel(model, examples, votes)
        balance = None if getattr(label_model, "class_balance", None) is None else label_model.class_balance_
        trial = best_trial(model, examples, self.metric, balance, dev_rows)

        model.l2, start = trial.l2, (trial.model.weights_, trial.model.intercepts_)
        model._train(examples.features, examples.targets, examples.weights, start)
        model._warn_if_cut_short()
        model._rescale(trial.calibration.scale, trial.calibration.shift)
        self.model_, self.classes_, self.tuned_on_dev_ = model, model.classes_, dev is not None
        self.label_model_ = None if votes is None else label_model
        probabilities = as_probabilities(trial.scores[examples.weights > 0], model.multi_label)
        self.balance_ = probabilities.mean(axis=0)
        self.thresholds_ = best_thresholds(probabilities, self.metric, model.multi_label)
        if votes is not None:
            evidence = vote_evidence(label_model, votes[votes.covered])
            self.vote_weight_ = weigh_votes(trial.scores[votes.covered], evidence, model.multi_label)
        return self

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

    def _evidence(self, votes: Any, n_rows: int) -> np.ndarray:
        if self.label_model_ is None:
            raise InputError("This model was trained without votes, so it cannot weigh any. Predict without them.")
        evidence = vote_evidence(self.label_model_, votes)
        if len(evidence) != n_rows:
            raise InputError(f"There are {n_rows:,} rows and votes for {len(evidence):,}.")
        return self.vote_weight_ * evidence
