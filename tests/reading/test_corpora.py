"""The public corpora, as their publishers distribute them, read with no options beyond column names."""

import csv
from collections import Counter

import pytest

from labeling_functions.text.files import read_word_list
from labeling_functions.text.schemes import tags_to_spans
from pipeline.io.reading import ReadOptions, read_table

pytestmark = pytest.mark.full


def test_youtube_agrees_with_the_csv_module(corpora):
    table = read_table(corpora / "youtube/*.csv")
    rows = []
    for path in table.files:
        with path.open(newline="", encoding="utf-8") as file:
            rows += csv.DictReader(file)
    assert len(table) == 1956
    assert table.frame.to_dict("records") == rows


@pytest.mark.parametrize("columns", [None, ["label", "text"]])
def test_sms_keeps_every_message_and_every_quote(corpora, columns):
    path = corpora / "sms/SMSSpamCollection"
    table = read_table(path, ReadOptions(columns=columns))
    assert len(table) == 5574
    assert ["\t".join(row) for row in table.frame.to_numpy()] == path.read_text(encoding="utf-8").split("\n")[:-1]


@pytest.mark.parametrize(
    ("name", "sentences", "tokens", "documents"),
    [
        ("conll2003/eng.train", 14041, 203621, 946),
        ("conll2003/eng.testa", 3250, 51362, 216),
        ("conll2003/eng.testb", 3453, 46435, 231),
        ("conll2000/train.txt", 8936, 211727, 1),
        ("conll2000/test.txt", 2012, 47377, 1),
        ("wikigold/wikigold.conll.txt", 1696, 39007, 145),
        ("ud-english/en_ewt-ud-dev.conllu", 2001, 25147, 318),
        ("ud-english/en_ewt-ud-test.conllu", 2077, 25094, 316),
    ],
)
def test_column_files(corpora, name, sentences, tokens, documents):
    frame = read_table(corpora / name).frame
    assert (len(frame), sum(map(len, frame.tokens)), frame.doc.nunique()) == (sentences, tokens, documents)
    assert list(map(len, frame.tags)) == list(map(len, frame.tokens))


def test_the_tags_of_conll2003_are_its_entities(corpora):
    tags = read_table(corpora / "conll2003/eng.testb").lists("tags")
    counts = Counter(span.label for row in tags for span in tags_to_spans(row))
    assert counts == {"LOC": 1668, "MISC": 702, "ORG": 1661, "PER": 1617}


@pytest.mark.parametrize(
    ("pattern", "documents", "mentions", "relations"),
    [("cdr/*.txt", 1500, 28785, 3116), ("ncbi-disease/*.txt", 793, 6892, 0)],
)
def test_pubtator(corpora, pattern, documents, mentions, relations):
    frame = read_table(corpora / pattern).frame
    assert (len(frame), sum(map(len, frame.mentions)), sum(map(len, frame.relations))) == (
        documents,
        mentions,
        relations,
    )


def test_wrench(corpora):
    frame = read_table(corpora / "wrench-wikigold/valid.json").frame
    assert (len(frame), list(frame), len(frame.weak_tags[0])) == (169, ["tokens", "tags", "weak_tags"], 16)
    assert frame.weak_tags[0]["full_name_detector"] == frame.tags[0]


def test_crowd_votes(corpora):
    assert read_table(corpora / "crowd-rte/votes.csv").typed().shape == (8000, 3)
    assert read_table(corpora / "crowd-rte/gold.csv").numbers("label").sum() == 400


@pytest.mark.filterwarnings("error")
def test_word_lists(corpora):
    entries = list(read_word_list(corpora / "autoner-dictionary/dict_core.txt"))
    assert (len(entries), {kind for _, kind in entries}) == (2482, {"Chemical", "Disease"})
    paths = sorted(corpora.glob("lists/*/*.txt"))
    assert len(paths) == 17
    for path in paths:
        lines = path.read_text(encoding="utf-8").splitlines()
        assert list(read_word_list(path)) == [(line.strip(), None) for line in lines]
        assert read_table(path).texts("text") == lines


@pytest.mark.parametrize(
    "name",
    [
        "sms/SMSSpamCollection",
        "wikigold/wikigold.conll.txt",
        "lists/geonames-cities/cities.txt",
        "youtube/Youtube01-Psy.csv",
    ],
)
def test_a_corpus_saved_by_windows_reads_the_same(corpora, read, name):
    content = (corpora / name).read_text(encoding="utf-8").encode("cp1252", "replace")
    name = name.split("/")[-1]
    assert read(name, content).frame.equals(read(name, content, encoding="cp1252").frame)
