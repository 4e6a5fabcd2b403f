"""A tokenizer that the user names decides where words end, for every kind of list."""

import pickle
import re

import pytest

from labeling_functions import (
    InputError,
    KnowledgeBase,
    WeaklyWarning,
    apply,
    between,
    distance,
    gazetteer,
    highlight,
    keywords,
    pair_pattern,
    split_sentences,
    tokenize,
)
from labeling_functions.text.tokenizer import as_tokenizer
from taggers import RelationClassifier

TEXTS = ["東京都に住む", "京都に住む"]


def words(text):
    return re.findall(r"東京都|京都|創業|住む|[A-Za-z]+|\d+|\S", text)


@pytest.mark.parametrize("make", [keywords, gazetteer])
def test_a_list_matches_only_whole_tokens(make):
    plain, own = make("n", ["京都"], "X"), make("n", ["京都"], "X", tokenizer=words)
    assert apply([plain], TEXTS, ["X", "Y"], spans=False).covered.tolist() == [True, True]
    for lf, tokenizer, span in ((plain, words, (0, 1)), (own, words, (0, 1)), (own, None, (0, 2))):
        votes = apply([lf], TEXTS, ["X", "Y"], spans=False, tokenizer=tokenizer)
        assert votes.covered.tolist() == [False, True]
        assert ">京都</mark>" in highlight(votes, TEXTS, [lf], tokenizer=tokenizer)._repr_html_()
        spans = apply([lf], TEXTS, ["X"], spans=True, tokenizer=tokenizer)
        assert [[one[:2] for one in spans.spans(row).get("n", [])] for row in (0, 1)] == [[], [span]]


def test_a_knowledge_base_finds_only_whole_tokens():
    facts, text = [("near", "京都", "大阪")], "東京都と京都"
    assert [mention[:2] for mention in KnowledgeBase(facts, tokenizer=words).mentions(text)] == [(4, 6)]
    assert [mention[:2] for mention in KnowledgeBase(facts).mentions(text, tokenizer=words)] == [(4, 6)]


def test_a_word_that_the_tokenizer_cuts_is_still_found():
    lfs = [keywords(word, [word], "X") for word in ("iPhone12", "iPhone", "won't", "won")]
    votes = apply(lfs, ["新iPhone12", "I won't"], ["X", "Y"], tokenizer=words)
    assert (votes.to_numpy() == 0).tolist() == [[1, 1, 0, 0], [0, 0, 1, 0]]


def test_rules_on_pairs_count_its_tokens():
    rows = [{"text": text, "head": "A", "tail": "B"} for text in ("Aが創業B", "Aは東京都のB", "Aは京都のB")]
    lfs = [between("b", "京都", "r"), pair_pattern("p", "{head}が * {tail}", "r"), distance("d", 2, "r")]
    assert (apply(lfs, rows, ["r", "s"], tokenizer=words).to_numpy() == 0).tolist() == [[0, 1, 0], [0, 0, 1], [1, 0, 1]]


@pytest.mark.parametrize(
    "function",
    [
        lambda text: ["京都", "、", " ", "Oslo", "!"],
        lambda text: iter(["京都", "", "Oslo"]),
        lambda text: [(0, 2), (4, 8)],
        lambda text: [("京都", 0, 2), ("Oslo", 4, 8)],
        lambda text: re.finditer(r"\w+", text),
    ],
)
def test_tokens_are_aligned_with_the_text(function):
    expected = [("京都", 0, 2), ("、", 2, 3), ("Oslo", 4, 8), ("!", 8, 9)]
    assert tokenize("京都、 Oslo!", tokenizer=function) == expected
    assert [len(tokens) for tokens in split_sentences("京都に住む。住む", tokenizer=words)] == [4, 1]


@pytest.mark.parametrize(
    ("function", "message"),
    [
        (lambda text: text.lower().split(), "its token 'oslo' is not what comes next"),
        (lambda text: ["Oslo"], "leave out 'is cold'"),
        (lambda text: ["cold", "Oslo"], "leave out 'Oslo is'"),
        (lambda text: text, "where a list of tokens is needed"),
        (lambda text: None, "returned None"),
        (lambda text: [1, 2], "returned the token 1"),
        (lambda text: 1 / 0, "failed on 'Oslo is cold': ZeroDivisionError"),
        (3, "must be a function"),
    ],
)
def test_tokens_that_cannot_be_aligned_are_an_error(function, message):
    with pytest.raises(InputError, match=message):
        apply([keywords("k", ["a"], "X")], ["Oslo is cold"], ["X", "Y"], tokenizer=function, on_error="count")


def test_a_relation_model_keeps_to_its_tokens(tmp_path):
    rows = [
        {"text": f"A{n}が{verb}B{n}", "head": f"A{n}", "tail": f"B{n}"} for n, verb in enumerate(["創業", "住む"] * 8)
    ]
    model = RelationClassifier(["r"], tokenizer=words).fit(rows, [["r"], []] * 8)
    assert "X が 創業 Y" in model.feature_names_
    model.save(path := tmp_path / "model")
    with pytest.raises(InputError, match="tokenizer=words"):
        RelationClassifier.load(path)
    assert RelationClassifier.load(path, tokenizer=words).predict(rows[:2]) == [["r"], []]
    with pytest.warns(WeaklyWarning, match="trained on the tokens of the function words"):
        RelationClassifier.load(path, tokenizer=list).predict(rows[:2])
    with pytest.raises(InputError, match=r"spacy\.load"):
        RelationClassifier(["r"], tokenizer=str(tmp_path)).fit(rows, [["r"], []] * 8)


@pytest.mark.full
def test_spacy_by_code_by_folder_and_as_an_object(tmp_path):
    import spacy

    (nlp := spacy.blank("en")).to_disk(tmp_path / "nlp")
    text = "I  cannot\ngo, it's 5km. " * 600
    expected = [(token.text, token.idx) for token in nlp(text) if not token.is_space]
    for given in ("en", "spacy:en", "blank:en", tmp_path / "nlp", str(tmp_path / "nlp"), nlp, nlp.tokenizer):
        assert [token[:2] for token in tokenize(text, tokenizer=given)] == expected
    assert pickle.loads(pickle.dumps(as_tokenizer("en")))("cannot") == ["can", "not"]
    for name in ("xx_no_such_pipeline", "this", "qq"):
        with pytest.raises(InputError, match=f"The tokenizer '{name}' cannot be loaded"):
            tokenize("a", tokenizer=name)
