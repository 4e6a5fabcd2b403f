"""A Baum-Welch round beside hmmlearn's scaling mode: 17 states, on the 204,000 words of CoNLL-2003.

python -m benchmarks.hmm_speed
"""

import logging

import numpy as np
from hmmlearn.hmm import CategoricalHMM

from benchmarks.measuring import print_table, timed
from benchmarks.tagged_corpora import conll2003
from generative import HMM

_STATES, _ROUNDS = 17, 10


def main() -> None:
    logging.getLogger("hmmlearn").setLevel(logging.ERROR)  # It warns of having more parameters than tokens.
    sentences = conll2003()[0].sentences
    ours = HMM(_STATES, smoothing=0, stop=False, max_iterations=1, tolerance=0).fit(sentences)
    peer = CategoricalHMM(_STATES, n_iter=_ROUNDS, tol=0, init_params="", implementation="scaling")
    peer.startprob_, peer.transmat_ = ours.start_, ours.transition_
    peer.emissionprob_ = ours.emissions_.probabilities_[:-1].T  # type: ignore[attr-defined]
    codes = {word: code for code, word in enumerate(dict.fromkeys(word for row in sentences for word in row))}
    flat, lengths = np.array([[codes[word]] for row in sentences for word in row]), list(map(len, sentences))

    # Both go on from the same model. Ours starts from the words, and hmmlearn from their codes.
    ours.set_params(warm_start=True, max_iterations=_ROUNDS)
    _, seconds = timed(lambda: ours.fit(sentences))
    _, theirs = timed(lambda: peer.fit(flat, lengths))
    rows = [
        ["weakly", ours.chain(sentences).log_partition().sum(), 1000 * seconds / _ROUNDS, None],
        ["hmmlearn", peer.score(flat, lengths), 1000 * theirs / _ROUNDS, theirs / seconds],
    ]
    print_table(["Baum-Welch", f"Log-likelihood after {_ROUNDS} rounds", "A round, ms", "Ratio"], rows)


if __name__ == "__main__":
    main()
