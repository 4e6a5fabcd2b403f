"""How likely a language model finds each answer to a prompt."""

import inspect
import re
from collections.abc import Callable, Iterable, Iterator, Sequence
from functools import partial

import numpy as np
import torch

from labeling_functions._runtime.errors import InputError
from labeling_functions._runtime.progress import Advance
from labeling_functions.pretrained import networks
from labeling_functions.pretrained.checkpoints import Checkpoint
from labeling_functions.pretrained.kinds.templates import Question
from labeling_functions.pretrained.windows import Window, cover

Pieces = tuple[int, ...]

# Worked examples need more room than an encoder's window has, and models that write were trained on more.
_MAX_PROMPT_PIECES = 4096
# The least room, in word pieces, that a prompt must leave for each cell.
_MIN_ROOM = 16
# Characters are only a guide to word pieces, so a window aims at this share of its room.
_FILL = 0.95


class _Wording:
    """A question as one model's word pieces."""

    def __init__(self, checkpoint: Checkpoint, question: Question) -> None:
        self._question, self._tokenizer = question, networks.load_tokenizer(checkpoint)
        config, self._is_chat = checkpoint.settings(), bool(self._tokenizer.chat_template)
        self.is_seq2seq = bool(config.get("is_encoder_decoder"))
        special = [token.content for token in self._tokenizer.added_tokens_decoder.values() if token.special]
        self._special = re.compile("|".join(map(re.escape, special)) or "(?!)")
        sample = self._text(dict.fromkeys(question.template.fields, "a"))
        self.spellings = self._spellings(sample)
        limits = [config.get("max_position_embeddings"), config.get("n_positions"), self._tokenizer.model_max_length]
        self._limit = min(filter(None, [*limits, _MAX_PROMPT_PIECES])) - max(map(len, self.spellings))
        self._room = (self._limit - len(self._pieces(sample))) // len(question.template.places)
        if self._room < _MIN_ROOM:
            raise InputError(
                f"The template and examples take {len(self._pieces(sample)):,} of the {self._limit:,} word pieces that "
                "the model reads at once, which leaves no room for the row. Shorten them."
            )

    def _text(self, cells: dict[str, str]) -> str:
        asked, examples = self._question.template.filled(cells), self._question.examples
        if not self._is_chat:
            return "\n\n".join([*(_continued(shown, answer) for shown, answer in examples), asked.rstrip(" ")])
        turns = [*(turn for example in examples for turn in example), asked]
        messages = [{"role": ("user", "assistant")[at % 2], "content": turn} for at, turn in enumerate(turns)]
        options = {"tokenize": False, "add_generation_prompt": True, "enable_thinking": False}
        return self._tokenizer.apply_chat_template(messages, **options)

    def _pieces(self, text: str, *, bare: bool = False) -> list[int]:
        text = text.encode(errors="replace").decode()
        return self._tokenizer(text, add_special_tokens=not (bare or self._is_chat), verbose=False)["input_ids"]

    def _answer_pieces(self, sample: str, answer: str) -> Pieces:
        """A causal model goes on from the prompt, and how an answer is split depends on what it follows."""
        if not self.is_seq2seq:
            before = self._pieces(sample, bare=True)
            whole = self._pieces(sample + answer if self._is_chat else _continued(sample, answer), bare=True)
            if whole[: len(before)] == before:
                return tuple(whole[len(before) :])
        return tuple(self._pieces(answer, bare=True))

    def _spellings(self, sample: str) -> dict[Pieces, int]:
        """The number of the answer that each run of word pieces spells. The first letter may have either case."""
        answers, spellings = self._question.answers, dict[Pieces, int]()
        unknown = {self._tokenizer.unk_token_id} - {self._tokenizer.eos_token_id}
        for number, answer in enumerate(answers):
            if not (pieces := self._answer_pieces(sample, answer)) or unknown.intersection(pieces):
                raise InputError(f"The model cannot write the answer {answer!r:.80}: it lacks some of its characters.")
            if spellings.setdefault(pieces, number) != number:
                raise InputError(
                    f"The model cannot tell the answers {answers[spellings[pieces]]!r} and {answer!r} apart."
                )
        for number, answer in enumerate(answers):
            if not unknown.intersection(pieces := self._answer_pieces(sample, answer[0].swapcase() + answer[1:])):
                spellings.setdefault(pieces, number)
        return spellings

    def windows(self, cells: dict[str, str]) -> list[list[int]]:
        """Prompts that between them show all of a row. A space breaks up what would be a special token in it."""
        defused = partial(self._special.sub, lambda match: f"{match[0][0]} {match[0][1:]}")
        return list(self._fitting({name: defused(cell) for name, cell in cells.items()}))

    def _fitting(self, cells: dict[str, str]) -> Iterator[list[int]]:
        """The whole prompt if it fits, and else one for each overlapping part of its longest cell."""
        if (excess := len(pieces := self._pieces(self._text(cells))) - self._limit) <= 0:
            yield pieces
            return
        lengths = {name: len(self._pieces(cell, bare=True)) for name, cell in cells.items()}
        name = max(lengths, key=lengths.__getitem__)
        room = max(lengths[name] - excess / self._question.template.places.count(name), self._room)
        if not (characters := int(len(cells[name]) * min(room / lengths[name], 1) * _FILL)):
            raise InputError("The template and examples leave no room for the row. Shorten them.")
        for seen, _ in cover(len(cells[name]), characters):
            yield from self._fitting(cells | {name: cells[name][seen.start : seen.stop]})


def _continued(text: str, answer: str) -> str:
    text = text.rstrip(" ")
    return text + answer if text.endswith("\n") else f"{text} {answer}"


@torch.no_grad()
def answer_likelihoods(
    question: Question, checkpoint: Checkpoint, rows: Sequence[Iterable[tuple[str, str]]], advance: Advance
) -> list[np.ndarray]:
    """For each row, and each of its windows, the log-likelihood that the model's reply starts with each answer."""
    wording = _Wording(checkpoint, question)
    auto_class = "AutoModelForSeq2SeqLM" if wording.is_seq2seq else "AutoModelForCausalLM"
    network = networks.load_network(checkpoint, auto_class, "a model that writes text")

    def run(batch: list[Window]) -> np.ndarray:
        prompts = [window.pieces for window in batch]
        logits_after = _decoder(network, prompts) if wording.is_seq2seq else partial(_causal_logits, network, prompts)
        return _by_answer(_of_spellings(logits_after, list(wording.spellings)), wording.spellings)

    windows = [list(map(Window, wording.windows(dict(cells)))) for cells in rows]
    return networks.over_windows(windows, run, lambda _, lines: np.array(lines), advance)


def _decoder(network: networks.Network, prompts: list[list[int]]) -> Callable[[Pieces], torch.Tensor]:
    """Reads the prompts once. What it returns gives the logits at the reply's start, and after each piece of a stem."""
    inputs, settings = networks.inputs_for(network, prompts), network.generation_config
    read = {"encoder_outputs": network.get_encoder()(**inputs), "attention_mask": inputs["attention_mask"]}
    start = [piece for piece in (settings.decoder_start_token_id, settings.forced_bos_token_id) if piece is not None]

    def logits_after(stem: Pieces) -> torch.Tensor:
        written = networks.padded([[*start, *stem]] * len(prompts))
        return network(**read, decoder_input_ids=written, use_cache=False).logits[:, len(start) - 1 :]

    return logits_after


def _causal_logits(network: networks.Network, prompts: list[list[int]], stem: Pieces) -> torch.Tensor:
    inputs = networks.inputs_for(network, [[*prompt, *stem] for prompt in prompts])
    places = networks.padded([range(len(prompt) - 1, len(prompt) + len(stem)) for prompt in prompts])
    # Logits at every place, over a large vocabulary, would take gigabytes.
    if "logits_to_keep" in inspect.signature(network.forward).parameters:
        inputs["logits_to_keep"], places = places.unique(return_inverse=True)
    return network(**inputs, use_cache=False).logits.take_along_dim(places[:, :, None], dim=1)


def _of_spellings(logits_after: Callable[[Pieces], torch.Tensor], spellings: list[Pieces]) -> dict[Pieces, np.ndarray]:
    """One pass along a spelling also scores all those that branch off it at their last piece."""
    found: dict[Pieces, np.ndarray] = {}
    for longest in sorted(spellings, key=len, reverse=True):
        if longest not in found:
            logs = logits_after(longest[:-1]).log_softmax(dim=2)
            for pieces in (each for each in spellings if each[:-1] == longest[: len(each) - 1] and each not in found):
                found[pieces] = logs[:, range(len(pieces)), list(pieces)].sum(dim=1).cpu().double().numpy()
    return found


def _by_answer(logs: dict[Pieces, np.ndarray], spellings: dict[Pieces, int]) -> np.ndarray:
    """A reply that starts with "no idea" also starts with "no", and counts only for the longer."""
    top, own = np.max(list(logs.values()), axis=0), dict[Pieces, np.ndarray]()
    totals = np.zeros((len(top), max(spellings.values()) + 1))
    for pieces in sorted(spellings, key=len, reverse=True):
        longer = sum(share for other, share in own.items() if other[: len(pieces)] == pieces)
        own[pieces] = np.maximum(np.exp(logs[pieces] - top) - longer, np.finfo(float).tiny)
        totals[:, spellings[pieces]] += own[pieces]
    return np.log(totals) + top[:, None]
