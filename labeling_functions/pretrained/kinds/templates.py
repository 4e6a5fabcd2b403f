"""Text with places, such as {text}, for the cells of a row."""

from collections.abc import Mapping
from string import Formatter
from typing import NamedTuple

from labeling_functions._runtime.errors import InputError

_ABOUT = "This text is about {}."


class Template:
    """What is filled in stays text, braces and all.

    >>> Template("{{{sent by}}} wrote {text}").filled({"sent by": "{text}", "text": "hi"})
    '{{text}} wrote hi'
    """

    def __init__(self, text: str) -> None:
        if not isinstance(text, str) or not text.strip():
            raise InputError(f"A text with something in it is needed; got {text!r:.80}.")
        advice = "Name a column as in {text}, and write a brace itself twice."
        try:
            parts = list(Formatter().parse(text))
        except ValueError:
            raise InputError(f"{text!r:.80} has an unmatched brace. {advice}") from None
        if any(specification or conversion for _, _, specification, conversion in parts):
            raise InputError(f"{text!r:.80} has braces around more than a name. {advice}")
        self.text, self._parts = text, [(literal, field) for literal, field, _, _ in parts]
        self.places = [field for _, field in self._parts if field is not None]
        self.fields = list(dict.fromkeys(self.places))

    def filled(self, cells: Mapping[str, str]) -> str:
        return "".join(literal + ("" if field is None else cells[field]) for literal, field in self._parts)

    def around(self, inner: "Template") -> "Template":
        """This template with `inner` in the place of each {}."""
        text = ""
        for literal, field in self._parts:
            text += literal.replace("{", "{{").replace("}", "}}")
            text += "" if field is None else f"{{{field}}}" if field else inner.text
        return Template(text)


class Question(NamedTuple):
    """All that the model is shown, but for the row. Each of the `examples` is a filled template and its answer."""

    template: Template
    answers: list[str]
    examples: list[tuple[str, str]]


def hypothesis_for(description: str, hypothesis: str | None) -> Template:
    """With no `hypothesis` to put it in, a description that names a column or ends like a sentence stands alone."""
    described = Template(description)
    if "" in described.fields:
        raise InputError(f"The description {description!r:.80} has an empty pair of braces.")
    if hypothesis is None and (described.fields or description.rstrip().endswith((".", "\u3002"))):
        return described
    frame = Template(_ABOUT if hypothesis is None else hypothesis)
    if "" not in frame.fields:
        raise InputError(f"hypothesis needs {{}} where the description goes, as in {_ABOUT!r}; got {hypothesis!r:.80}.")
    return frame.around(described)
