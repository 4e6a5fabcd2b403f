"""The hidden Markov model as a tagger of words."""

from dataclasses import dataclass
from itertools import pairwise
from typing import Any

import numpy as np

from generative.chain import Chain
from generative.chain.targets import Targets
from generative.hmm import HMM
from labeling_functions._runtime.errors import InputError
from labeling_functions.matrices.spans.tag_probabilities import offsets_of
from taggers.sequence.base import Scorer, Tagger
from taggers.sequence.features.sentences import read_sentences
from taggers.sequence.features.views import Views


@dataclass(frozen=True, repr=False)
class _Words:
    sentences: list[list[str]]
    offsets: np.ndarray

    def __len__(self) -> int:
        return len(self.sentences)

    def __getitem__(self, rows: Any) -> "_Words":
        taken = [self.sentences[row] for row in np.atleast_1d(np.arange(len(self))[rows]).tolist()]
        return _Words(taken, offsets_of(map(len, taken)))


class HMMTagger(Tagger):
    """Tags by counting which tags follow which and which words they emit. It guesses new words by their spelling.

    It reads the tokens alone. Where tags are missing, it runs `max_iterations` rounds of Baum-Welch.

    >>> HMMTagger().fit([["dogs", "barked"]], [["NOUN", "VERB"]]).predict([["cats", "purred"]])
    [['NOUN', 'VERB']]
    """

    def __init__(self, *, order: int = 1, smoothing: float = 0.1, max_iterations: int = 3) -> None:
        self.order = order
        self.smoothing = smoothing
        self.max_iterations = max_iterations

    def _prepare(self, sentences: Any, fitted: bool, for_training: bool) -> _Words:
        if isinstance(sentences, _Words):
            return sentences
        read = read_sentences(sentences)
        if read.are_dicts:
            raise InputError("An HMM reads tokens, not dicts of features. Give lists of tokens, or use a CRF.")
        tokens = Views(read, {})["word"].tokens()
        return _Words([tokens[start:end] for start, end in pairwise(read.offsets.tolist())], read.offsets)

    def _fit(self, prepared: _Words, targets: Targets, weights: np.ndarray, warm: bool) -> None:
        self.hmm_ = HMM(emissions="words", **self.get_params()).fit(prepared.sentences, targets, weights)

    def _scorer(self, prepared: _Words) -> Scorer:
        def chain(low: int, high: int) -> Chain:
            return self.hmm_.chain(prepared.sentences[low:high])

        return chain
