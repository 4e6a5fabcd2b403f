import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

from labeling_functions._runtime.errors import InputError
from pipeline.io.reading import read_table

CLEAN = "Ann B-PER\nleft O\n\n# O\n1 O\nOslo B-LOC\n"
TOKENS, TAGS = [["Ann", "left"], ["#", "1", "Oslo"]], [["B-PER", "O"], ["O", "O", "B-LOC"]]


def laid_out(pattern):
    sentences = [enumerate(zip(tokens, tags, strict=True), 1) for tokens, tags in zip(TOKENS, TAGS, strict=True)]
    return "\n".join("".join(pattern.format(n=n, token=t, tag=g) + "\n" for n, (t, g) in rows) for rows in sentences)


SAVED_AS = {
    "clean": CLEAN,
    "tabs": CLEAN.replace(" ", "\t"),
    "tabs and spaces": CLEAN.replace(" O", "\tO"),
    "aligned": laid_out("{token:8} {tag} "),
    "crlf": CLEAN.replace("\n", "\r\n"),
    "cr cr lf": CLEAN.replace("\n", "\r\r\n"),
    "white separators": "\n" + CLEAN.replace("\n\n", "\n \t\n\n") + "\n\n",
    "docstart": "-DOCSTART- -X- -X- O\n\n" + CLEAN,
    "comments": "# two words\n# comment\n" + CLEAN.replace("\n\n", "\n\n# sent_id = 2\n"),
    "header": "word tag\n" + CLEAN,
    "tag first": laid_out("{tag}\t{token}"),
    "tag in the middle": laid_out("{token} {tag} NN"),
    "chunks before the tags": laid_out("{token} NN I-NP {tag}"),
    "numbered": laid_out("{n}\t{token}\t{tag}"),
}


@pytest.mark.parametrize("name", ["a.conll", "a.txt", "a.tsv"])
@pytest.mark.parametrize("form", SAVED_AS)
def test_an_ordinary_file_reads_like_a_clean_one(read, name, form):
    table = read(name, SAVED_AS[form])
    assert (table.lists("tokens"), table.lists("tags")) == (TOKENS, TAGS)


def test_columns_choose_the_tags(read):
    table = read("a.txt", laid_out("{token} NN {tag}"), columns=["tokens", "tags", "ner"])
    assert (table.lists("tags")[0], table.lists("ner")) == (["NN", "NN"], TAGS)


def test_plain_tags_and_no_tags(read):
    assert read("a.txt", "We PRON\nran VERB\n\n# note\n# SYM\n1 NUM\n").lists("tags") == [
        ["PRON", "VERB"],
        ["SYM", "NUM"],
    ]
    table = read("a.txt", "Ann\nleft\n\n# a comment\n#\n1\nOslo\n", ["tokens"])
    assert (table.lists("tokens"), table.find("tags")) == (TOKENS, None)


def test_tokens_may_hold_spaces(read):
    assert read("a.conll", "New York\tB-LOC\nis\tO\n").lists("tokens") == [["New York", "is"]]
    assert read("a.conll", "1\xa0000 O\n\xa0 O\n").lists("tokens") == [["1\xa0000", "\xa0"]]


@pytest.mark.parametrize("line", ["Oslo", "#Oslo", "New York B-LOC"])
def test_a_line_that_does_not_fit_is_an_error(read, line):
    with pytest.raises(InputError, match=f"a.conll, line 7: '{line}' has"):
        read("a.conll", CLEAN + line)


def test_documents_are_numbered_across_files(save):
    table = read_table([save("a.txt", f"-DOCSTART- O\n\n{CLEAN}\n-DOCSTART- O\n{CLEAN}"), save("b.txt", CLEAN)])
    assert table.frame.doc.tolist() == [0, 0, 1, 1, 2, 2]
    assert [table.where(2), table.where(5)] == ["a.txt, line 11", "b.txt, line 4"]


WORDS = st.text(st.sampled_from('aO#-_"é1,\xa0'), min_size=1, max_size=4)
TAGGED = st.tuples(WORDS, st.sampled_from(["O", "B-X", "I-X", "S-Y"]))
SENTENCES = st.lists(st.lists(TAGGED, min_size=1, max_size=4), min_size=1, max_size=3)


@settings(suppress_health_check=[HealthCheck.function_scoped_fixture])
@given(SENTENCES, st.sampled_from([" ", "\t"]), st.sampled_from(["\n", "\r\n", "\r"]))
def test_every_token_comes_back(read, sentences, gap, end):
    table = read("a.conll", end.join("".join(token + gap + tag + end for token, tag in rows) for rows in sentences))
    assert [list(zip(*row, strict=True)) for row in zip(table.frame.tokens, table.frame.tags, strict=True)] == sentences


CONLLU = """# newdoc id = d1
# sent_id = s1
# text = I'm #1
1-2 I'm _ _ _ _ _ _ _ _
1 I I PRON PRP _ 3 nsubj _ _
2 'm be AUX VBP _ 3 cop _ _
2.1 am be AUX VBP _ _ _ _ _
3 # # SYM NN _ 0 root _ _

# newdoc
1 Yes yes INTJ UH _ _ _ _ _
"""
CONLLU = "".join(line if line[0] == "#" else line.replace(" ", "\t") for line in CONLLU.splitlines(keepends=True))


@pytest.mark.parametrize("name", ["a.conllu", "a.conll", "a.txt"])
def test_conllu_leaves_out_ranges_and_empty_nodes(read, name):
    first, second = read(name, CONLLU).frame.to_dict("records")
    assert (first["id"], first["text"], first["tokens"]) == ("s1", "I'm #1", ["I", "'m", "#"])
    assert (first["tags"], first["head"], first["deprel"]) == (
        ["PRON", "AUX", "SYM"],
        [3, 3, 0],
        ["nsubj", "cop", "root"],
    )
    assert (first["doc"], second["doc"], second["head"]) == (0, 1, [None])


def test_conllu_notices_a_missing_blank_line(read):
    with pytest.raises(InputError, match="line 10: word 4 has the id '1'"):
        read("a.conllu", CONLLU.replace("\n\n", "\n"))
