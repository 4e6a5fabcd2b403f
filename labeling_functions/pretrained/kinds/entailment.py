"""`zero_shot`: a description of each class, put to an entailment model."""

from collections.abc import Hashable, Mapping
from typing import Any

import numpy as np
from scipy.special import softmax

from labeling_functions import pretrained
from labeling_functions._runtime.errors import InputError, naming
from labeling_functions.base.function import LabelingFunction
from labeling_functions.matrices.classes import ClassIndex
from labeling_functions.pretrained.checkpoints import Checkpoint, ModelName
from labeling_functions.pretrained.kinds.base import PretrainedRowLF, RowOptions, by_class, listing, require_mapping
from labeling_functions.pretrained.kinds.defaults import THRESHOLD
from labeling_functions.pretrained.kinds.templates import Template, hypothesis_for
from labeling_functions.pretrained.outputs import outputs


def _entailment_label(checkpoint: Checkpoint) -> int:
    checkpoint.require_kind(("ForSequenceClassification",), "an entailment model")
    labels = checkpoint.labels()
    for number, label in enumerate(labels):
        if label.lower().startswith("entail"):
            return number
    raise InputError(
        f"The model {checkpoint.name!r} has no label for entailment: its labels are {listing(labels)}. "
        "Pick one that was trained on NLI, or use this one with pretrained_classifier."
    )


class ZeroShotLF(PretrainedRowLF):
    def __init__(self, name: str, model: ModelName, hypotheses: dict[Hashable, Template], options: RowOptions) -> None:
        super().__init__(name, model, options)
        _entailment_label(self._checkpoint())
        self._labels, self._hypotheses = list(hypotheses), list(hypotheses.values())

    def _fields(self) -> list[str]:
        return list(dict.fromkeys(["text", *(name for each in self._hypotheses for name in each.fields)]))

    def _probabilities(self, rows: list[dict[str, str]], classes: ClassIndex) -> np.ndarray:
        checkpoint, positions = self._checkpoint(), self._positions(classes)
        entails = _entailment_label(checkpoint)
        # A class at a time, so that a new description reruns only its own class.
        pairs = ([(row["text"], hypothesis.filled(row)) for row in rows] for hypothesis in self._hypotheses)
        found = [outputs(checkpoint, "pair logits", of_class, lambda: pretrained.pair_logits) for of_class in pairs]
        # The descriptions compete only if the row must fit one of them.
        exclusive = not self._multi_label and len(positions) > 1 and set(positions) >= set(range(len(classes)))
        if exclusive:
            lines = softmax([[logits[:, entails].mean() for logits in of_class] for of_class in found], axis=0)
        else:
            lines = [[softmax(logits, axis=1)[:, entails].max() for logits in of_class] for of_class in found]
        return by_class(np.transpose(lines), positions, classes, exclusive=exclusive)


def zero_shot(
    name: str,
    model: ModelName,
    descriptions: Mapping[Any, str],
    *,
    hypothesis: str | None = None,
    threshold: float = THRESHOLD,
    column: str | None = None,
    multi_label: bool = False,
) -> LabelingFunction:
    """An LF that votes for the class whose description follows from the text, by an entailment model's judgement.

    Args:
        name: The LF's name, in summaries and errors.
        model: A name on the Hugging Face hub, with "@revision" if need be, or a folder. It needs the `neural` extra.
        descriptions: One for each class. The classes compete if all have one; otherwise each is judged on its own.
        hypothesis: A sentence with {} where the description goes. By default it is "This text is about {}.", but a
            description that ends in a full stop, or names a column as in "{head} founded {tail}", stands alone.
        threshold: The probability below which it abstains. That of a vote, to two places, is its confidence.
        column: The column to read, in place of the text.
        multi_label: Whether each class is judged on its own, and all that reach the threshold get a vote.

    >>> from weakly import apply, zero_shot
    >>> topic = zero_shot("topic", "facebook/bart-large-mnli", {"sport": "sport", "food": "cooking"})
    >>> apply([topic], ["We are out of salt."], classes=["sport", "food"]).ballots(0)
    {'topic': Vote(label='food', confidence=0...)}
    """
    with naming(f"LF {name!r}"):
        require_mapping("descriptions", descriptions, "{'sport': 'sports and games'}")
        hypotheses = {label: hypothesis_for(description, hypothesis) for label, description in descriptions.items()}
        return ZeroShotLF(name, model, hypotheses, RowOptions(threshold, column, multi_label))
