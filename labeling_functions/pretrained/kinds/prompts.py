"""`prompt`: a question about each row, put to a local language model."""

from collections.abc import Hashable, Iterable, Mapping
from functools import partial

import numpy as np
from scipy.special import softmax

from labeling_functions import pretrained
from labeling_functions._runtime.any_frame import as_list
from labeling_functions._runtime.errors import InputError, naming, suggestion
from labeling_functions.base.function import LabelingFunction
from labeling_functions.matrices.classes import ClassIndex
from labeling_functions.pretrained.checkpoints import ModelName
from labeling_functions.pretrained.kinds.base import PretrainedRowLF, RowOptions, by_class, is_blank, require_mapping
from labeling_functions.pretrained.kinds.defaults import THRESHOLD
from labeling_functions.pretrained.kinds.templates import Question, Template
from labeling_functions.pretrained.outputs import outputs

_WRITERS = ("ForCausalLM", "LMHeadModel", "ForConditionalGeneration")


class PromptLF(PretrainedRowLF):
    def __init__(
        self, name: str, model: ModelName, question: Question, labels: list[Hashable], options: RowOptions
    ) -> None:
        super().__init__(name, model, options)
        self._checkpoint().require_kind(_WRITERS, "a model that writes text")
        self._question, self._labels = question, labels

    def _fields(self) -> list[str]:
        return self._question.template.fields

    def _probabilities(self, rows: list[dict[str, str]], classes: ClassIndex) -> np.ndarray:
        checkpoint, (template, answers, examples) = self._checkpoint(), self._question
        asked, items = ["answer likelihoods", template.text, answers, examples], [tuple(row.items()) for row in rows]
        found = outputs(checkpoint, asked, items, lambda: partial(pretrained.answer_likelihoods, self._question))
        lines = [softmax(likelihoods, axis=1).mean(axis=0) for likelihoods in found]
        return by_class(np.array(lines), self._positions(classes), classes, exclusive=True)


def _checked_template(text: str) -> Template:
    template = Template(text)
    if not template.fields or "" in template.fields:
        raise InputError(f"The template must name what the model is to read, as in {{text}}; got {text!r:.80}.")
    return template


def _checked_answers(answers: Mapping[str, Hashable]) -> list[str]:
    require_mapping("answers", answers, "{'yes': 'spam', 'no': None}")
    for answer in answers:
        if not isinstance(answer, str) or is_blank(answer):
            raise InputError(f"The keys of answers are what the model may say, each a text; got {answer!r:.80}.")
    if len(answers) < 2:
        raise InputError("answers needs at least two for the model to choose between. One of them may have no class.")
    return [answer.strip() for answer in answers]


def _worked_example(example: object, template: Template, answers: list[str]) -> tuple[str, str]:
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
    answers: Mapping[str, Hashable],
    *,
    examples: Iterable[Mapping[str, object]] = (),
    threshold: float = THRESHOLD,
    column: str | None = None,
) -> LabelingFunction:
    """An LF that puts a question about each row to a local language model.

    Nothing is generated: an answer's probability is its share of the likelihood of them all.

    Args:
        name: The LF's name, in summaries and errors.
        model: A name on the Hugging Face hub, with "@revision" if need be, or a folder. It needs the `neural` extra.
        template: The question, with {text} and any other columns in braces. Write a brace itself twice.
        answers: For each thing that the model may say, a class, or None to abstain.
        examples: Worked examples to show first, each a dict of the template's columns and an "answer".
        threshold: The probability below which it abstains. That of a vote, to two places, is its confidence.
        column: The column that {text} stands for, in place of the text.

    >>> from weakly import apply, prompt
    >>> question = "Review: {text} Is this review positive or negative?"
    >>> asks = prompt("asks", "google/flan-t5-small", question, {"positive": "good", "negative": "bad"})
    >>> apply([asks], ["I hated it."], classes=["bad", "good"]).ballots(0)
    {'asks': Vote(label='bad', confidence=0.9...)}
    """
    with naming(f"LF {name!r}"):
        parsed, texts = _checked_template(template), _checked_answers(answers)
        question = Question(parsed, texts, [_worked_example(example, parsed, texts) for example in as_list(examples)])
        return PromptLF(name, model, question, list(answers.values()), RowOptions(threshold, column, multi_label=False))
