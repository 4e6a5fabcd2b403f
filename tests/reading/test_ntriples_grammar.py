"""A line for each production of the W3C's grammar."""

import pytest

import weakly


@pytest.mark.parametrize(
    ("line", "triple"),
    [
        ('<e:a> <e:p> "" .', ["e:a", "e:p", ""]),
        ('<e:a><e:p>""@en-GB.', ["e:a", "e:p", ""]),
        ('\t<e:a>\t<e:p> "1" ^^ <x:int>\t.#"', ["e:a", "e:p", "1"]),
        ("_:1a<e:p>_:b.", ["_:1a", "e:p", "_:b"]),
        ("_:a..b:c <e:p> _:e\u0301\u00b7\u203f-1 .", ["_:a..b:c", "e:p", "_:e\u0301\u00b7\u203f-1"]),
        ("<e:a\u00a0b> <e:\\u0070> <e:#\\U0001F600> .", ["e:a\u00a0b", "e:p", "e:#😀"]),
        (r'<e:a> <e:p> "\t\b\n\r\f\"\'\\ # <x> ." .', ["e:a", "e:p", "\t\b\n\r\f\"'\\ # <x> ."]),
        ('<e:a> <e:p> "a\x0b\x0c\x85\u2028b" .', ["e:a", "e:p", "a\x0b\x0c\x85\u2028b"]),
    ],
)
@pytest.mark.parametrize("end", ["", "\n", "\r", "\r\n\n"])
def test_a_triple(read, line, triple, end):
    assert read("a.nt", f"# first\n{line}{end}").frame.to_numpy().tolist() == [triple]


def test_a_knowledge_base_leaves_out_empty_literals(save):
    triples = '<e:Ann> <e:note> "" .\n<e:Ann> <e:met> <e:Bob> .\n<e:Bob> <e:rdf-schema#label> " "@en .\n'
    save("facts.nt", triples.replace("<e:", "<http://example.org/"))
    config = {"task": "relate", "data": {}, "lf": [{"kind": "knowledge_base", "path": "facts.nt"}]}
    with pytest.warns(weakly.WeaklyWarning) as caught:
        finished = weakly.label(config, "run", train=[{"text": "Ann met Bob"}])
    assert "Left out 2 triples with an empty literal" in str(caught[0].message)
    assert finished.votes.covered.tolist() == [True, False]
