"""brat, fastText, WebAnno, and column files with several columns of tags."""

import sys

import pytest

from labeling_functions import InputError

ANN = "T1\tPER 0 3\tAnn\nT2\tLOC 9 13\tOslo\nR1\tleft Arg1:T1 Arg2:T2\t\n#1\tAnnotatorNotes T1\tWho?\nA1\tSure T1\n"
SPANS = [("Ann", "PER"), ("Oslo", "LOC")]


@pytest.mark.parametrize("source", ["notes", "notes/*"])
def test_a_brat_folder(save, read, source):
    for name, content in {
        "a.txt": "Ann left Oslo.",
        "a.ann": ANN,
        "b.txt": "No.",
        "b.ann": "",
        "c.txt": "Oslo",
    }.items():
        save(f"notes/{name}", content)
    save("notes/annotation.conf", "[entities]\nPER\n"), save("notes/.stats_cache", b"\x80\x02")
    found = read(source, "tag")
    assert (found.rows.ids, found.gold, "PER" in found.seen) == (["a", "b", "c"], [SPANS, [], None], False)
    assert read(source, "relate", gold="relations").gold == {("Ann", "Oslo"): ["left"]}


@pytest.mark.parametrize(
    ("text", "line", "words", "warning"),
    [
        ("a\r\nb\r\nOslo", "6 10\tOslo", "Oslo", ""),
        ("a\r\nb\r\nOslo", "4 8\tOslo", "Oslo", "CR LF as one"),
        ("\ufeffto Oslo", "4 8\tOslo", "Oslo", "moved 1 span"),
        ("New\r\nYork", "0 3;5 9\tNew York", "New\r\nYork", ""),
        ("North and South Korea", "0 5;16 21\tNorth Korea", "North and South Korea", "1 discontinuous span"),
    ],
)
def test_brat_offsets(save, read, text, line, words, warning):
    save("a.txt", text)
    found = read(save("a.ann", f"T1\tLOC {line}\r\n"), "tag")
    assert found.gold == [[(words, "LOC")]]
    assert warning in found.warned if warning else not found.warned


def test_brat_mistakes(save, read):
    with pytest.raises(InputError, match=r"a\.ann has no text"):
        read(save("a.ann", ANN + "T3\tLOC nine\n"), "tag")
    save("a.txt", "Ann left Oslo.")
    with pytest.raises(InputError, match=r"a\.ann, line 6: .* is not one of brat's lines"):
        read("a.ann", "tag")


@pytest.mark.parametrize("name", ["a.txt", "a.train", "folder/a.txt"])
def test_fasttext(save, read, name):
    save(
        name,
        '__label__good fine, fine\n\n__label__bad __label__good , so so\nawful __label__bad\nnew\n"__label__bad a, b "',
    )
    found = read(name.partition("/")[0], "classify", top={"multi_label": True}, gold="topic")
    assert found.texts == ["fine, fine", "so so", "awful", "new", "a, b"]
    assert found.gold == [["good"], ["bad", "good"], ["bad"], None, ["bad"]]


WEBANNO = """#FORMAT=WebAnno TSV 3.3
#T_SP=de.tudarmstadt.ukp.dkpro.core.api.lexmorph.type.pos.POS|PosValue|coarseValue
#T_SP=de.tudarmstadt.ukp.dkpro.core.api.ner.type.NamedEntity|identifier|value
#T_RL=webanno.custom.Link|kind|BT_de.tudarmstadt.ukp.dkpro.core.api.ner.type.NamedEntity


#Text=😀 Ann left New York.
1-1 0-2 😀 X * _ _ _ _
1-2 3-6 Ann N * * PER _ _
1-3 7-11 left V * _ _ _ _
1-4 12-15 New N * *[1] LOC[1] left 1-2[0_1]
1-5 16-20 York N * *[1] LOC[1] _ _
1-6 20-21 . X * _ _ _ _

#Text=a\\_😀Oslo
#Text=Bo Li
2-1 22-30 a\\_😀Oslo N * _ _ _ _
2-1.1 26-30 Oslo _ _ * LOC _ _
2-2 31-33 Bo N * *[2]|*[3] PER[2]|LOC[3] met 1-2[0_2]
2-3 34-36 Li N * *[2] PER[2] _ _
"""


def test_webanno(save, read):
    lines = [line if line[:1] == "#" else line.replace(" ", "\t") + "\t" * bool(line) for line in WEBANNO.split("\n")]
    found = read(save("a.tsv", "\n".join(lines)), "tag")
    assert found.texts == ["😀 Ann left New York.", "a_😀Oslo\nBo Li"]
    assert found.gold == [[("Ann", "PER"), ("New York", "LOC")], [("Oslo", "LOC"), ("Bo", "LOC"), ("Bo Li", "PER")]]
    assert found.frame["pos"][1] == ["N"] * 3
    found = read("a.tsv", "relate")
    assert (found.gold, "left out 1 relation" in found.warned) == ({("Ann", "New York"): ["left"]}, True)
    with pytest.raises(InputError, match="line 9: "):
        read(save("b.tsv", "\n".join(lines).replace("\tPER\t_\t_", "")), "tag")


COLUMNS = "Ann\tB-PER\tO\tB-LOC\nleft\tO\tO\tO\nOslo\tB-LOC\tB-LOC\tO\n\nNo\tO\tO\tO\n"


@pytest.mark.parametrize("name", ["a.conll", "a.tsv", "a.txt"])
@pytest.mark.parametrize(
    ("header", "gold", "votes"),
    [
        ("", "column2", "column3"),
        ("word\ttruth\tfirst\tsecond\n", "truth", "first"),
        ("token\tgold\tfirst\tsecond\n", None, "first"),
        ("# global.columns = FORM NE FIRST SECOND\n", "NE", "FIRST"),
        ("token\tlabel\tfirst\tsecond\n", "column2", "column3"),
    ],
)
def test_each_column_of_tags_may_be_gold_or_votes(save, read, name, header, gold, votes):
    found = read(save(name, header + COLUMNS), "tag", gold=gold, top={"lf": [{"kind": "votes", "column": votes}]})
    assert (found.gold, found.frame[votes][0], "PER" in found.seen) == ([SPANS, []], ["O", "O", "B-LOC"], False)


def test_a_gold_column_with_no_span_or_only_the_nested_ones(save, read):
    found = read(save("a.conll", "Ann B-PER O\nleft O O\nOslo B-LOC O\n"), "tag", gold="tags")
    assert "'tags' has no span in 1 row from a.conll, line 1 on, but 'column2' has 2" in found.warned
    found = read(save("b.conll", "Ann B-PER O\nBo B-PER O\nOslo B-LOC B-LOC\nFjord I-LOC O\n"), "tag", gold="tags")
    assert "'tags' has 1 span in the first lines, and 'column2' has 3" in found.warned
    found = read([{"text": "to Oslo", "spans": [], "entities": [[3, 7, "LOC"]]}], "tag", gold="spans")
    assert "but 'entities' has 1" in found.warned


def test_a_doc_bin_without_spacy_names_the_extra(save, read, monkeypatch):
    monkeypatch.setitem(sys.modules, "spacy", None)
    with pytest.raises(InputError, match=r"a\.spacy needs the `spacy` extra"):
        read(save("a.spacy", b"words"), "tag")
