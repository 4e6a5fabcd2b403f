"""The hidden Markov model as a tagger of words."""

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from generative.chain import Chain
from generative.hmm import HMM
from labeling_functions._runtime.errors import InputError
from labeling_functions._runtime.partitions import Partitions
from labeling_functions.matrices.spans.tag_probabilities import offsets_of
from taggers.sequence.base import Bounds, Input, Tagger
from taggers.sequence.features.sentences import read_sentences
from taggers.sequence.features.views import Views
from taggers.sequence.grammar import Tag
from taggers.sequence.room import require_room_for_triples
from taggers.sequence.shards import ShardLabels


@dataclass(frozen=True, repr=False)
class _Words:
    sentences: list[list[str]]
    offsets: np.ndarray

    def __len__(self) -> int:
        return len(self.sentences)

    def __getitem__(self, rows: slice | np.ndarray) -> "_Words":
        taken = [self.sentences[row] for row in np.atleast_1d(np.arange(len(self))[rows]).tolist()]
        return _Words(taken, offsets_of(map(len, taken)))


class HMMTagger(Tagger[_Words]):
    """Tags by counting which tags follow which and which words they emit. It guesses new words by their spelling.

    Args:
        order: How many earlier tags a tag depends on, 1 or 2.
        smoothing: The pseudo-count that is added to every count.
        max_iterations: Rounds of Baum-Welch, which run only where tags are missing.

    Attributes:
        tags_: As for CRF.
        iob1_: As for CRF.
        hmm_: The fitted HMM, which reads the tokens alone.

    >>> from weakly import HMMTagger
    >>> HMMTagger().fit([["dogs", "barked"]], [["NOUN", "VERB"]]).predict([["cats", "purred"]])
    [['NOUN', 'VERB']]
    """

    def __init__(self, *, order: int = 1, smoothing: float = 0.1, max_iterations: int = 3) -> None:
        self.order = order
        self.smoothing = smoothing
        self.max_iterations = max_iterations

    def _prepare(self, sentences: Input, fitted: bool, for_training: bool) -> _Words:
        if isinstance(sentences, _Words):
            return sentences
        read = read_sentences(sentences)
        if read.are_dicts:
            raise InputError("An HMM reads tokens, not dicts of features. Give lists of tokens, or use a CRF.")
        tokens = Views(read, {})["word"].tokens()
        return _Words([tokens[start:end] for start, end in pairwise(read.offsets.tolist())], read.offsets)

    def _needs_all_rows(self) -> bool:
        return True

    def _fit(self, shards: Partitions[tuple[_Words, ShardLabels]], tags: list[Tag], warm: bool) -> None:
        if self.order == 2:
            require_room_for_triples(len(tags))
        [(words, labels)] = shards.gather()
        self.hmm_ = HMM(emissions="words", **self.get_params()).fit(words.sentences, labels.targets, labels.weights)

    def _chains(self, prepared: _Words, bounds: Bounds) -> Iterator[Chain]:
        return (self.hmm_.chain(prepared.sentences[low:high]) for low, high in bounds)
