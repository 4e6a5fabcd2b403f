"""Work grows in step with a document's length. It is counted, not timed."""

import pandas as pd

from labeling_functions.applying import vote_cache
from pipeline.tasks.agreement import _labels_at
from pipeline.tasks.excerpts import Annotation
from pipeline.tasks.relate import gold


def test_the_report_reads_each_span_of_a_row_once():
    spans = iter([Annotation("a", None, 0, 2), Annotation("b", None, 1, 2), Annotation("a", None, 5, 6)])
    found = _labels_at([(0, 0), (0, 1), (0, 2), (0, 5), (1, 0)], [spans, []])
    assert list(found) == [{"a"}, {"a", "b"}, set(), {"a"}, set()]


def test_each_candidate_looks_up_its_gold_facts(monkeypatch):
    names = []
    monkeypatch.setattr(gold, "name_key", lambda name: names.append(name) or name.lower())
    facts = [gold.GoldFact("near", (f"A{n}", f"id{n}")) for n in range(100)]
    pairs = [(0, f"b{n}", f"id{n}", f"a{n - n % 2}", None) for n in range(100)]
    candidates = pd.DataFrame(pairs, columns=["row", "head", "head_id", "tail", "tail_id"], dtype=object)
    facts = facts[::2]
    found = gold.gold_of_candidates(candidates, {0: facts}, ["near"], symmetric={"near"})
    assert [one.relations for one in found] == [["near"], []] * 50
    assert len(names) <= 2 * (len(facts) + len(pairs))


def test_the_cache_reads_a_cell_that_candidates_share_once(monkeypatch):
    mentions, other = [{"start": 0, "end": 4}], [{"start": 0, "end": 5}]
    columns = [[mentions, mentions, other], [mentions, other, other], [mentions, None, other], [other, other, other]]
    assert len(set(map(vote_cache._column_digest, columns))) == len(columns)
    monkeypatch.setattr(vote_cache, "digest", repr)
    assert vote_cache._column_digest([mentions] * 100).count("start") == 1
    assert vote_cache._column_digest(["long " * 1000] * 100).count("long") == 1000
