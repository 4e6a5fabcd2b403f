"""Snorkel's own label model, behind the interface of ours."""

import logging
import random
import warnings
from collections.abc import Hashable, Iterator, Sequence
from contextlib import contextmanager
from typing import Any

import numpy as np

from generative.partition import Partition, gathered
from generative.rows.base import RowModel, RowVotes, vote_matrix
from generative.rows.estimation.annotators import indicator
from generative.rows.estimation.parameters import posterior
from generative.rows.estimation.priors import ClassBalance, read_class_prior
from labeling_functions._runtime.errors import InputError, WeaklyWarning
from labeling_functions._runtime.partitions import Partitions
from labeling_functions._runtime.progress import stage
from labeling_functions.matrices.rows.matrix import LabelMatrix, entries_of

_MIN_LFS = 3


class SnorkelLabelModel(RowModel):
    """Fits `snorkel.labeling.model.LabelModel`, and keeps its table, so that predicting and loading need no Snorkel.

    It reads plain votes only, and gathers them all in one process. To fit it takes the `snorkel` extra.

    Args:
        classes: The classes, in order. By default those of the votes.
        class_balance: The share of each class, as a list or a dict. By default all are equal.
        default: The class of a row with no vote. Without it, such a row gets None.
        ties: What a tied row gets: the "first" of its best classes, a repeatable "random" one, or None ("abstain").
        n_epochs: The steps of Snorkel's optimiser.
        lr: Its learning rate.
        l2: Its L2 penalty.
        seed: The seed of its starting point.

    Attributes:
        classes_: The classes, in the order of the columns of `predict_proba`.
        lf_names_: The LFs of the fit.
        n_features_in_: Their number.
        class_balance_: The class prior in use.
        log_likelihoods_: log P(vote | class), with a row for each LF and class that it may vote for.

    >>> from weakly import SnorkelLabelModel
    >>> votes = [[0, 0, 1], [1, 1, 1], [-1, 1, 1], [0, 0, -1]]
    >>> model = SnorkelLabelModel(["ham", "spam"], n_epochs=500)
    >>> model.fit(votes).predict(votes).tolist()  # doctest: +SKIP
    ['ham', 'spam', 'spam', 'ham']
    """

    def __init__(
        self,
        classes: Sequence[Hashable] | None = None,
        *,
        class_balance: ClassBalance | None = None,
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

    def evidence(self, votes: RowVotes) -> np.ndarray:
        """What the votes add to the log-probability of each class, without the prior; 0 on a row with no vote.

        Args:
            votes: As for `predict_proba`.
        """
        matrix = vote_matrix(self, votes)
        if unknown := sorted(set(matrix.lf_names) - set(self.lf_names_)):
            message = (
                f"Snorkel's label model ignores {len(unknown)} LF(s) that its fit never saw, such as {unknown[0]!r}."
            )
            warnings.warn(message, WeaklyWarning, stacklevel=2)
        matrix = matrix.with_lfs(self.lf_names_)
        entries = entries_of(matrix)
        if entries.kinds is not None:
            matrix.to_numpy()  # Raises, naming the vote that is not plain.
        outputs = entries.lfs.astype(np.int64) * len(self.classes_) + entries.labels
        return indicator(entries.rows(), len(matrix)) @ self.log_likelihoods_[outputs]

    def _learn(self, partitions: Partitions[Partition], covered: int) -> None:
        if len(self.lf_names_) < _MIN_LFS:
            raise InputError(f"Snorkel's label model needs {_MIN_LFS} LFs; got {len(self.lf_names_)}. Use LabelModel.")
        n_classes = len(self.classes_)
        class_prior = self._in_class_order(read_class_prior(self.class_balance, self._numbered_classes))
        array = gathered(partitions).votes.to_numpy()
        options = {name: getattr(self, name) for name in ("n_epochs", "lr", "l2", "seed")}
        with _leaving_logging_alone(), stage("Fitting Snorkel's label model"):
            tables = _fitted_tables(array, n_classes, class_balance=class_prior, **options)
        # The first line of each LF's table is for abstaining, which Snorkel leaves out when it predicts.
        self.log_likelihoods_ = np.log(tables[:, 1:]).reshape(-1, n_classes)
        self.class_balance_ = np.full(n_classes, 1 / n_classes) if class_prior is None else class_prior

    def _probabilities(self, matrix: LabelMatrix) -> np.ndarray:
        return np.ascontiguousarray(posterior(self.evidence(matrix), self.class_balance_))


def _fitted_tables(array: np.ndarray, n_classes: int, **options: Any) -> np.ndarray:
    """P(vote | class) for each LF."""
    try:
        from snorkel.labeling.model import LabelModel
    except ImportError as error:
        raise InputError("Snorkel's label model needs an extra: pip install 'weakly[snorkel]'.") from error
    model = LabelModel(cardinality=n_classes, verbose=False)
    try:
        with _leaving_random_state_alone():
            model.fit(array, progress_bar=False, **options)
    except Exception as error:  # Snorkel raises a bare Exception when its loss is NaN.
        if type(error) not in (Exception, ValueError):
            raise
        raise InputError(f"Snorkel's label model could not be fitted: {error}") from error
    return model.get_conditional_probs()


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
