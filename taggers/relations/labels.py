"""What is known of each candidate's relations, from votes, labels and gold."""

from collections.abc import Sequence
from dataclasses import replace
from typing import cast

import numpy as np

from generative.partition import Partition
from generative.rows.base import RowModel
from labeling_functions._runtime.errors import InputError
from labeling_functions.matrices.rows.matrix import LabelMatrix
from taggers.targets import classes_among, read_targets


def relation_targets(
    partition: Partition, label_model: RowModel | None, classes: Sequence[str] | None
) -> tuple[list[str], np.ndarray]:
    """The relations, and the probability of each for each candidate; NaN where nothing is known. Gold overrules."""
    labels, gold = partition.votes, partition.gold
    if isinstance(labels, LabelMatrix) and label_model is not None:
        return cast(list[str], labels.classes), label_model.predict_proba(labels, gold)
    if labels is None:
        return relation_targets(replace(partition, votes=gold, gold=None), None, classes)
    relations, targets = read_targets(labels, classes, multi_label=True)
    if gold is not None:
        if classes is None and (new := set(read_targets(gold, None, multi_label=True)[0]) - set(relations)):
            relations, targets = [*relations, *classes_among(list(new))], _widened(targets, len(new))
        _, true = read_targets(gold, relations, multi_label=True)
        if len(true) != len(targets):
            raise InputError(f"There are labels for {len(targets):,} candidates and gold for {len(true):,}.")
        targets = np.where(np.isnan(true), targets, true)
    return cast(list[str], relations), targets


def _widened(targets: np.ndarray, more: int) -> np.ndarray:
    return np.hstack([targets, np.repeat(0 * targets.sum(axis=1, keepdims=True), more, axis=1)])
