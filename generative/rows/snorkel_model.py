"""Snorkel's own label model, behind the interface of ours."""

import logging
import random
import warnings
from collections.abc import Hashable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from typing import Any, Self

import numpy as np

from generative.rows.base import RowModel
from generative.rows.estimation.knowledge import read_balance
from generative.rows.estimation.parameters import posterior
from generative.rows.estimation.raters import indicator
from labeling_functions._runtime.errors import InputError, WeaklyWarning
from labeling_functions._runtime.progress import stage
from labeling_functions.matrices.rows.matrix import LabelMatrix

_FEWEST_LFS = 3


class SnorkelLabelModel(RowModel):
    """Fits `snorkel.labeling.model.LabelModel`, and keeps its table, so that predicting and loading need no Snorkel.

    `n_epochs`, `lr`, `l2` and `seed` go to Snorkel's `fit`. The other parameters are those of LabelModel.

    >>> SnorkelLabelModel(["ham", "spam"], n_epochs=500).n_epochs
    500
    """

    def __init__(
        self,
        classes: Sequence[Hashable] | None = None,
        *,
        class_balance: Sequence[float] | Mapping[Any, float] | None = None,
        default: Hashable | None = None,
        ties: str = "first",
        n_epochs: int = 100,
        lr: float = 0.01,
        l2: float = 0.0,
        seed: int = 0,
    ) -> None:
        self.classes = classes
        self.class_balance = class_balance
        self.default = default
        self.ties = ties
        self.n_epochs = n_epochs
        self.lr = lr
        self.l2 = l2
        self.seed = seed

    def fit(self, votes: Any, gold: Any = None) -> Self:
        """Learn from plain votes. Snorkel learns nothing of the LFs from `gold`, so it is not used."""
        matrix = self._start_fit(votes)
        if len(self.lf_names_) < _FEWEST_LFS:
            raise InputError(
                f"Snorkel's label model needs {_FEWEST_LFS} LFs; got {len(self.lf_names_)}. Use LabelModel."
            )
        n_classes, balance = len(self.classes_), read_balance(self.class_balance, self.classes_)
        array, options = matrix.to_numpy(), {name: getattr(self, name) for name in ("n_epochs", "lr", "l2", "seed")}
        with _leaving_logging_alone(), stage("Fitting Snorkel's label model"):
            model = _snorkel_model_class()(cardinality=n_classes, verbose=False)
            with _leaving_random_state_alone():
                _train(model, array, class_balance=balance, progress_bar=False, **options)
        # The first line of each LF's table is for abstaining, which Snorkel leaves out when it predicts.
        self.log_likelihoods_ = np.log(model.get_conditional_probs()[:, 1:]).reshape(-1, n_classes)
        self.class_balance_ = np.full(n_classes, 1 / n_classes) if balance is None else balance
        return self

    def evidence(self, votes: Any) -> np.ndarray:
        """What the votes add to the log-probability of each class, leaving out the balance; 0 on a row with no vote."""
        return self._evidence(self._matrix(votes))

    def _probabilities(self, matrix: LabelMatrix) -> np.ndarray:
        return np.ascontiguousarray(posterior(self._evidence(matrix), self.class_balance_))

    def _evidence(self, matrix: LabelMatrix) -> np.ndarray:
        if unknown := sorted(set(matrix.lf_names) - set(self.lf_names_)):
            message = (
                f"Snorkel's label model ignores {len(unknown)} LF(s) that its fit never saw, such as {unknown[0]!r}."
            )
            warnings.warn(message, WeaklyWarning, stacklevel=2)
        matrix = matrix.with_lfs(self.lf_names_)
        entries = matrix._entries
        if entries.kinds is not None:
            matrix.to_numpy()  # Raises, naming the vote that is not plain.
        signals = entries.lfs.astype(np.int64) * len(self.classes_) + entries.labels
        return indicator(entries.rows(), len(matrix)) @ self.log_likelihoods_[signals]


def _snorkel_model_class() -> Any:
    try:
        from snorkel.labeling.model import LabelModel
    except ImportError as error:
        raise InputError("Snorkel's label model needs an extra: pip install 'weakly[snorkel]'.") from error
    return LabelModel


def _train(model: Any, array: np.ndarray, **options: Any) -> None:
    try:
        model.fit(array, **options)
    except Exception as error:  # Snorkel raises a bare Exception when its loss is NaN.
        if type(error) not in (Exception, ValueError):
            raise
        raise InputError(f"Snorkel's label model could not be fitted: {error}") from error


@contextmanager
def _leaving_logging_alone() -> Iterator[None]:
    """Snorkel logs through the root logger, which would give that logger a handler if it had none."""
    root, placeholder = logging.getLogger(), logging.NullHandler()
    level = root.level
    root.addHandler(placeholder)
    try:
        yield
    finally:
        root.removeHandler(placeholder)
        root.setLevel(level)


@contextmanager
def _leaving_random_state_alone() -> Iterator[None]:
    """Snorkel reseeds the global generators of Python, NumPy and PyTorch."""
    import torch

    python_state, numpy_state = random.getstate(), np.random.get_state()  # noqa: NPY002
    try:
        with torch.random.fork_rng(devices=range(torch.cuda.device_count())):
            yield
    finally:
        random.setstate(python_state)
        np.random.set_state(numpy_state)  # noqa: NPY002
