"""`prompt`: a question about each row, put to a local language model."""

from collections.abc import Iterable, Mapping
from functools import partial
from typing import Any, NamedTuple

import numpy as np
from scipy.special import softmax

from labeling_functions._runtime.errors import InputError, naming, suggestion
from labeling_functions._runtime.progress import Advance
from labeling_functions.base.function import LabelingFunction
from labeling_functions.matrices.classes import ClassIndex
from labeling_functions.pretrained.checkpoints import Checkpoint, ModelName
from labeling_functions.pretrained.kinds.base import (
    PretrainedRowLF,
    by_class,
    is_blank,
    require_kind,
    require_mapping,
)
from labeling_functions.pretrained.kinds.defaults import THRESHOLD
from labeling_functions.pretrained.kinds.templates import Template
from labeling_functions.pretrained.outputs import outputs

_WRITERS = ("ForCausalLM", "LMHeadModel", "ForConditionalGeneration")


class Question(NamedTuple):
    """All that the model is shown, but for the row. Each of the `examples` is a filled template and its answer."""

    template: Template
    answers: list[str]
    examples: list[tuple[str, str]]


class PromptLF(PretrainedRowLF):
    def __init__(self, name: str, model: ModelName, question: Question, labels: list[Any], **options: Any) -> None:
        super().__init__(name, model, **options)
        require_kind(self._checkpoint(), _WRITERS, "a model that writes text")
        self._question, self._labels = question, labels

    def _fields(self) -> list[str]:
        return self._question.template.fields

    def _positions(self, classes: ClassIndex) -> list[int]:
        return [classes.position(label) for label in self._labels]

    def _probabilities(self, rows: list[dict[str, str]], classes: ClassIndex) -> np.ndarray:
        checkpoint, (template, answers, examples) = self._checkpoint(), self._question
        asked, items = ["answer likelihoods", template.text, answers, examples], [tuple(row.items()) for row in rows]
        found = outputs(checkpoint, asked, items, partial(_of_rows, checkpoint, self._question))
        lines = [softmax(likelihoods, axis=1).mean(axis=0) for likelihoods in found]
        return by_class(np.array(lines), self._positions(classes), classes, exclusive=True)


def _of_rows(checkpoint: Checkpoint, question: Question, rows: list[Any], advance: Advance) -> list[np.ndarray]:
    from labeling_functions.pretrained.kinds.likelihoods import answer_likelihoods

    return answer_likelihoods(checkpoint, question, list(map(dict, rows)), advance)


def _checked_template(text: str) -> Template:
    template = Template(text)
    if not template.fields or "" in template.fields:
        raise InputError(f"The template must name what the model is to read, as in {{text}}; got {text!r:.80}.")
    return template


def _checked_answers(answers: Mapping[str, Any]) -> list[str]:
    require_mapping("answers", answers, "{'yes': 'spam', 'no': None}")
    for answer in answers:
        if not isinstance(answer, str) or is_blank(answer):
            raise InputError(f"The keys of answers are what the model may say, each a text; got {answer!r:.80}.")
    if len(answers) < 2:
        raise InputError("answers needs at least two for the model to choose between. One of them may have no class.")
    return [answer.strip() for answer in answers]


def _worked_example(example: Any, template: Template, answers: list[str]) -> tuple[str, str]:
    keys = [*template.fields, "answer"]
    if not isinstance(example, Mapping) or set(example) != set(keys):
        raise InputError(f"Each example is a mapping with the keys {', '.join(keys)}; got {example!r:.80}.")
    if (answer := str(example["answer"]).strip()) not in answers:
        raise InputError(
            f"An example's answer, {answer!r:.80}, is not among the answers. {suggestion(answer, answers)}"
        )
    return template.filled({name: str(example[name]) for name in template.fields}), answer


def prompt(
    name: str,
    model: ModelName,
    template: str,
    answers: Mapping[str, Any],
    *,
    examples: Iterable[Mapping[str, Any]] = (),
    threshold: float = THRESHOLD,
    column: str | None = None,
) -> LabelingFunction:
    """An LF that asks a language model `template`, filled in with the row's {text} and any other columns that it names.

    `answers` maps each thing that the model may say to a class, or to None for no vote. Nothing is generated: the
    confidence is the answer's share of the likelihood of them all. `examples` are shown first, each a mapping with
    the template's columns and an "answer".

    >>> from labeling_functions import apply
    >>> question = "Review: {text} Is this review positive or negative?"
    >>> asks = prompt("asks", "google/flan-t5-small", question, {"positive": "good", "negative": "bad"})
    >>> apply([asks], ["I hated it."], classes=["bad", "good"]).ballots(0)
    {'asks': Vote(label='bad', confidence=0.9...)}
    """
    with naming(f"LF {name!r}"):
        parsed, texts = _checked_template(template), _checked_answers(answers)
        question = Question(parsed, texts, [_worked_example(example, parsed, texts) for example in examples])
        return PromptLF(
            name, model, question, list(answers.values()), threshold=threshold, column=column, multi_label=False
        )
