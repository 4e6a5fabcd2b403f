"""Loads a checkpoint's tokenizer and network, and runs batches through it."""

import warnings
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager
from functools import lru_cache
from typing import Any, TypeVar

import numpy as np
import tokenizers
import torch
import transformers

from labeling_functions._runtime.errors import InputError
from labeling_functions._runtime.progress import Advance
from labeling_functions.pretrained.checkpoints import Checkpoint
from labeling_functions.pretrained.windows import Window, pieces_in, split, windows_of

Line = TypeVar("Line")
T = TypeVar("T")

# What transformers' `AutoModel...` classes give, each with methods and outputs of its own.
Network = Any

# Attention costs the square of a window's length, and few models were trained on much text that is longer.
_MAX_WINDOW_PIECES = 512
_PIECES_IN_BATCH = {"cpu": 2048, "cuda": 16384, "mps": 4096}
_SAFELY = {"local_files_only": True, "trust_remote_code": False}


def device() -> torch.device:
    return torch.device("cuda" if torch.cuda.is_available() else "mps" if torch.backends.mps.is_available() else "cpu")


@contextmanager
def quietly() -> Iterator[None]:
    """Without transformers' own progress bars and reports, whose settings are put back afterwards."""
    logging = transformers.utils.logging
    verbosity, had_bars = logging.get_verbosity(), logging.is_progress_bar_enabled()
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        logging.set_verbosity(logging.CRITICAL)
        logging.disable_progress_bar()
        try:
            yield
        finally:
            logging.set_verbosity(verbosity)
            if had_bars:
                logging.enable_progress_bar()


@contextmanager
def _loading(checkpoint: Checkpoint) -> Iterator[None]:
    try:
        with quietly(), torch.random.fork_rng(devices=[]):
            yield
    except Exception as error:  # A damaged file may fail in any of several libraries.
        if "trust_remote_code" in str(error):
            raise InputError(f"The model {checkpoint.name!r} needs code of its own, which is never run.") from error
        cause = str(error).partition("\n")[0]
        raise InputError(f"The model {checkpoint.name!r} cannot be loaded ({cause:.200}).") from error


@lru_cache(maxsize=8)
def load_tokenizer(checkpoint: Checkpoint) -> Any:
    """Transformers' tokenizer, for its special tokens and its chat template. `load_splitter` makes word pieces."""
    with _loading(checkpoint):
        tokenizer = transformers.AutoTokenizer.from_pretrained(checkpoint.folder, **_SAFELY)
    if not hasattr(tokenizer, "backend_tokenizer") or len(tokenizer) <= 2 * len(tokenizer.all_special_ids):
        raise InputError(f"The model {checkpoint.name!r} has no tokenizer.json. Save its tokenizer beside it.")
    return tokenizer


@lru_cache(maxsize=8)
def load_splitter(checkpoint: Checkpoint) -> tokenizers.Tokenizer:
    """Splits text into word pieces. It neither cuts nor pads, and a "[SEP]" in a user's text stays text."""
    splitter = tokenizers.Tokenizer.from_str(load_tokenizer(checkpoint).backend_tokenizer.to_str())
    splitter.no_truncation()
    splitter.no_padding()
    splitter.encode_special_tokens = True
    return splitter


def window_length(checkpoint: Checkpoint) -> int:
    """The most word pieces, special ones included, that the model is given at once."""
    config, trained_on = checkpoint.settings(), checkpoint.settings("sentence_bert_config.json").get("max_seq_length")
    limits = [config.get("max_position_embeddings"), config.get("n_positions"), trained_on, _MAX_WINDOW_PIECES]
    return min(filter(None, [*limits, load_tokenizer(checkpoint).model_max_length]))


def fresh_network(checkpoint: Checkpoint, auto_class: str = "AutoModel", purpose: str = "an encoder") -> Network:
    """The network under one of transformers' `AutoModel...` classes. No weight of it is left at random."""
    with _loading(checkpoint):
        network, report = getattr(transformers, auto_class).from_pretrained(
            checkpoint.folder, use_safetensors=True, output_loading_info=True, dtype=torch.float32, **_SAFELY
        )
    # A bare encoder has a pooler that nothing here reads.
    if missing := sorted(key for key in report["missing_keys"] if not key.startswith("pooler.")):
        raise InputError(f"The model {checkpoint.name!r} was not trained as {purpose}: it lacks {missing[0]}.")
    return network.to(device()).eval()


load_network = lru_cache(maxsize=3)(fresh_network)


def over_windows(
    windows: Sequence[Sequence[Window]],
    run: Callable[[list[Window]], Iterable[Line]],
    pool: Callable[[int, list[Line]], T],
    advance: Advance,
) -> list[T]:
    """For each row, `pool(row, lines)` of the lines that `run` gives for its windows, as soon as it has them all.

    Windows of like length share a batch, to need little padding. The longest come first, so memory fails early.
    """
    places = [(row, at, window) for row, some in enumerate(windows) for at, window in enumerate(some)]
    places.sort(key=lambda place: -len(place[2].pieces))
    lines, found, start = dict[int, dict[int, Line]](), {}, 0
    while start < len(places):
        size = max(1, _PIECES_IN_BATCH[device().type] // max(len(places[start][2].pieces), 1))
        batch, start = places[start : start + size], start + size
        for (row, at, _), line in zip(batch, run([window for *_, window in batch]), strict=True):
            lines.setdefault(row, {})[at] = line
            if len(lines[row]) == len(windows[row]):
                found[row] = pool(row, [line for _, line in sorted(lines.pop(row).items())])
                advance(1)
    return [found[row] for row in range(len(windows))]


def text_windows(checkpoint: Checkpoint, texts: Sequence[str]) -> list[list[Window]]:
    splitter = load_splitter(checkpoint)
    return windows_of(splitter, split(splitter, texts), window_length(checkpoint))


def over_spans(
    checkpoint: Checkpoint,
    texts: Sequence[str],
    spans: Sequence[np.ndarray],
    run: Callable[[list[Window]], torch.Tensor],
    pool: Callable[[torch.Tensor, np.ndarray], T],
    advance: Advance,
) -> list[T]:
    """For each text, `pool` of what `run` gives for all its word pieces, and the `pieces_in` its spans."""
    encodings = split(splitter := load_splitter(checkpoint), texts)
    windows = windows_of(splitter, encodings, window_length(checkpoint))

    def pooled(text: int, lines: list[torch.Tensor]) -> T:
        pieces = torch.cat([line[window.own] for window, line in zip(windows[text], lines, strict=True)])
        return pool(pieces, pieces_in(encodings[text], spans[text]))

    return over_windows(windows, run, pooled, advance)


def padded(rows: Sequence[Sequence[int]], filler: int = 0) -> torch.Tensor:
    array = np.full((len(rows), max(map(len, rows))), filler, np.int64)
    for line, row in zip(array, rows, strict=True):
        line[: len(row)] = row
    return torch.from_numpy(array).to(device())


def inputs_for(network: Network, pieces: Sequence[Sequence[int]]) -> dict[str, torch.Tensor]:
    """The network's arguments for some windows of word pieces, padded on the right."""
    mask = padded([[1] * len(row) for row in pieces])
    return {"input_ids": padded(pieces, getattr(network.config, "pad_token_id", None) or 0), "attention_mask": mask}
