"""The classifier that is trained from labeling functions' votes."""

import os
from dataclasses import dataclass
from typing import Any, ClassVar, Self, cast

import numpy as np
from sklearn.base import BaseEstimator, ClassifierMixin, clone
from sklearn.utils import Tags

from generative.base import Model
from generative.classifier import kept_from_scorers
from generative.partition import Partition
from generative.rows import LabelModel
from generative.rows.base import RowModel, RowVotes
from labeling_functions._runtime.any_frame import as_pandas, as_rows
from labeling_functions._runtime.errors import InputError, require_one_of
from labeling_functions._runtime.partitions import Partitions
from labeling_functions._runtime.progress import stage
from labeling_functions.matrices.rows.matrix import LabelMatrix
from taggers.classifier.log_linear import LogLinear, Predictions, as_decisions, check_trainable
from taggers.classifier.objective import CrossEntropy, as_probabilities, cross_entropies
from taggers.classifier.shards import training_rows
from taggers.classifier.weak.calibration import as_scores
from taggers.classifier.weak.contract import WeakContract, taking_y
from taggers.classifier.weak.decisions import METRICS, best_thresholds, weigh_votes
from taggers.classifier.weak.diagnosis import warn_of_risks
from taggers.classifier.weak.examples import ExampleSet
from taggers.classifier.weak.relabelling import ContextModel, relabel
from taggers.classifier.weak.supervision import Supervision, agreed_votes, dev_examples, vote_evidence
from taggers.classifier.weak.trials import ScoringModel, Trial, best_trial
from taggers.classifier.weak.wrapped import WrappedClassifier, has_several_labels, takes_sparse
from taggers.features.matrix import ShardedFeatures
from taggers.features.rows import Inputs
from taggers.targets import Labels, Weights

# The sample has settled the common features. Rounds on all rows are for the rare ones, and the first five gain most.
_MIN_ROUNDS, _MAX_ROUNDS, _ROW_VISITS = 6, 20, 20_000_000


# scikit-learn's BaseEstimator is the only public source of metadata routing, as in `set_fit_request`.
class WeakClassifier(WeakContract, ClassifierMixin, BaseEstimator, Model):
    """Trains a `LogLinear` or another classifier from votes, and sets its decisions for a metric.

    It estimates the class prior and relabels all rows from the votes and the rows' content together, and calibrates on
    held-out rows. With fewer than 30 labelled rows, it does neither. It warns of three signs of failure that need no
    gold: a class that is predicted too often, a result that hinges on the prior, and a class that rests on a poor rule.

    Args:
        model: A `LogLinear` (the default), or a scikit-learn classifier that takes `sample_weight`, or a Pipeline that
            ends in one. A copy is trained. The classifier gets numbers as they are, and texts, dicts and mixed columns
            as `LogLinear`'s features. Only with a `LogLinear` can the model be saved without a pickle.
        metric: "accuracy", "f1" (of the last class) or "macro_f1".

    Attributes:
        model_: The trained and calibrated `LogLinear`; or the other classifier before calibration, and under
            `multi_label` a list of its last step for each class.
        n_features_in_: The columns that it reads of an array or a DataFrame.
        classes_: The classes, in the order of the probability columns.
        label_model_: The label model that read the votes, or None if there were none.
        class_prior_: The share of each class that the model expects.
        lf_accuracies_: A single-label `LabelModel`'s `accuracies_`, revised by the rows' content, or else None.
        thresholds_: For each class, what `decide` compares its probability with.
        vote_weight_: How much votes count beside the model: from half, if it can predict them, to one.
        settings_: The penalty, the class prior and the thresholds, by name.
        tuned_on_dev_: Whether dev rows picked those.

    >>> from weakly import LabelMatrix, WeakClassifier
    >>> texts = ["win a prize", "win cash now", "lunch at noon", "lunch with mum"]
    >>> votes = LabelMatrix([[1, 1, -1], [1, -1, 1], [0, 0, -1], [0, -1, 0]], classes=["ham", "spam"])
    >>> WeakClassifier().fit(texts, votes).predict(["cash prize", "mum at noon"]).tolist()
    ['spam', 'ham']
    """

    _formerly: ClassVar = {"balance_": "class_prior_"}
    model_: Any
    _wrapped: WrappedClassifier | None = None

    def __init__(self, model: LogLinear | BaseEstimator | None = None, *, metric: str = "accuracy") -> None:
        self.model = model
        self.metric = metric

    @taking_y
    def fit(
        self,
        X: Inputs | Partitions[Inputs],
        votes: RowVotes | Partitions[RowVotes] | None,
        label_model: RowModel | None = None,
        *,
        gold: Labels | Partitions[Labels] | None = None,
        dev: tuple[Inputs, Labels] | None = None,
        sample_weight: Weights | Partitions[Weights] | None = None,
    ) -> Self:
        """Learn from votes, gold, or both.

        scikit-learn's tools call `fit(X, y)`, where `y` may be the votes, or a label for each row, which is gold. If
        the votes come beside it, as `params={"votes": votes}`, then nothing is learned from `y`, which is scored.

        Args:
            X: The rows, as `LogLinear.fit` takes them.
            votes: The LFs' votes on them, or None to learn from gold alone.
            label_model: A fitted label model; by default a `LabelModel` is fitted here. The classifier follows its
                `class_balance`, `default` and `multi_label`.
            gold: A label or None for each row. It overrules the votes, and weighs up to five times as much.
            dev: Other rows and their gold. They pick `l2` among three values unless it is set, and correct the
                calibration and the class prior.
            sample_weight: A number for each row, zero or more.
        """
        require_one_of("metric", self.metric, METRICS)
        X, votes, gold = as_rows(X), as_pandas(votes), as_pandas(gold)
        wrapped = None if isinstance(self.model, LogLinear | None) else WrappedClassifier(self.model)
        if wrapped:  # A LogLinear still reads the rows, and labels the uncovered ones from their context.
            model = LogLinear(multi_label=label_model is None and has_several_labels(votes, gold))
        else:
            model = LogLinear() if self.model is None else clone(self.model)
        model._check_parameters()
        if votes is None and gold is None:
            cause = "the model requires y to be passed, but the target y is None"
            raise InputError(f"There is nothing to learn from: {cause}. Give votes, gold, or both.")
        matrix = None
        if votes is not None:
            label_model = label_model or LabelModel(model.classes, multi_label=model.multi_label).fit(votes, gold)
            matrix = agreed_votes(model, label_model, votes)
        data = training_rows(
            X, matrix, gold, sample_weight, model.classes, model.multi_label, model.encoder is not None
        )
        if wrapped:
            data = wrapped.transformed(data, label_model, model.multi_label)

        # The decisions are taken on the sample, which is all the rows unless they are very many.
        features, sample = model._fit_features(data, standardise_arrays=True)
        supervision = Supervision.of(label_model, model.multi_label, data.totals, sample.votes)
        examples, context = supervision.examples(features, sample), None
        check_trainable(examples.targets, examples.weights, model.multi_label)
        dev_rows = None if dev is None or wrapped else dev_examples(model, *dev)
        if label_model and examples.can_hold_out and examples.weak_share:
            examples, context = relabel(model, examples, sample.votes, label_model)
        prior = _given_prior(label_model)
        self.tuned_on_dev_, self.label_model_, self._wrapped = dev is not None, supervision.label_model, wrapped
        if wrapped:
            trial = wrapped.trial(model, examples).with_prior(examples, prior)
            trial = trial if dev is None else trial.recalibrated(dev_examples(wrapped, *dev))
            return self._conclude(wrapped, trial, examples, sample.votes, context)
        trial = best_trial(model, examples, prior, dev_rows)
        model.l2, rough = trial.l2, cast(LogLinear, trial.model)

        start, judged = (rough.weights_, rough.intercepts_), sample
        if data.rest is None or data.held_out is None:
            model._train(features, examples.targets, examples.weights, start)
            model._warn_if_cut_short()
        else:
            labeller = _Labeller(model, supervision, context)
            with stage("Extracting features"):
                rest = data.rest.map(labeller.compact_loss)
            rounds = int(np.clip(_ROW_VISITS // data.totals.rows, _MIN_ROUNDS, _MAX_ROUNDS))
            model._train(features, examples.targets, examples.weights, start, [rest], rounds)
            held_out = next(data.held_out.gather())
            if (unseen := labeller.examples(held_out)).can_hold_out:
                # The sample's calibration made up for its few rows, and would leave this model far too sure.
                examples, judged = unseen, held_out
                trial = Trial.calibrated(trial.l2, model, model._scores(unseen.features), unseen)
                trial = trial.with_prior(unseen, prior)
                trial = trial if dev_rows is None else trial.recalibrated(dev_rows)
        return self._conclude(model, trial, examples, judged.votes, context)

    @property
    def settings_(self) -> dict[str, Any]:
        """A `LogLinear`'s penalty `l2`, the class prior as `balance`, and for an F1 metric the `thresholds`."""
        thresholds = {} if self.metric == "accuracy" else {"thresholds": self.thresholds_}
        return ({} if self._wrapped else {"l2": self.model_.l2}) | {
            name: dict(zip(self.classes_.tolist(), values.round(3).tolist(), strict=True))
            for name, values in ({"balance": self.class_prior_} | thresholds).items()
        }

    @kept_from_scorers
    def predict_proba(self, X: Inputs, votes: RowVotes | None = None) -> np.ndarray:
        """A probability for each row and class.

        Args:
            X: Rows of the kind that `fit` was given.
            votes: The LFs' votes on them, as further evidence.
        """
        return as_probabilities(self._scores(X, votes), self._is_multi_label)

    def decision_function(self, X: Inputs) -> np.ndarray:
        """As `LogLinear`'s, but measured from the thresholds, so that it agrees with `predict`.

        Args:
            X: Rows of the kind that `fit` was given.
        """
        self._require_sorted()
        scores = self._scores(X, None) - as_scores(self.thresholds_, self._is_multi_label)
        return as_decisions(scores, self._is_multi_label)

    def predict(self, X: Inputs, votes: RowVotes | None = None) -> Predictions:
        """A class for each row, or under `multi_label` a list of them. For an F1 metric it is not always the likeliest.

        Args:
            X: Rows of the kind that `fit` was given.
            votes: The LFs' votes on them, as further evidence.
        """
        return self.decide(self.predict_proba(X, votes))

    def decide(self, probabilities: np.ndarray) -> Predictions:
        """The class whose probability is highest for its threshold; under `multi_label`, all that pass theirs.

        Args:
            probabilities: What `predict_proba` gave.
        """
        self._require_fitted("model_")
        ratios = np.asarray(probabilities) / self.thresholds_
        if self._is_multi_label:
            return [self.classes_[row > 1].tolist() for row in ratios]
        return self.classes_[ratios.argmax(axis=1)]

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write the model to one file that holds no code, which rules out scikit-learn's own classifiers.

        Args:
            path: The file, which is replaced whole or not at all.
        """
        if not isinstance(self.model, LogLinear | None):
            raise InputError(
                f"A {type(self.model).__name__} can only be saved as a pickle, which runs code when it is loaded. "
                "Train the default LogLinear instead, or use joblib.dump, and load only files that you trust."
            )
        super().save(path)

    @property
    def n_features_in_(self) -> int:
        return self._trained.n_features_in_

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        if not isinstance(self.model, LogLinear | None):
            tags.input_tags.sparse = takes_sparse(self.model)
        return tags

    def _state(self) -> dict[str, Any]:
        return super()._state() | ({} if self._columns is None else {"_columns": self._columns})

    @property
    def _trained(self) -> ScoringModel:
        return self._wrapped or self.model_

    @property
    def _is_multi_label(self) -> bool:
        return self._trained.multi_label

    def _scores(self, X: Inputs, votes: RowVotes | None) -> np.ndarray:
        self._require_fitted("model_")
        scores = self._trained._scores(self._trained._features(X))
        return self._in_class_order(scores if votes is None else scores + self._evidence(votes, len(scores)))

    def _conclude(
        self,
        model: ScoringModel,
        trial: Trial,
        examples: ExampleSet,
        votes: LabelMatrix | None,
        context: ContextModel | None,
    ) -> Self:
        """Calibrates the trained `model`, and sets the decisions from the trial's held-out scores."""
        model._rescale(trial.calibration.scale, trial.calibration.shift)
        self.model_, self.classes_ = self._wrapped.fitted if self._wrapped else model, model.classes_
        probabilities = as_probabilities(trial.scores[examples.weights > 0], model.multi_label)
        self.class_prior_ = probabilities.mean(axis=0)
        self.thresholds_ = best_thresholds(probabilities, self.metric, model.multi_label)
        if votes is not None and self.label_model_ is not None:
            evidence = vote_evidence(self.label_model_, votes[votes.covered])
            self.vote_weight_ = weigh_votes(trial.scores[votes.covered], evidence, model.multi_label)
        self.lf_accuracies_ = context.joint.accuracies if context and context.joint.has_own_weights else None
        if context and votes is not None:
            knows_prior = self.tuned_on_dev_ or _given_prior(self.label_model_) is not None
            warn_of_risks(context.joint, votes, trial.scores, self.thresholds_, knows_prior=knows_prior)
        return self

    def _evidence(self, votes: RowVotes, n_rows: int) -> np.ndarray:
        if self.label_model_ is None:
            raise InputError("This model was trained without votes, so it cannot weigh any. Predict without them.")
        evidence = vote_evidence(self.label_model_, votes)
        if len(evidence) != n_rows:
            raise InputError(f"There are {n_rows:,} rows and votes for {len(evidence):,}.")
        return self.vote_weight_ * evidence


@dataclass(frozen=True)
class _Labeller:
    """Makes examples of rows beyond the sample, by what was learned on it."""

    model: LogLinear
    supervision: Supervision
    context: ContextModel | None

    def examples(self, partition: Partition) -> ExampleSet:
        examples = self.supervision.examples(ShardedFeatures.whole(self.model._features(partition.rows)), partition)
        return examples if self.context is None else self.context.relabelled(examples, partition.votes)

    def compact_loss(self, partition: Partition) -> CrossEntropy:
        examples = self.examples(partition)
        [loss] = cross_entropies(examples.features, examples.targets, examples.weights, examples.multi_label).gather()
        return loss.compacted()


def _given_prior(label_model: RowModel | None) -> np.ndarray | None:
    """The class prior, if the user gave it."""
    is_given = getattr(label_model, "class_balance", None) is not None
    return getattr(label_model, "class_balance_", None) if is_given else None
