"""The six taggers with their defaults, on parts of speech and on named entities.

python -m benchmarks.tagger_comparison
"""

from functools import partial
from typing import Any

from benchmarks.measuring import print_table, timed
from benchmarks.tagged_corpora import Tagged, conll2003, parts_of_speech
from taggers import CRF, MEMM, BeamTagger, HMMTagger, LocalTagger, Perceptron


def _measure(tagger: Any, train: Tagged, test: Tagged) -> list[Any]:
    tagger.fit(*train.share(0.002)).predict(test.sentences[:1])  # Loads the kernels.
    _, training = timed(partial(tagger.fit, *train))
    predicted, tagging = timed(partial(tagger.predict, test.sentences), repeats=3)
    return [f"{test.score(predicted):.1f}", training, tagging]


def main() -> None:
    corpora = [parts_of_speech(), conll2003()]
    models = [HMMTagger(), HMMTagger(order=2), LocalTagger(), BeamTagger(beam_width=1), BeamTagger()]
    models += [MEMM(), Perceptron(), CRF(), CRF(solver="lbfgs")]
    rows = ([f"`{model}`", *(cell for sets in corpora for cell in _measure(model, *sets))] for model in models)
    times = ["Training, s", "Tagging, s"]
    print_table(["Tagger", "Parts of speech, accuracy", *times, "CoNLL-2003, F1", *times], rows, digits=2)


if __name__ == "__main__":
    main()
