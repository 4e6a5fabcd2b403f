"""What the task asks of any kind of classifier."""

from collections.abc import Iterable
from typing import Any, Protocol, Self

import numpy as np
import pandas as pd

from labeling_functions import LabelMatrix


class Classifier(Protocol):
    """A `generative.base.Model`. If it has a `model_` or `thresholds_` as WeakClassifier does, those are shown too."""

    def fit(self, X: Any, votes: Any, label_model: Any, *, gold: Any, dev: Any) -> Self:
        """`X`, `votes` and `gold` are Partitions or None, and `dev` is None or a DataFrame with its gold."""

    def predict_proba(self, X: pd.DataFrame, votes: LabelMatrix | None = None) -> np.ndarray: ...

    def decide(self, probabilities: np.ndarray) -> Iterable[object]:
        """A class for each row, or under `multi_label` a list of them."""
