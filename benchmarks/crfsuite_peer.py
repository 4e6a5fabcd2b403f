"""python-crfsuite with a usual set of features, written as lists of strings, which is its fastest input."""

import re
import time
from collections.abc import Iterable
from functools import cache
from typing import Any

# The same features as weakly's templates.
TEMPLATES = [
    *("bias", "word", "prefix2", "prefix3", "prefix4", "suffix2", "suffix3", "suffix4"),
    *(f"{view}[{shift}]" for view in ("lower", "shape") for shift in range(-2, 3)),
    *("lower[-1] lower", "lower lower[1]", "shape[-1] shape shape[1]"),
]

_RUN = re.compile(r"(.)\1+")
_KINDS = str.maketrans("ABCDEFGHIJKLMNOPQRSTUVWXYZabcdefghijklmnopqrstuvwxyz0123456789", "X" * 26 + "x" * 26 + "d" * 10)


def _padded(values: Iterable[str]) -> list[str]:
    return ["<s>", "<s>", *values, "</s>", "</s>"]


def features(sentence: Any) -> list[list[str]]:
    words = sentence["tokens"] if isinstance(sentence, dict) else sentence
    low, shape = _padded(map(str.lower, words)), _padded(_RUN.sub(r"\1", word.translate(_KINDS)) for word in words)
    rows = [
        [
            *("bias", f"w={word}", f"p2={low[t][:2]}", f"p3={low[t][:3]}", f"p4={low[t][:4]}"),
            *(f"s2={low[t][-2:]}", f"s3={low[t][-3:]}", f"s4={low[t][-4:]}"),
            *(f"l-2={low[t - 2]}", f"l-1={low[t - 1]}", f"l={low[t]}", f"l1={low[t + 1]}", f"l2={low[t + 2]}"),
            *(
                f"h-2={shape[t - 2]}",
                f"h-1={shape[t - 1]}",
                f"h={shape[t]}",
                f"h1={shape[t + 1]}",
                f"h2={shape[t + 2]}",
            ),
            *(
                f"ll-1={low[t - 1]} {low[t]}",
                f"ll={low[t]} {low[t + 1]}",
                f"hhh={shape[t - 1]} {shape[t]} {shape[t + 1]}",
            ),
        ]
        for t, word in enumerate(words, 2)
    ]
    rows[0].append("start")  # CRFsuite has no start and stop scores of its own.
    rows[-1].append("stop")
    if isinstance(sentence, dict):
        pos = _padded(sentence["pos"])
        for t, row in enumerate(rows, 2):
            a, b, c, d, e = pos[t - 2 : t + 3]
            row += [f"t-2={a}", f"t-1={b}", f"t={c}", f"t1={d}", f"t2={e}", f"tt-1={b} {c}", f"tt={c} {d}"]
            row += [f"ttt-2={a} {b} {c}", f"ttt-1={b} {c} {d}", f"ttt={c} {d} {e}"]
    return rows


def train(
    sentences: list[Any], tags: list[list[str]], algorithm: str, settings: dict[str, Any], path: str
) -> list[tuple[float, float]]:
    """Write a model to `path`. Returns, for each round, the seconds since the call and the objective."""
    import pycrfsuite

    class Trainer(pycrfsuite.Trainer):
        def message(self, message: str) -> None:
            if self.logparser.feed(message) == "iteration":
                rounds.append((time.perf_counter() - started, self.logparser.last_iteration["loss"]))

    started, rounds, trainer = time.perf_counter(), list[tuple[float, float]](), Trainer(algorithm, settings)
    for sentence, row in zip(sentences, tags, strict=True):
        trainer.append(features(sentence), row)
    trainer.train(path)
    return rounds


def tag(sentences: list[Any], path: str) -> list[list[str]]:
    return [_tagger(path).tag(features(sentence)) for sentence in sentences]


@cache
def _tagger(path: str) -> Any:
    import pycrfsuite

    tagger = pycrfsuite.Tagger()
    tagger.open(path)
    return tagger
