import pytest

from labeling_functions import InputError, KnowledgeBase, Not, apply, knowledge_base
from labeling_functions.relations.candidates import as_candidates
from labeling_functions.relations.facts import fact_coverage, near_misses

FACTS = [
    ("founder", "Bill Gates", "Microsoft"),
    ("worked_at", "Bill Gates", "Microsoft"),
    ("spouse", "Pierre Curie", "Marie Curie"),
    ("sibling", "Charlotte Brontë", "Emily Brontë"),
]


def pair(head, tail, **more):
    return {"text": f"{head} and {tail}", "head": head, "tail": tail, **more}


def test_names_match_whatever_their_form_and_a_pair_may_have_several_relations():
    rows = [
        pair("BILL  GATES", "Microsoft."),
        pair("Microsoft", "Bill Gates"),
        pair("Charlotte Bronte", "Emily_Brontë"),
    ]
    assert KnowledgeBase(FACTS).relations_of(rows) == [["founder", "worked_at"], [], ["sibling"]]


def test_a_symmetric_fact_holds_both_ways_and_counts_once():
    facts = KnowledgeBase([*FACTS, ("spouse", "Marie Curie", "Pierre Curie")], symmetric=["spouse"])
    rows = [pair("Marie Curie", "Pierre Curie"), pair("Pierre Curie", "Marie Curie")]
    assert facts.relations_of(rows) == [["spouse"]] * 2
    assert facts.coverage(rows).loc["spouse"].to_dict() == {"facts": 1, "found": 1, "candidates": 2}
    assert facts.coverage(rows).loc["founder"].to_dict() == {"facts": 1, "found": 0, "candidates": 0}


def test_a_fact_that_several_partitions_find_counts_once(partitioned):
    rows = as_candidates([pair("Bill Gates", "Microsoft"), pair("Pierre Curie", "Marie Curie")] * 2)
    coverage = fact_coverage(KnowledgeBase(FACTS), *partitioned(rows, at=[0, 1]))
    assert coverage.loc[["founder", "spouse", "sibling"]].to_numpy().tolist() == [[1, 1, 2], [1, 1, 2], [1, 0, 0]]


def test_an_id_outranks_a_name():
    facts = KnowledgeBase([("capital", "Q90", "Q142")], aliases={"Paris": "Q90", "France": "Q142"})
    rows = [
        pair("Paris", "France"),
        pair("the city", "it", head_id="Q90", tail_id="Q142"),
        pair("Paris", "France", head_id="Q830149", tail_id="Q142"),
    ]
    assert facts.relations_of(rows) == [["capital"], ["capital"], []]
    assert KnowledgeBase(FACTS).relations_of([pair("Pierre Curie", "Marie Curie", head_id="m.1")]) == [["spouse"]]


def test_types_keep_a_fact_from_the_wrong_kind_of_mention():
    facts = KnowledgeBase(FACTS, types={"founder": ["PER", "ORG"]})
    rows = [pair("Bill Gates", "Microsoft", tail_type=kind) for kind in ("ORG", None, "PRODUCT")]
    assert ["founder" in found for found in facts.relations_of(rows)] == [True, True, False]


def test_the_facts_of_one_relation_can_count_against_another():
    lf = knowledge_base("kb", KnowledgeBase(FACTS, against={"sibling": "spouse"}))
    votes = apply([lf], [pair("Charlotte Brontë", "Emily Brontë"), pair("Pierre Curie", "Marie Curie")], ["spouse"])
    assert [votes.ballots(row) for row in (0, 1)] == [{"kb against": Not("spouse")}, {"kb": "spouse"}]


def test_its_own_names_and_aliases_are_mentions():
    facts = KnowledgeBase(FACTS, aliases=[("MSFT", "microsoft")], types={"founder": ["PER", "ORG"]})
    assert facts.mentions("Is MSFT Bill Gates's firm?") == [(3, 7, "ORG", "Microsoft"), (8, 18, "PER", "Bill Gates")]


def test_near_misses():
    names = ["Microsoft Corp", "Bill Gates", "Oslo", "Pierre Curry"]
    assert set(near_misses(KnowledgeBase(FACTS), names)) == {
        ("Microsoft Corp", "Microsoft"),
        ("Pierre Curry", "Pierre Curie"),
    }


@pytest.mark.parametrize(
    ("facts", "options", "message"),
    [
        ([], {}, "no facts"),
        ([("a", "b")], {}, "a relation, a head and a tail"),
        ([("a", "b", "c"), ("a", None, "c")], {}, "Fact 1 lacks"),
        (FACTS, {"symmetric": ["spose"]}, "Did you mean 'spouse'"),
    ],
)
def test_mistakes(facts, options, message):
    with pytest.raises(InputError, match=message):
        KnowledgeBase(facts, **options)
