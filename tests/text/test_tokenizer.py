import unicodedata

import pytest
from hypothesis import given
from hypothesis import strategies as st

from labeling_functions import split_sentences, tokenize
from labeling_functions.text.tokenizer import locate, token_texts

awkward = st.text(
    st.sampled_from("aB1.,'\u2019-@/ \r\n\t\u00a0\u0301\u200d\U0001f469\u6771s!\"\ufeff") | st.characters()
)


@pytest.mark.parametrize(
    ("text", "tokens"),
    [
        ("Don't pay O'Neill's 1,200.50, ok?", "Don't pay O'Neill 's 1,200.50 , ok ?"),
        ("See https://example.org/a?b=1, or me@example.org.", "See https://example.org/a?b=1 , or me@example.org ."),
        ("The U.S. office of Acme Inc. at 10:30...", "The U.S. office of Acme Inc. at 10:30 ..."),
        ("lidocaine-induced (BRCA1)", "lidocaine - induced ( BRCA1 )"),
        ("E. coli grew. Plan B. The end", "E. coli grew . Plan B . The end"),
        ("東京に行く", "東 京 に 行 く"),
        ("Привет, мир", "Привет , мир"),
        ("नमस्ते दुनिया", "नमस्ते दुनिया"),
        ("cafe\u0301 👩\u200d💻🇳🇴ok", "cafe\u0301 👩\u200d💻 🇳🇴 ok"),
    ],
)
def test_tokens(text, tokens):
    assert [token.text for token in tokenize(text)] == tokens.split(" ")


@given(awkward)
def test_tokens_spell_out_the_text_at_their_offsets(text):
    tokens = tokenize(text)
    assert all(token.text and text[token.start : token.end] == token.text for token in tokens)
    assert locate(token_texts(text), text) == [token.start for token in tokens]
    kept = {position for token in tokens for position in range(token.start, token.end)}
    assert all(mark.isspace() or mark in "\ufeff\u200b" for at, mark in enumerate(text) if at not in kept)


@given(awkward)
def test_sentences_hold_every_token_once(text):
    sentences = split_sentences(text)
    assert all(sentences)
    assert [token for sentence in sentences for token in sentence] == tokenize(text)


@pytest.mark.parametrize(
    "sentences",
    [
        ["Mr. Bean left at 3 p.m. on foot.", "Why?!", "Nobody knows."],
        ['She said "go."', "He went (fast).", "5 more came."],
        ["A title\r\n\r\n", "One line\r\nand its rest."],
        ["雨だ。", "寒い。"],
    ],
)
def test_sentence_bounds(sentences):
    text = " ".join(sentences)
    found = [text[tokens[0].start : tokens[-1].end] for tokens in split_sentences(text)]
    assert found == [sentence.strip() for sentence in sentences]


def test_the_unicode_form_does_not_move_token_bounds():
    text = "Zoë's café, São Paulo"
    decomposed = token_texts(unicodedata.normalize("NFD", text))
    assert [unicodedata.normalize("NFC", token) for token in decomposed] == token_texts(text)


def test_tokens_that_skip_a_word_are_not_located():
    assert locate(["a", "c"], "a b c") is None
