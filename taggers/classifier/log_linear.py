"""The regularised log-linear classifier."""

import warnings
from collections.abc import Sequence
from numbers import Integral, Real
from typing import Any, Self

import numpy as np
import pandas as pd
from sklearn.base import BaseEstimator, ClassifierMixin
from sklearn.utils.validation import check_is_fitted

from generative.base import Model
from labeling_functions._runtime.errors import InputError, WeaklyWarning, require_one_of
from labeling_functions._runtime.progress import stage
from labeling_functions.matrices.classes import ABSTAIN, ClassIndex
from labeling_functions.pretrained.checkpoints import ModelName
from taggers.classifier.objective import CrossEntropy, normalise
from taggers.classifier.targets import read_targets, read_weights
from taggers.encoders.encoder import ENCODER_FEATURE, check_encoder
from taggers.features.joint import FeatureFunction, JointColumn, joint_features
from taggers.features.matrix import FeatureMatrix
from taggers.features.rows import Columns, RowFeatures
from taggers.optimisers import Trace, gradient_descent, lbfgs, sgd

DEFAULT_L2 = 0.1
_DEFAULT_ITERATIONS = {"lbfgs": 1000, "gradient": 2000, "sgd": 30}
# Each step of SGD touches every weight, so a batch must be worth that.
_MOST_BATCHES, _FEWEST_ROWS_IN_BATCH = 16, 16


class LogLinear(ClassifierMixin, BaseEstimator, Model):
    """Logistic regression that learns from probabilities as well as from labels.

    X is a list of texts, a numeric array or sparse matrix, a list of feature dicts, or a DataFrame. `columns` names the
    DataFrame's columns to read, as a list or as a dict to "text", "numeric", "categorical", "vector", "dict" or None
    (guess). With `feature_function(row, label)`, which returns a dict or a list of names, X is whatever that reads.

    The objective is the summed log loss plus `l2 / 2 * sum(w**2) + l1 * sum(abs(w))`; scikit-learn's C is `1 / l2`.
    Left at None, `l2` is 0.1, or what a `WeakClassifier` picks.
    `solver` is "lbfgs", "sgd" or "gradient". `warm_start` begins from the last fit's weights, matched by name.
    `max_features` bounds each column's words, word pairs, character n-grams or names.
    `encoder` names a pretrained model whose vector for each row's text is among the features.

    >>> model = LogLinear(classes=["ham", "spam"]).fit(["see you soon", "win a prize"], [[0.9, 0.1], [0.2, 0.8]])
    >>> model.predict(["Prizes to win"]).tolist()
    ['spam']
    """

    weights_: np.ndarray
    intercepts_: np.ndarray

    def __init__(
        self,
        classes: Sequence[Any] | None = None,
        *,
        columns: Columns = None,
        encoder: ModelName | None = None,
        l2: float | None = None,
        l1: float = 0.0,
        solver: str = "lbfgs",
        max_iterations: int | None = None,
        tolerance: float = 1e-6,
        multi_label: bool = False,
        warm_start: bool = False,
        feature_function: FeatureFunction | None = None,
        max_features: int = 500_000,
        seed: int = 0,
    ) -> None:
        self.classes = classes
        self.columns = columns
        self.encoder = encoder
        self.l2 = l2
        self.l1 = l1
        self.solver = solver
        self.max_iterations = max_iterations
        self.tolerance = tolerance
        self.multi_label = multi_label
        self.warm_start = warm_start
        self.feature_function = feature_function
        self.max_features = max_features
        self.seed = seed

    def fit(self, X: Any, y: Any, sample_weight: Any = None) -> Self:
        """Learn from `y`: for each row a probability a class, a label (a list under `multi_label`), or None."""
        self._check_parameters()
        classes, targets = read_targets(y, self.classes, self.multi_label)
        row_weights = read_weights(sample_weight, len(targets))
        reader, features = self._fit_features(X, classes)
        check_trainable(features, targets, row_weights, self.multi_label)
        start = self._carried_over(reader, classes) if self.warm_start and hasattr(self, "weights_") else None
        self.features_, self.classes_ = reader, class_array(classes)
        self._train(features, targets, row_weights, start)
        self._warn_if_cut_short()
        return self

    def predict_proba(self, X: Any) -> np.ndarray:
        """A probability for each row and class. Under `multi_label` a row's need not sum to one."""
        return self._probabilities(self._features(X))

    def predict(self, X: Any) -> Any:
        """The likeliest class of each row; under `multi_label`, the list of classes that are likelier than not."""
        probabilities = self.predict_proba(X)
        if self.multi_label:
            return [self.classes_[row > 0.5].tolist() for row in probabilities]
        return self.classes_[probabilities.argmax(axis=1)]

    def strongest_features(self, n: int = 10) -> pd.DataFrame:
        """The `n` features that speak most for each class: a table of class, feature and weight.

        A feature function's features belong to no class, and are ranked by size.
        """
        check_is_fitted(self)
        names = self.features_.names()
        weights = self._by_class(self.weights_[: self._n_readable])
        joint = self.feature_function is not None
        found = []
        for label, column in zip([None] if joint else self.classes_.tolist(), weights.T, strict=True):
            strength = np.abs(column) if joint else column
            strongest = np.argsort(-strength, kind="stable")[:n]
            found += [(label, names[feature], column[feature]) for feature in strongest if strength[feature] > 0]
        return pd.DataFrame(found, columns=["class", "feature", "weight"])

    def explain(self, X: Any, label: Any = None, n: int | None = 10) -> pd.DataFrame:
        """What moved the one row of `X` toward `label` (by default the likeliest) and away from its closest rival.

        A table of feature, value and contribution, largest first. With `n=None` they add up to the two's log odds;
        under `multi_label`, to the label's own.
        """
        features = self._features([X] if isinstance(X, str | dict) else X)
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
    def kinds_(self) -> dict[Any, str]:
        """How each column of the DataFrame was read."""
        return {name: kind for name, kind in getattr(self.features_, "kinds_", {}).items() if name is not None}

    def _check_parameters(self) -> None:
        require_one_of("solver", self.solver, _DEFAULT_ITERATIONS)
        check_encoder(self.encoder)
        if self.encoder is not None and self.feature_function is not None:
            raise InputError("A feature_function makes all the features, so it cannot be used with an encoder.")
        for name, value in (("l2", self._l2), ("l1", self.l1), ("tolerance", self.tolerance)):
            if not isinstance(value, Real) or not 0 <= float(value) < np.inf:
                raise InputError(f"{name} must be a number, zero or more; got {value!r}.")
        for name, value in (("max_features", self.max_features), ("max_iterations", self._most_iterations)):
            if not isinstance(value, Integral) or value < 1:
                raise InputError(f"{name} must be a whole number, one or more; got {value!r}.")

    @property
    def _l2(self) -> float:
        return DEFAULT_L2 if self.l2 is None else self.l2

    @property
    def _most_iterations(self) -> int:
        return _DEFAULT_ITERATIONS[self.solver] if self.max_iterations is None else self.max_iterations

    @property
    def _n_readable(self) -> int:
        """How many features come before an encoder's dimensions."""
        encoder = getattr(self.features_, "encoder_", None)
        return len(self.weights_) - (encoder.width if encoder else 0)

    def _row_features(self, standardise_arrays: bool) -> RowFeatures:
        return RowFeatures(self.columns, self.max_features, standardise_arrays, self.encoder)

    def _fit_features(self, X: Any, classes: list[Any], standardise_arrays: bool = False) -> tuple[Any, FeatureMatrix]:
        with stage("Extracting features"):
            if self.feature_function is None:
                reader = self._row_features(standardise_arrays)
                return reader, reader.fit_transform(X)
            joint = JointColumn(self.max_features, len(classes))
            blocks = joint.fit_transform(joint_features(self.feature_function, X, classes))
            return joint, FeatureMatrix(blocks, lines=max(len(classes), 1))

    def _features(self, X: Any) -> FeatureMatrix:
        check_is_fitted(self)
        if self.feature_function is None:
            return self.features_.transform(X)
        lines = joint_features(self.feature_function, X, self.classes_.tolist())
        return FeatureMatrix(self.features_.transform(lines), lines=len(self.classes_))

    def _has_one_score(self, n_classes: int) -> bool:
        """Two classes need only the log odds of the second."""
        return n_classes == 2 and not self.multi_label and self.feature_function is None

    def _by_class(self, by_score: np.ndarray) -> np.ndarray:
        return by_score * [-0.5, 0.5] if self._has_one_score(len(self.classes_)) else by_score

    def _scores(self, features: FeatureMatrix) -> np.ndarray:
        return self._by_class(features.times(self.weights_) + self.intercepts_)

    def _probabilities(self, features: FeatureMatrix) -> np.ndarray:
        return np.ascontiguousarray(normalise(self._scores(features), self.multi_label)[0])

    def _rescale(self, scale: float, shift: np.ndarray) -> None:
        """Change the weights so that each class's score becomes `scale * score + shift`."""
        shift = np.diff(shift) if self._has_one_score(len(shift)) else shift
        self.weights_, self.intercepts_ = self.weights_ * scale, self.intercepts_ * scale + shift

    def _train(self, features: FeatureMatrix, targets: np.ndarray, row_weights: np.ndarray, start: Any = None) -> None:
        """Fit the weights, from zero or from `start`: weights and intercepts."""
        objective = self._objective(features, targets, row_weights)
        vector = np.zeros(objective.size) if start is None else np.concatenate([part.ravel() for part in start])
        trace = self._minimise(objective, vector)
        self.weights_, self.intercepts_ = objective.split(vector)
        self.history_, self.converged_ = np.array(trace.history), trace.converged

    def _objective(self, features: FeatureMatrix, targets: np.ndarray, row_weights: np.ndarray) -> CrossEntropy:
        used = np.flatnonzero((row_weights > 0) & ~np.isnan(targets[:, 0]))
        one_score = self._has_one_score(targets.shape[1])
        return CrossEntropy(
            features if len(used) == len(features) else features[used],
            targets[used, 1:] if one_score else targets[used],
            row_weights[used],
            self._l2,
            independent=one_score or self.multi_label,
        )

    def _minimise(self, objective: CrossEntropy, vector: np.ndarray) -> Trace:
        with stage("Training the classifier") as advance:
            options: dict[str, Any] = {
                "l1": self.l1,
                "unpenalised": objective.n_scores,
                "preconditioner": objective.preconditioner(),
                "max_iterations": self._most_iterations,
                "tolerance": self.tolerance,
                "callback": lambda rounds, value: advance(1),
            }
            if self.solver != "sgd":
                return (lbfgs if self.solver == "lbfgs" else gradient_descent)(objective, vector, **options)
            order = np.random.default_rng(self.seed).permutation(len(objective.targets))
            batches = np.array_split(order, np.clip(len(order) // _FEWEST_ROWS_IN_BATCH, 1, _MOST_BATCHES))
            return sgd([objective.part(rows) for rows in batches], vector, seed=self.seed, **options)

    def _warn_if_cut_short(self) -> None:
        if self.solver == "lbfgs" and self.max_iterations is None and not self.converged_:
            message = "The classifier was still improving when training stopped. Raise l2 or max_iterations."
            warnings.warn(message, WeaklyWarning, stacklevel=3)

    def _carried_over(self, reader: Any, classes: list[Any]) -> tuple[np.ndarray, np.ndarray]:
        """The last fit's weights and intercepts, laid out for new features and classes, which start at zero.

        So do an encoder's dimensions, which each fit standardises anew.
        """
        old_rows = {name: row for row, name in enumerate(self.features_.names()[: self._n_readable])}
        rows = [old_rows.get(name, -1) for name in reader.names()]
        old_columns = {name: column for column, name in enumerate(self.classes_.tolist())}
        columns = [old_columns.get(name, -1) for name in classes]
        weights = np.pad(self._by_class(self.weights_), (0, 1))[rows]
        weights = weights[:, columns if self.feature_function is None else [0]]
        intercepts = np.append(self._by_class(self.intercepts_[None]), 0)[columns]
        return (np.diff(weights), np.diff(intercepts)) if self._has_one_score(len(classes)) else (weights, intercepts)

    def _sides(self, probabilities: np.ndarray, label: Any) -> np.ndarray:
        """1 for the class to explain, and -1 for the likeliest other."""
        ranked = np.argsort(-probabilities, kind="stable")
        chosen = ClassIndex(self.classes_).position(label)
        chosen = ranked[0] if chosen == ABSTAIN else chosen
        sides = np.zeros(len(probabilities))
        sides[chosen] = 1
        if not self.multi_label:
            sides[ranked[ranked != chosen][0]] = -1
        return sides


def class_array(classes: list[Any]) -> np.ndarray:
    """The classes as an array that keeps each one's type."""
    alike = len({type(name) for name in classes}) == 1 and isinstance(classes[0], Real)
    return np.array(classes) if alike else np.fromiter(classes, object)


def check_trainable(features: FeatureMatrix, targets: np.ndarray, row_weights: np.ndarray, multi_label: bool) -> None:
    if len(features) != len(targets):
        raise InputError(
            f"There are {len(features):,} rows and labels for {len(targets):,}. Give None where one has none."
        )
    if not row_weights[~np.isnan(targets).all(axis=1)].any():
        raise InputError("No row has a label (and a weight above zero), so there is nothing to learn from.")
    if targets.shape[1] < 2 and not multi_label:
        raise InputError("A classifier needs at least two classes. List them all in `classes`.")
