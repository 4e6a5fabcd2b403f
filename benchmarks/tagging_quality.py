"""Span F1 of the denoised labels and of the tagger, beside the vote, skweak and CRFsuite. No fit sees gold.

python -m benchmarks.tagging_quality [SET ...] [--without-peers]
"""

import argparse
from collections.abc import Sequence
from statistics import fmean
from typing import Any

from benchmarks.evaluation_sets import EvaluationSet, evaluation_sets
from benchmarks.measuring import print_table
from benchmarks.tagging_peers import Tags, crfsuite_tags, skweak_documents, skweak_tags
from generative import SequenceLabelModel, SequenceVote
from labeling_functions import SpanMatrix, tags_to_spans
from taggers import WeakTagger

Rows = Sequence[dict[str, Any]]
Table = dict[str, float]


def span_matrix(data: EvaluationSet, rows: Rows) -> SpanMatrix:
    votes, lengths = [row["weak_tags"] for row in rows], [len(row["tokens"]) for row in rows]
    return SpanMatrix.from_tags(votes, data.meta["labels"], outside=data.meta["outside"], lengths=lengths)


def span_f1(predicted: Tags, rows: Rows) -> float:
    found, gold = (
        {(row, span) for row, tags in enumerate(tagged) for span in tags_to_spans(tags)}
        for tagged in (predicted, [row["tags"] for row in rows])
    )
    return 200 * len(found & gold) / (len(found) + len(gold))


def measure(data: EvaluationSet, peers: bool) -> list[Table]:
    """The F1 of each method: on the training rows, on the test rows, and on the test rows with their votes."""
    train, test = data.rows("train"), data.rows("test")
    sentences, new = ([row["tokens"] for row in rows] for rows in (train, test))
    spans = span_matrix(data, train)
    vote, label_model = SequenceVote().fit(spans), SequenceLabelModel().fit(spans)
    tagger = WeakTagger(label_model=label_model).fit(sentences, spans)

    labels = {"vote": vote.predict(spans)}
    if peers:
        labels["skweak"] = skweak_tags(skweak_documents(train), data.meta["labels"])
    alone = {f"{name}, CRFsuite": crfsuite_tags(sentences, tags, new) for name, tags in labels.items() if peers}
    labels["SequenceLabelModel"] = label_model.predict(spans)
    alone["WeakTagger(missed=0)"] = WeakTagger(label_model=label_model, missed=0).fit(sentences, spans).predict(new)
    alone["WeakTagger"] = tagger.predict(new)
    with_rules = {}
    if "weak_tags" in test[0]:
        votes = span_matrix(data, test)
        with_rules = {type(model).__name__: model.predict(votes) for model in (vote, label_model)}
        with_rules["WeakTagger"] = tagger.predict(new, votes)
    tables = [(labels if len(spans.lf_names) > 1 else {}, train), (alone, test), (with_rules, test)]
    return [{name: span_f1(tags, rows) for name, tags in table.items()} for table, rows in tables]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("sets", nargs="*")
    parser.add_argument("--without-peers", action="store_true")
    options = parser.parse_args()
    chosen = [EvaluationSet(name) for name in options.sets] or evaluation_sets("tag")
    results = {data.name: measure(data, not options.without_peers) for data in chosen}
    for position, title in enumerate(["Denoised labels", "Tagger", "With rules"]):
        if by_set := {name: tables[position] for name, tables in results.items() if tables[position]}:
            methods = list(next(iter(by_set.values())))
            means = [fmean(table[method] for table in by_set.values()) for method in methods]
            lines = [[name, *table.values()] for name, table in by_set.items()]
            print_table([title, *methods], [*lines, ["mean", *means]])


if __name__ == "__main__":
    main()
