"""`similarity`: a vote for the class of the examples that a text is most like."""

from collections.abc import Hashable, Iterable, Mapping
from numbers import Real
from typing import Any

import numpy as np
from scipy.special import expit, softmax

from labeling_functions._runtime.errors import InputError, naming
from labeling_functions.base.fixed_votes import listed
from labeling_functions.base.function import LabelingFunction
from labeling_functions.matrices.classes import ABSTAIN, ClassIndex
from labeling_functions.pretrained.checkpoints import ModelName
from labeling_functions.pretrained.kinds.base import PretrainedRowLF, RowOptions, by_class, is_blank, require_mapping
from labeling_functions.pretrained.kinds.defaults import BASELINE, THRESHOLD
from labeling_functions.pretrained.vectors import sentence_vectors

# Sentence encoders are commonly trained to pick a text's partner by a softmax over this many times the cosines.
_SCALE = 20


class SimilarityLF(PretrainedRowLF):
    def __init__(
        self, name: str, model: ModelName, examples: dict[Hashable, list[str]], baseline: float, options: RowOptions
    ) -> None:
        super().__init__(name, model, options)
        self._labels, self._examples, self._baseline = list(examples), list(examples.values()), baseline

    def _probabilities(self, rows: list[dict[str, str]], classes: ClassIndex) -> np.ndarray:
        checkpoint, groups = self._checkpoint(), self._examples
        examples = sentence_vectors(checkpoint, [text for group in groups for text in group])
        cosines = sentence_vectors(checkpoint, [row["text"] for row in rows]) @ examples.T
        nearest = np.maximum.reduceat(cosines, np.cumsum([0, *map(len, groups)])[:-1], axis=1)
        # The baseline competes with every class, so a text that is like no example gets no vote.
        scores = _SCALE * np.pad(nearest - self._baseline, ((0, 0), (0, 1)))
        probabilities = expit(scores) if self._multi_label else softmax(scores, axis=1)
        return by_class(probabilities, [*self._positions(classes), ABSTAIN], classes, exclusive=not self._multi_label)


def similarity(
    name: str,
    model: ModelName,
    examples: Mapping[Any, Iterable[str]],
    *,
    baseline: float = BASELINE,
    threshold: float = THRESHOLD,
    column: str | None = None,
    multi_label: bool = False,
) -> LabelingFunction:
    """An LF that votes for the class with the example nearest to the text, by a sentence encoder's vectors.

    Its probabilities are a softmax over 20 times the baseline and each class's highest cosine.

    Args:
        name: The LF's name, in summaries and errors.
        model: A name on the Hugging Face hub, with "@revision" if need be, or a folder. It needs the `neural` extra.
        examples: A few texts for each class.
        baseline: The cosine at which texts count as unrelated. Raise it for an encoder whose cosines are all high.
        threshold: The probability below which it abstains. That of a vote, to two places, is its confidence.
        column: The column to read, in place of the text.
        multi_label: Whether each class is compared with the baseline alone.

    >>> from weakly import apply, similarity
    >>> examples = {"billing": ["I was charged twice"], "login": ["I forgot my password"]}
    >>> near = similarity("near", "sentence-transformers/all-MiniLM-L6-v2", examples)
    >>> apply([near], ["My account is blocked"], classes=["billing", "login"]).ballots(0)
    {'near': Vote(label='login', confidence=0...)}
    """
    with naming(f"LF {name!r}"):
        require_mapping("examples", examples, "{'spam': ['Win a prize', 'Click here']}")
        texts = {label: listed("examples", () if given is None else given) for label, given in examples.items()}
        for label, group in texts.items():
            if not group or any(map(is_blank, group)):
                raise InputError(f"{label!r:.80} needs at least one example, and none may be blank.")
        if not isinstance(baseline, Real) or not -1 <= baseline <= 1:
            raise InputError(f"baseline must be a cosine, from -1 to 1; got {baseline!r:.80}.")
        return SimilarityLF(name, model, texts, float(baseline), RowOptions(threshold, column, multi_label))
