"""Any scikit-learn classifier, in the place of the `LogLinear` that a WeakClassifier trains."""

import inspect
import warnings
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import replace
from typing import Any, cast

import numpy as np
import pandas as pd
from scipy import sparse
from sklearn import config_context
from sklearn.base import BaseEstimator, clone, is_regressor
from sklearn.dummy import DummyClassifier
from sklearn.pipeline import Pipeline
from sklearn.utils import Tags, get_tags

from generative.partition import Partition
from generative.rows.base import RowModel
from labeling_functions._runtime.any_frame import as_rows
from labeling_functions._runtime.errors import InputError, WeaklyWarning
from labeling_functions._runtime.partitions import Partitions
from labeling_functions._runtime.progress import stage
from labeling_functions.matrices.rows.matrix import LabelMatrix, entries_of
from labeling_functions.matrices.vote_kinds import Kind
from taggers.classifier.log_linear import LogLinear
from taggers.classifier.shards import TrainingRows, require_same_length
from taggers.classifier.weak.calibration import Calibration, as_scores, calibrate, smoothed
from taggers.classifier.weak.examples import FOLDS, ExampleSet, stratified_folds
from taggers.classifier.weak.trials import Trial
from taggers.features.counts import largest
from taggers.features.matrix import FeatureBlock, FeatureMatrix, Matrix, ShardedFeatures
from taggers.features.named import is_collection
from taggers.features.rows import Inputs, RowFeatures, Table, as_table

# Trees and naive Bayes give probabilities of 0 and 1, whose logarithms would decide the calibration alone.
_UNCERTAINTY = 0.02
# A margin has no unit, so it may have to shrink far; it must not turn round.
_MIN_SCALE = 0.01
# For a classifier that takes no sparse matrix: 8 kB a row.
_MAX_DENSE_FEATURES = 1000


class WrappedClassifier:
    """A Pipeline's transformers are fitted once, and only its last step for each fold.

    That step gets numbers as they are, and anything else as the features that a `LogLinear` would read. It learns the
    likeliest class of each row, weighted by how far that leads the runner-up.
    """

    def __init__(self, estimator: BaseEstimator) -> None:
        if not hasattr(estimator, "get_params") or isinstance(estimator, type):
            raise InputError(f"model must be a classifier such as LogisticRegression(); got {estimator!r:.60}.")
        self._whole = self._last = clone(estimator)
        parameters = self._whole.get_params().items()
        self._whole.set_params(**{key: 0 for key, value in parameters if _is_seed(key) and value is None})
        self._steps: list[BaseEstimator] = []
        while isinstance(self._last, Pipeline):
            *steps, self._last = (step for _, step in self._last.steps)
            self._steps += [step for step in steps if step not in (None, "passthrough")]
        _check(self._last)
        self._reader: RowFeatures | None = None
        self._names: pd.Index | None = None
        self._dense_columns: np.ndarray | None = None
        self._reads_dicts = False

    @property
    def fitted(self) -> BaseEstimator | list[BaseEstimator]:
        return self._estimators if self.multi_label else self._whole

    def transformed(self, data: TrainingRows, label_model: RowModel | None, multi_label: bool) -> TrainingRows:
        """The rows after the Pipeline's transformers, which are fitted here. Nothing else is read from then on."""
        whole, self.multi_label = next(data.sample.gather()), multi_label
        whole = replace(whole, rows=self._input(whole.rows))
        require_same_length(len(whole), len(whole.gold))
        self._reads_dicts = isinstance(whole.rows, list) and any(isinstance(row, Mapping) for row in whole.rows[:1])
        for step in self._steps:
            try:
                rows = Pipeline([("step", step), ("end", "passthrough")]).fit_transform(whole.rows)
            except (TypeError, ValueError):  # It needs labels, which no tag says of SelectKBest. Other errors recur.
                rows = step.fit(*_labelled(whole, label_model, multi_label)).transform(whole.rows)
            whole = _with_rows(whole, rows, step)
        self._rows: Inputs | None = whole.rows
        return replace(data, vocabulary=Partitions.of([whole]), sample=Partitions.of([whole]))

    def trial(self, reader: LogLinear, examples: ExampleSet) -> Trial:
        """Trains on `examples`, whose features `reader` made, and calibrates on held-out scores."""
        table, self._rows, self.classes_ = as_table(self._rows), None, reader.classes_
        self._calibration = Calibration(1.0, np.zeros(len(self.classes_)))
        numbers = _numbers(table)
        name = type(self._last).__name__
        if numbers is not None and (_has(self._last, "allow_nan") or not _has_gaps(numbers)):
            self._names = table.columns if isinstance(table, pd.DataFrame) else None
        elif any(not tags.input_tags.two_d_array for tags in _tags_within(self._last)):
            raise InputError(f"Take the vectoriser out of the {name}, and put it first in a Pipeline.")
        else:
            self._reader = cast(RowFeatures, reader.features_)
            numbers = self._signed(next(examples.features.shards.gather()).to_sparse())
        if isinstance(numbers, np.ndarray):
            return self._trial(numbers, examples)
        with suppress(TypeError):  # How scikit-learn refuses a sparse matrix. Its tag for that is wrong in 1.6.0.
            return self._trial(numbers, examples)
        self._dense_columns = _most_telling(numbers, examples)
        trial = self._trial(numbers[:, self._dense_columns].toarray(), examples)
        if numbers.shape[1] > _MAX_DENSE_FEATURES:
            message = f"{name} takes no sparse matrix, so it reads only the most telling {_MAX_DENSE_FEATURES:,}"
            warnings.warn(f"{message} of {numbers.shape[1]:,} features.", WeaklyWarning, stacklevel=4)
        return trial

    @property
    def n_features_in_(self) -> int:
        first: Any = self._steps[0] if self._steps else self._reader or self._estimators[0]
        return first.n_features_in_

    def _features(self, X: Inputs) -> FeatureMatrix:
        partition = Partition(0, self._input(X), None)
        for step in self._steps:
            partition = _with_rows(partition, step.transform(partition.rows), step)
        values = self._matrix(as_table(partition.rows))
        if self._dense_columns is not None:
            values = sparse.csr_array(values)[:, self._dense_columns].toarray()
        return FeatureMatrix([FeatureBlock(values)])

    def _matrix(self, table: Table) -> Matrix:
        if self._reader is not None:
            return self._signed(self._reader.transform(table).to_sparse())
        if self._names is not None and isinstance(table, pd.DataFrame):
            if missing := [name for name in self._names if name not in table]:
                raise InputError(f"The model reads the column {missing[0]!r}, which is not there.")
            table = table[self._names]
        if (numbers := _numbers(table)) is None:
            raise InputError("The model was trained on a matrix of numbers. Reshape your data, or convert it, to one.")
        return numbers

    def _scores(self, features: FeatureMatrix | ShardedFeatures) -> np.ndarray:
        whole = features if isinstance(features, FeatureMatrix) else next(features.shards.gather())
        return self._calibration(self._raw_scores(self._estimators, whole.blocks[0].values))

    def _rescale(self, scale: float, shift: np.ndarray) -> None:
        self._calibration = self._calibration.then(Calibration(scale, shift))

    def _input(self, X: Inputs) -> Any:
        """A vectoriser would take a table's column names for its texts."""
        rows = as_rows([X] if self._reads_dicts and isinstance(X, Mapping) else X)
        if isinstance(rows, pd.DataFrame) and rows.shape[1] == 1 and self._steps:
            return rows.iloc[:, 0] if not _has(self._steps[0], "two_d_array", default=True) else rows
        return rows if hasattr(rows, "shape") or isinstance(rows, list) else as_table(rows)

    def _signed(self, features: sparse.csr_array) -> sparse.csr_array:
        if not _has(self._last, "positive_only"):
            return features
        return sparse.hstack([features.maximum(0), (-features).maximum(0)], format="csr")

    def _trial(self, values: Matrix, examples: ExampleSet) -> Trial:
        with stage("Training the classifier"):
            self._estimators = self._trained(values, examples, is_final=True)
        if not examples.can_hold_out:
            return Trial(np.nan, self, self._raw_scores(self._estimators, values), self._calibration)
        folds, scores, rows = stratified_folds(examples, 0), np.zeros(examples.targets.shape), examples.labelled
        with stage("Scoring held-out rows", FOLDS) as advance:
            for fold in range(FOLDS):
                others = replace(examples, weights=examples.weights * (folds != fold))
                held = np.flatnonzero(folds == fold)
                scores[held] = self._raw_scores(self._trained(values, others), values[held])
                advance(1)
        seen = scores[rows], examples.targets[rows], examples.weights[rows]
        return Trial(np.nan, self, scores, calibrate(*seen, self.multi_label, min_scale=_MIN_SCALE, pull=0.1))

    def _trained(self, values: Matrix, examples: ExampleSet, is_final: bool = False) -> list[BaseEstimator]:
        """A classifier, or under `multi_label` one for each class."""
        targets, estimators = np.nan_to_num(examples.targets), []
        for shares in (np.c_[1 - column, column] for column in targets.T) if self.multi_label else [targets]:
            runner_up, best = np.sort(shares, axis=1)[:, -2:].T
            rows = np.flatnonzero(weights := examples.weights * examples.labelled * (best - runner_up))
            if not len(rows):
                raise InputError("The votes leave every row tied, so there is nothing to learn from.")
            labels = self._labels[shares.argmax(axis=1)[rows]]
            estimator = self._last if is_final and not self.multi_label else clone(self._last)
            estimator = estimator if len(set(labels)) > 1 else DummyClassifier()
            with config_context(enable_metadata_routing=False):
                estimators.append(estimator.fit(self._given(values[rows]), labels, sample_weight=weights[rows]))
        return estimators

    @property
    def _labels(self) -> np.ndarray:
        """The classes' names, which `class_weight` may use, unless only 0, 1, ... will do, as for XGBoost."""
        kinds = {type(name) for name in self.classes_.tolist()}
        takes_names = kinds in ({str}, {int}, {bool}) and type(self._last).__module__.startswith("sklearn.")
        if self.multi_label or not takes_names:
            return np.arange(2 if self.multi_label else len(self.classes_))
        return self.classes_

    def _given(self, values: Matrix) -> Matrix | pd.DataFrame:
        if not isinstance(values, np.ndarray):  # Trees and liblinear take only 32-bit indices, which this picks.
            return sparse.csr_matrix((values.data, values.indices, values.indptr), values.shape)
        return values if self._names is None else pd.DataFrame(values, columns=self._names)

    def _raw_scores(self, estimators: list[BaseEstimator], values: Matrix) -> np.ndarray:
        if not values.shape[0]:
            return np.zeros((0, len(self.classes_)))
        scores = [_log_scores(each, self._given(values), self._labels) for each in estimators]
        return np.hstack([np.diff(each) for each in scores]) if self.multi_label else scores[0]


def has_several_labels(votes: object, gold: object) -> bool:
    """Whether a vote or gold puts a row in several classes, since another classifier has no `multi_label` to say so."""
    if isinstance(votes, LabelMatrix) and Kind.ALL_OF in entries_of(votes).details()[0]:
        return True
    if isinstance(gold, np.ndarray | pd.DataFrame) and gold.ndim == 2:
        return bool(((np.asarray(gold) == 1).sum(axis=1) > 1).any())
    lists = filter(is_collection, gold) if isinstance(gold, list | tuple | pd.Series) else ()
    return any(not len(cell) or any(isinstance(label, str) for label in cell) for cell in lists)


def takes_sparse(estimator: BaseEstimator) -> bool:
    return _has(estimator, "sparse")


def _check(last: Any) -> None:
    name = type(last).__name__
    if not hasattr(last, "predict") or (isinstance(last, BaseEstimator) and is_regressor(last)):
        raise InputError(f"model must be a classifier, or a Pipeline that ends in one; got a {name}.")
    arguments = inspect.signature(last.fit).parameters.values()
    if not any(each.name == "sample_weight" or each.kind == each.VAR_KEYWORD for each in arguments):
        raise InputError(f"{name}.fit takes no sample_weight, which weak labels need. Choose another classifier.")


def _is_seed(key: str) -> bool:
    return key.rpartition("__")[2] == "random_state"


def _tags_within(estimator: Any) -> list[Tags]:
    """Those of an estimator and of all that it holds."""
    inner = estimator.get_params().values() if hasattr(estimator, "get_params") else ()
    return [get_tags(each) for each in (estimator, *inner) if isinstance(each, BaseEstimator)]


def _has(estimator: object, tag: str, default: bool = False) -> bool:
    return getattr(get_tags(estimator).input_tags, tag) if isinstance(estimator, BaseEstimator) else default


def _with_rows(partition: Partition, rows: Any, step: BaseEstimator) -> Partition:
    changed = replace(partition, rows=sparse.csr_array(rows) if sparse.issparse(rows) else rows)
    if len(changed) != len(partition):
        raise InputError(
            f"{type(step).__name__} made {len(changed):,} rows of {len(partition):,}. "
            "To give a vectoriser one column of a table, use a ColumnTransformer."
        )
    return changed


def _labelled(whole: Partition, label_model: RowModel | None, multi_label: bool) -> tuple[Any, np.ndarray]:
    """The rows that have gold or a label from the votes, and those labels."""
    targets = whole.gold["targets"].copy()
    if label_model is not None and whole.votes is not None:
        voted = np.isnan(targets[:, 0]) & (whole.votes.covered | multi_label | (label_model.default is not None))
        targets[voted] = label_model.predict_proba(whole.votes)[voted]
    rows = np.flatnonzero(~np.isnan(targets[:, 0]) & (whole.gold["weights"] > 0))
    return whole[rows].rows, (targets[rows] > 0.5).astype(int) if multi_label else targets[rows].argmax(axis=1)


def _numbers(table: Table) -> Matrix | None:
    """The table as a matrix, if it is one of numbers."""
    if sparse.issparse(table):
        return sparse.csr_array(table)
    if isinstance(table, pd.DataFrame):
        is_numeric = all(map(pd.api.types.is_numeric_dtype, table.infer_objects().dtypes))
        return table.to_numpy(float, na_value=np.nan) if is_numeric else None
    with suppress(ValueError):
        may_hold_lists = table.dtype == object and not isinstance(next(table.flat, None), str)
        array = np.array(table.tolist()) if may_hold_lists else table
        return array if array.ndim == 2 and array.dtype.kind in "biuf" else None
    return None


def _has_gaps(numbers: Matrix) -> bool:
    return isinstance(numbers, np.ndarray) and bool(np.isnan(numbers).any())


def _most_telling(features: sparse.csr_array, examples: ExampleSet) -> np.ndarray:
    """The columns that go together most with some class."""
    deviations = np.nan_to_num(examples.targets - examples.mean(examples.targets)) * examples.weights[:, None]
    lengths = np.sqrt(features.power(2).sum(axis=0))
    return largest(np.abs(features.T @ deviations).max(axis=1) / np.maximum(lengths, 1e-12), _MAX_DENSE_FEATURES)


def _log_scores(estimator: Any, X: Matrix | pd.DataFrame, labels: np.ndarray) -> np.ndarray:
    """A score for each of `labels`. One that the estimator never saw scores as an impossible one does."""
    columns = pd.Index(labels).get_indexer(estimator.classes_)
    shares = np.zeros((X.shape[0], len(labels)))
    is_by_pair = getattr(estimator, "decision_function_shape", None) == "ovo"
    if hasattr(estimator, "decision_function") and not is_by_pair:
        margins = estimator.decision_function(X)
        margins = np.c_[-margins, margins] / 2 if margins.ndim == 1 else margins
        scores = shares + margins.min(axis=1, keepdims=True) + np.log(_UNCERTAINTY)
        scores[:, columns] = margins
        return scores
    if hasattr(estimator, "predict_proba"):
        shares[:, columns] = estimator.predict_proba(X)
    else:
        shares[:] = estimator.predict(X)[:, None] == labels
    return as_scores(smoothed(shares, _UNCERTAINTY, multi_label=False), multi_label=False)
