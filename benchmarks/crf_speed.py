"""The CRF beside python-crfsuite, from tokens to result: training, tagging, memory and growth.

python -m benchmarks.crf_speed [--share 0.1] [ner] [chunking] [optimum] [growth]
"""

import argparse
import tempfile
from collections.abc import Iterator
from functools import partial
from typing import Any

import taggers
from benchmarks import crfsuite_peer
from benchmarks.measuring import in_new_process, print_table, timed

_PEER_TRAINERS: dict[str, tuple[str, dict[str, Any]]] = {
    "CRFsuite, perceptron, 20 passes": ("ap", {"max_iterations": 20}),
    "CRFsuite, L-BFGS, 100 rounds": ("lbfgs", {"c1": 0.1, "c2": 0.1, "max_iterations": 100}),
}
_ALL_FEATURES = {"c1": 0.0, "c2": 0.1, "feature.possible_states": True, "feature.possible_transitions": True}


def _train(sentences: list[Any], tags: list[list[str]], settings: dict[str, Any]) -> tuple[Any, float]:
    """The tagger and its time. A small fit comes first, so that imports and kernels are loaded."""
    taggers.CRF(**settings | {"max_iterations": 1}).fit(sentences[:1000], tags[:1000])
    return timed(lambda: taggers.CRF(**settings).fit(sentences, tags))


def _saved(sentences: list[Any], tags: list[list[str]], path: str) -> float:
    tagger, seconds = _train(sentences, tags, {})
    tagger.save(path)
    return seconds


def _beside_crfsuite(train: Any, test: Any, folder: str) -> Iterator[list[Any]]:
    _train(*train.share(0.01), {})  # Any compiling happens here, and not in the process that is measured.
    seconds, _, memory = in_new_process(_saved, *train, f"{folder}/weakly")
    predicted, tagging = timed(partial(taggers.CRF.load(f"{folder}/weakly").predict, test.sentences), repeats=5)
    yield ["weakly", test.score(predicted), seconds, None, tagging * 1000, None, round(memory)]
    for name, (algorithm, settings) in _PEER_TRAINERS.items():
        path = tempfile.mkdtemp(dir=folder) + "/crfsuite"
        _, theirs, memory = in_new_process(crfsuite_peer.train, *train, algorithm, settings, path)
        predicted, their_tagging = timed(partial(crfsuite_peer.tag, test.sentences, path), repeats=5)
        times = [theirs, theirs / seconds, their_tagging * 1000, their_tagging / tagging]
        yield [name, test.score(predicted), *times, round(memory)]


def _to_the_optimum(train: Any, folder: str) -> Iterator[list[Any]]:
    """Both on the same features and penalty, until they are within 1% of where CRFsuite ends."""
    rounds, _, their_memory = in_new_process(crfsuite_peer.train, *train, "lbfgs", _ALL_FEATURES, f"{folder}/all")
    goal, settings = 1.01 * rounds[-1][1], {"features": crfsuite_peer.TEMPLATES, "solver": "lbfgs", "l2": 0.2}
    history = taggers.CRF(**settings).fit(*train).history_
    needed = next(done for done, value in enumerate(history) if value <= goal)
    (_, seconds), _, memory = in_new_process(_train, *train, settings | {"max_iterations": max(needed, 1)})
    their_needed, theirs = next((done, at) for done, (at, value) in enumerate(rounds, 1) if value <= goal)
    yield ["weakly", history[-1], needed, seconds, None, round(memory)]
    yield ["CRFsuite", rounds[-1][1], their_needed, theirs, theirs / seconds, round(their_memory)]


def _growth(train: Any) -> Iterator[list[Any]]:
    for copies in (1, 10):
        (_, seconds), _, memory = in_new_process(
            _train, train.sentences * copies, train.tags * copies, {"max_iterations": 4}
        )
        yield [f"{copies * sum(map(len, train.tags)):,}", seconds, round(memory)]


def main() -> None:
    from benchmarks.tagged_corpora import conll2000, conll2003  # Here, so that the peer's process stays small.

    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", default=["ner", "chunking", "optimum", "growth"])
    parser.add_argument("--share", type=float, default=1.0, help="train on this share of the sentences")
    options = parser.parse_args()
    with tempfile.TemporaryDirectory() as folder:
        for part, read in [("ner", conll2003), ("chunking", conll2000)]:
            if part in options.parts:
                train, test = read()
                headings = [read.__name__, "F1", "Training, s", "Ratio", "Tagging, ms", "Ratio", "Peak MB"]
                print_table(headings, _beside_crfsuite(train.share(options.share), test, folder), digits=2)
        train = conll2003()[0].share(options.share)
        if "optimum" in options.parts:
            headings = ["L-BFGS", "Final objective", "Rounds to 1%", "Seconds", "Ratio", "Peak MB"]
            print_table(headings, _to_the_optimum(train, folder))
        if "growth" in options.parts:
            print_table(["Tokens", "Training, s", "Peak MB"], _growth(train), digits=2)


if __name__ == "__main__":
    main()
