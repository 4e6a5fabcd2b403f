"""The regularised log-linear classifier."""

import warnings
from collections.abc import Hashable, Sequence
from copy import copy
from dataclasses import KW_ONLY, dataclass, field, replace
from functools import partial
from numbers import Integral, Real
from operator import attrgetter
from typing import Self, cast

import numpy as np
import pandas as pd
from sklearn.base import BaseEstimator, ClassifierMixin

from generative.base import Model
from generative.classifier import ClassifierContract, as_y, class_array, kept_from_scorers
from generative.partition import Partition, gathered
from labeling_functions._runtime.any_frame import as_pandas, as_rows
from labeling_functions._runtime.errors import InputError, WeaklyWarning, require_one_of
from labeling_functions._runtime.memory import require_room, room
from labeling_functions._runtime.partitions import Partitions
from labeling_functions._runtime.progress import stage
from labeling_functions.matrices.classes import ABSTAIN, ClassIndex
from labeling_functions.pretrained.checkpoints import ModelName
from taggers.classifier.objective import CrossEntropy, PenalisedLoss, as_probabilities, cross_entropies, has_one_score
from taggers.classifier.room import steps_to_remember, target_bytes, weight_bytes
from taggers.classifier.shards import TrainingRows, require_labels, require_same_length, training_rows
from taggers.encoders.encoder import ENCODER_FEATURE, check_encoder
from taggers.features.joint import FeatureFunction, JointColumn, joint_features
from taggers.features.matrix import FeatureMatrix, ShardedFeatures
from taggers.features.rows import Columns, Inputs, RowFeatures
from taggers.optimisers.convergence import converge
from taggers.optimisers.first_order import gradient_descent, sgd
from taggers.optimisers.quasi_newton import lbfgs
from taggers.targets import Classes, Labels, Weights

DEFAULT_L2 = 0.1
_DEFAULT_ITERATIONS = {"lbfgs": 1000, "gradient": 2000, "sgd": 30}

# A class for each row, or under `multi_label` a list of them.
Predictions = np.ndarray | list[list[Hashable]]
# The feature weights and the intercepts.
Coefficients = tuple[np.ndarray, np.ndarray]


# scikit-learn's BaseEstimator is the only public source of metadata routing, as in `set_fit_request`.
@dataclass(eq=False, repr=False)
class LogLinear(ClassifierContract, ClassifierMixin, BaseEstimator, Model):
    """Logistic regression that learns from probabilities as well as from labels.

    It minimises the summed cross-entropy plus `l2 / 2 * sum(w**2) + l1 * sum(abs(w))`, with intercepts unpenalised.
    On hard labels and an array, that is scikit-learn's `LogisticRegression(C=1 / l2)`.

    Text gives tf-idf words, word pairs and character 2- to 5-grams. In a dict, a string makes the feature
    `name=string`. An array is used as it is. A table's numbers are centred and divided by two standard deviations,
    and a vector is then shrunk to a length of about one. A missing number is the mean, with a feature to say so.

    Args:
        classes: The order of the probability columns; by default those in `y`, sorted.
        columns: The DataFrame's columns to read, as a list, or as a dict to "text", "numeric", "categorical",
            "vector", "dict" or None (guess). By default all. Beside other columns, up to 100 short strings are
            guessed to be categories.
        encoder: The hub name or folder of a pretrained model, whose vector for the text is among the features.
        l2: The L2 penalty; by default 0.1, or what a `WeakClassifier` picks.
        l1: The L1 penalty, which sets weak features to zero.
        solver: "lbfgs", or the slower "sgd" or "gradient". Data of more than one shard always takes "lbfgs".
        max_iterations: The most rounds; by default 1,000 for "lbfgs", 30 for "sgd" and 2,000 for "gradient".
        tolerance: Training stops when a round gains less than this share of the objective.
        multi_label: Whether each class is a yes-or-no question, so that a row has a list of labels.
        warm_start: Whether to start from the last fit's weights, matched by name. New ones start at zero.
        feature_function: Gives a dict or a list of names for `(row, label)`, in place of the usual features. A name has
            one weight for all labels. A saved model holds no code, so pass it to `load` again.
        max_features: The most words, pairs, character n-grams or names to keep for each column, commonest first.
            Fewer are kept, with a warning, where their weights for all the classes would not fit in memory.
        seed: For the order of SGD, and a `WeakClassifier`'s folds.

    Attributes:
        classes_: The classes, in the order of the probability columns.
        features_: The vocabulary and scales that turn rows into features.
        n_features_in_: The columns that it reads of an array or a DataFrame.
        kinds_: How each column of a DataFrame was read.
        weights_: A row for each feature, and a column for each class; one column for two classes or a feature function.
        intercepts_: One for each class, or for two classes the log odds of the second.
        history_: The objective at the start and after each round.
        converged_: Whether it had stopped falling.

    >>> from weakly import LogLinear
    >>> model = LogLinear(classes=["ham", "spam"]).fit(["see you soon", "win a prize"], [[0.9, 0.1], [0.2, 0.8]])
    >>> model.predict(["Prizes to win"]).tolist()
    ['spam']
    """

    classes: Classes | None = None
    _: KW_ONLY
    columns: Columns = None
    encoder: ModelName | None = None
    l2: float | None = None
    l1: float = 0.0
    solver: str = "lbfgs"
    max_iterations: int | None = None
    tolerance: float = 1e-6
    multi_label: bool = False
    warm_start: bool = False
    feature_function: FeatureFunction | None = None
    max_features: int = 500_000
    seed: int = 0

    classes_: np.ndarray = field(init=False)
    features_: RowFeatures | JointColumn = field(init=False)
    weights_: np.ndarray = field(init=False)
    intercepts_: np.ndarray = field(init=False)

    def fit(
        self,
        X: Inputs | Partitions[Inputs],
        y: Labels | Partitions[Labels],
        sample_weight: Weights | Partitions[Weights] | None = None,
    ) -> Self:
        """Learn the features and their weights.

        Args:
            X: Texts, feature dicts, a numeric array or sparse matrix, a DataFrame, or what `feature_function` reads.
            y: For each row a label, a probability for each class, or None. Under `multi_label`, a list of labels (a
                set, if the classes are 0 and 1) or independent probabilities.
            sample_weight: A number for each row, zero or more.
        """
        self._check_parameters()
        X, y = as_rows(X), as_pandas(y) if self.multi_label else as_y(y)
        order = self._classes_for(y, self.classes, reads_names=self.feature_function is not None)
        classes = order or self.classes
        data = training_rows(X, None, y, sample_weight, classes, self.multi_label, self.encoder is not None)
        fresh = copy(self)  # A fit that is refused leaves this model as it was.
        features, sample = fresh._fit_features(data)
        targets, row_weights = sample.gold["targets"].copy(), sample.gold["weights"].copy()
        check_trainable(targets, row_weights, self.multi_label)
        start = self._carried_over(fresh) if self.warm_start and hasattr(self, "weights_") else None
        self.features_, self.classes_, self._follows_y = fresh.features_, fresh.classes_, order is not None
        others = [rows.map(_compact_loss, self) for rows in (data.held_out, data.rest) if rows is not None]
        self._train(features, targets, row_weights, start, others)
        self._warn_if_cut_short()
        return self

    @kept_from_scorers
    def predict_proba(self, X: Inputs) -> np.ndarray:
        """A probability for each row and class. Under `multi_label` a row's need not sum to one.

        Args:
            X: Rows of the kind that `fit` was given.
        """
        return self._probabilities(self._features(X))

    def decision_function(self, X: Inputs) -> np.ndarray:
        """A score for each row and class, or for two classes the log odds of the second. They must be in sorted order.

        Args:
            X: Rows of the kind that `fit` was given.
        """
        self._require_sorted()
        return as_decisions(self._scores(self._features(X)), self.multi_label)

    def predict(self, X: Inputs) -> Predictions:
        """The likeliest class of each row; under `multi_label`, the list of classes that are likelier than not.

        Args:
            X: Rows of the kind that `fit` was given.
        """
        probabilities = self.predict_proba(X)
        if self.multi_label:
            return [self.classes_[row > 0.5].tolist() for row in probabilities]
        return self.classes_[probabilities.argmax(axis=1)]

    def strongest_features(self, n: int = 10) -> pd.DataFrame:
        """The features that speak most for each class: a table of class, feature and weight.

        A feature function's features belong to no class, and are ranked by size.

        Args:
            n: How many for each class.
        """
        self._require_fitted()
        names = self.features_.names()
        weights = self._by_class(self.weights_[: self._n_readable])
        joint = self.feature_function is not None
        found = []
        for label, column in zip([None] if joint else self.classes_.tolist(), weights.T, strict=True):
            strength = np.abs(column) if joint else column
            strongest = np.argsort(-strength, kind="stable")[:n]
            found += [(label, names[feature], column[feature]) for feature in strongest if strength[feature] > 0]
        return pd.DataFrame(found, columns=["class", "feature", "weight"])

    def explain(self, X: Inputs, label: Hashable | None = None, n: int | None = 10) -> pd.DataFrame:
        """What moved a row toward `label` and away from the runner-up: feature, value and contribution, largest first.

        Args:
            X: One row: a text, a dict, or a list or table of one.
            label: The class to explain; by default the likeliest.
            n: How many features. With None, all, which add up to the log odds of the two classes (under
                `multi_label`, of the label alone).
        """
        is_one = isinstance(X, str) or (isinstance(X, dict) and self.feature_function is not None)
        features = self._features([X] if is_one else X)
        if len(features) != 1:
            raise InputError(f"explain takes one row, and got {len(features)}.")
        sides = self._sides(self._probabilities(features)[0], label)
        values, weights = features.to_sparse().toarray(), self._by_class(self.weights_)
        values, weights = (sides @ values, weights[:, 0]) if features.lines > 1 else (values[0], weights @ sides)
        names, added, readable = self.features_.names(), values * weights, self._n_readable
        found = [(names[at], values[at], added[at]) for at in np.flatnonzero(added[:readable])]
        if readable < len(added):
            found.append((ENCODER_FEATURE, 1.0, added[readable:].sum()))
        found.append(("<intercept>", 1.0, self._by_class(self.intercepts_[None])[0] @ sides))
        found.sort(key=lambda entry: -abs(entry[2]))
        return pd.DataFrame(found[:n], columns=["feature", "value", "contribution"])

    @property
    def kinds_(self) -> dict[Hashable, str]:
        """How each column of the DataFrame was read."""
        return {name: kind for name, kind in getattr(self.features_, "kinds_", {}).items() if name is not None}

    @property
    def n_features_in_(self) -> int:
        return cast(RowFeatures, self.features_).n_features_in_

    def _check_parameters(self) -> None:
        require_one_of("solver", self.solver, _DEFAULT_ITERATIONS)
        check_encoder(self.encoder)
        if self.encoder is not None and self.feature_function is not None:
            raise InputError("A feature_function makes all the features, so it cannot be used with an encoder.")
        for name, value in (("l2", self._l2), ("l1", self.l1), ("tolerance", self.tolerance)):
            if not isinstance(value, Real) or not 0 <= float(value) < np.inf:
                raise InputError(f"{name} must be a number, zero or more; got {value!r}.")
        iterations = 1 if self.max_iterations is None else self.max_iterations
        for name, value in (("max_features", self.max_features), ("max_iterations", iterations)):
            if not isinstance(value, Integral) or value < 1:
                raise InputError(f"{name} must be a whole number, one or more; got {value!r}.")

    @property
    def _l2(self) -> float:
        return DEFAULT_L2 if self.l2 is None else self.l2

    @property
    def _n_readable(self) -> int:
        """How many features come before an encoder's dimensions."""
        encoder = getattr(self.features_, "encoder_", None)
        return len(self.weights_) - (encoder.width if encoder else 0)

    def _fit_features(self, data: TrainingRows, standardise_arrays: bool = False) -> tuple[ShardedFeatures, Partition]:
        """Learns `classes_` and `features_`. Returns the sample's features, and its votes and gold."""
        self.classes_, n_classes, max_features = class_array(data.classes), len(data.classes), self.max_features
        sample = gathered(data.sample.view(partial(replace, rows=None)))
        from_votes = sample.votes is not None
        taken = target_bytes(len(sample), n_classes, from_votes)
        n_scores = 1 if self._has_one_score or self.feature_function is not None else n_classes
        for_a_feature = max(n_scores, 1) * weight_bytes(from_votes or self.solver == "lbfgs")
        fitting = int((room() - taken) // for_a_feature)
        features = self._learn_features(data, max_features, standardise_arrays)
        while features.width > fitting and max_features > 1:
            max_features = max(min(max_features, fitting) // 3, 1)  # A text has three kinds of feature.
            features = self._learn_features(data, max_features, standardise_arrays)
        what = f"Training {n_classes:,} classes on {features.width:,} features and {len(sample):,} rows"
        require_room(taken + features.width * for_a_feature, what, "Use fewer columns, merge classes")
        if max_features < self.max_features:
            message = f"With {n_classes:,} classes, memory holds only the {features.width:,} commonest features"
            warnings.warn(f"{message} (max_features = {max_features}).", WeaklyWarning, stacklevel=3)
        require_same_length(len(features), len(sample))
        return features, sample

    def _learn_features(self, data: TrainingRows, max_features: int, standardise_arrays: bool) -> ShardedFeatures:
        inputs, function = data.vocabulary.view(attrgetter("rows")), self.feature_function
        with stage("Extracting features"):
            if function is None:
                self.features_ = RowFeatures(self.columns, max_features, standardise_arrays, self.encoder)
            else:
                self.features_ = JointColumn(max_features, len(data.classes))
                inputs = inputs.view(joint_features, function, data.classes)
            if len(inputs) == 1:  # Learning and reading then share one pass.
                return ShardedFeatures.whole(self.features_.fit_transform(next(inputs.gather())))
            self.features_.fit(inputs)
            return ShardedFeatures.of(data.sample.view(attrgetter("rows")).view(self._features))

    def _features(self, X: Inputs) -> FeatureMatrix:
        self._require_fitted()
        if self.feature_function is not None:
            return self.features_.transform(joint_features(X, self.feature_function, self.classes_.tolist()))
        return cast(RowFeatures, self.features_).transform(X)

    @property
    def _has_one_score(self) -> bool:
        lines = 1 if self.feature_function is None else len(self.classes_)
        return has_one_score(len(self.classes_), self.multi_label, lines)

    def _by_class(self, by_score: np.ndarray) -> np.ndarray:
        return by_score * [-0.5, 0.5] if self._has_one_score else by_score

    def _scores(self, features: FeatureMatrix | ShardedFeatures) -> np.ndarray:
        return self._by_class(features.times(self.weights_) + self.intercepts_)

    def _probabilities(self, features: FeatureMatrix) -> np.ndarray:
        return as_probabilities(self._scores(features), self.multi_label)

    def _rescale(self, scale: float, shift: np.ndarray) -> None:
        """Change the weights so that each class's score becomes `scale * score + shift`."""
        shift = np.diff(shift) if self._has_one_score else shift
        self.weights_, self.intercepts_ = self.weights_ * scale, self.intercepts_ * scale + shift

    def _train(
        self,
        features: ShardedFeatures,
        targets: np.ndarray,
        row_weights: np.ndarray,
        start: Coefficients | None = None,
        others: Sequence[Partitions[CrossEntropy]] = (),
        rounds: int | None = None,
    ) -> None:
        """Fit the weights to these rows and the losses of `others`. `rounds` replaces the default `max_iterations`."""
        losses = [cross_entropies(features, targets, row_weights, self.multi_label), *others]
        n_scores = 1 if self._has_one_score else len(self.classes_)
        objective = PenalisedLoss(losses, (features.width, n_scores // features.lines), self._l2)
        start = start or (np.zeros(objective.shape), np.zeros(n_scores))
        vector, solver = np.append(*start), self.solver if sum(map(len, losses)) == 1 else "lbfgs"
        with stage("Training the classifier", rounds and (self.max_iterations or rounds)) as advance:
            problem = vector, self.l1, n_scores, objective.preconditioner(n_scores)
            if solver == "sgd":
                values = sgd(objective.batches(self.seed), *problem, self.seed)
            elif solver == "lbfgs":
                values = lbfgs(objective, *problem, steps_to_remember(len(vector), targets.size))
            else:
                values = gradient_descent(objective, *problem)
            limit = self.max_iterations or rounds or _DEFAULT_ITERATIONS[solver]
            history, self.converged_ = converge(values, limit, self.tolerance, advance)
        self.weights_, self.intercepts_ = objective.split(vector)
        self.history_ = np.array(history)

    def _warn_if_cut_short(self) -> None:
        if self.solver == "lbfgs" and self.max_iterations is None and not self.converged_:
            message = "The classifier was still improving when training stopped. Raise l2 or max_iterations."
            warnings.warn(message, WeaklyWarning, stacklevel=3)

    def _carried_over(self, fresh: Self) -> Coefficients:
        """The last fit's weights and intercepts, laid out for the features and classes of `fresh`. New ones are zero.

        So are an encoder's dimensions, which each fit standardises anew.
        """
        old_rows = {name: row for row, name in enumerate(self.features_.names()[: self._n_readable])}
        rows = [old_rows.get(name, -1) for name in fresh.features_.names()]
        old_columns = {name: column for column, name in enumerate(self.classes_.tolist())}
        columns = [old_columns.get(name, -1) for name in fresh.classes_.tolist()]
        weights = np.pad(self._by_class(self.weights_), (0, 1))[rows]
        weights = weights[:, columns if self.feature_function is None else [0]]
        intercepts = np.append(self._by_class(self.intercepts_[None]), 0)[columns]
        return (np.diff(weights), np.diff(intercepts)) if fresh._has_one_score else (weights, intercepts)

    def _sides(self, probabilities: np.ndarray, label: Hashable | None) -> np.ndarray:
        """1 for the class to explain, and -1 for the likeliest other."""
        ranked = np.argsort(-probabilities, kind="stable")
        chosen = ClassIndex(self.classes_).position(label)
        chosen = ranked[0] if chosen == ABSTAIN else chosen
        sides = np.zeros(len(probabilities))
        sides[chosen] = 1
        if not self.multi_label:
            sides[ranked[ranked != chosen][0]] = -1
        return sides


def check_trainable(targets: np.ndarray, row_weights: np.ndarray, multi_label: bool) -> None:
    require_labels(bool(row_weights[~np.isnan(targets).all(axis=1)].any()))
    if targets.shape[1] < 2 and not multi_label:
        raise InputError("There is one class, and a classifier needs at least two classes. List them all in `classes`.")


def as_decisions(scores: np.ndarray, multi_label: bool) -> np.ndarray:
    return scores[:, 1] - scores[:, 0] if scores.shape[1] == 2 and not multi_label else scores


def _compact_loss(partition: Partition, model: LogLinear) -> CrossEntropy:
    labels = partition.gold["targets"], partition.gold["weights"]
    return CrossEntropy.of((model._features(partition.rows), labels), model.multi_label).compacted()
