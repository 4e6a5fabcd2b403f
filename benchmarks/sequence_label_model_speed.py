"""Time to fit and decode the sequence label model, beside skweak's HMM.

Each starts from its own input, a SpanMatrix or spaCy documents, and ends with BIO tags. Our kernels are compiled
beforehand, and our time is the best of three.

python -m benchmarks.sequence_label_model_speed [SET ...]
"""

import sys

from benchmarks.evaluation_sets import EvaluationSet
from benchmarks.measuring import print_table, timed
from benchmarks.tagging_peers import skweak_documents, skweak_tags
from benchmarks.tagging_quality import span_f1, span_matrix
from generative import SequenceLabelModel


def measure(name: str) -> list[object]:
    rows = (data := EvaluationSet(name)).rows("train")
    spans, documents = span_matrix(data, rows), skweak_documents(rows)
    SequenceLabelModel().fit(spans[:50]).predict(spans[:50])
    skweak_tags(skweak_documents(rows[:50]), spans.classes)
    ours, seconds = timed(lambda: SequenceLabelModel().fit(spans).predict(spans), repeats=3)
    theirs, peer_seconds = timed(lambda: skweak_tags(documents, spans.classes))
    scores = span_f1(ours, rows), span_f1(theirs, rows)
    return [name, f"{spans.offsets[-1]:,}", f"{seconds:.2f}", peer_seconds, peer_seconds / seconds, *scores]


if __name__ == "__main__":
    headings = ["Set", "Tokens", "Seconds", "skweak seconds", "Times as fast", "F1", "skweak F1"]
    print_table(headings, map(measure, sys.argv[1:] or ["conll"]))
