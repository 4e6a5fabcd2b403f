"""Keywords, gazetteers, knowledge bases and a tagger's gazetteer features find the same words, at the same places."""

# ruff: noqa: RUF001

import random
import unicodedata

import pytest

from labeling_functions import (
    InputError,
    KnowledgeBase,
    WeaklyWarning,
    apply,
    between,
    gazetteer,
    keywords,
    knowledge_base,
    token_pattern,
    tokenize,
)
from labeling_functions.applying.highlighting import matches_of
from taggers.sequence.features.sentences import read_sentences
from taggers.sequence.features.views import Views


def unmarked(marked):
    """The text without its brackets, and what stood between them."""
    found = [piece.partition("]")[0] for piece in marked.split("[")[1:]]
    return marked.replace("[", "").replace("]", ""), found


def spans_of(lf, text):
    tokens = tokenize(text)
    spans = apply([lf], [text], ["X"], spans=True).spans(0).get(lf.name, [])
    return [text[tokens[span.start].start : tokens[span.end - 1].end] for span in spans]


def mentions_of(entry, text, **options):
    return [text[start:end] for start, end, *_ in KnowledgeBase([("r", entry, "§§")], **options).mentions(text)]


def assert_finds(entry, marked, facts=True, **options):
    """A span is made of whole tokens, so it may take in the full stop of an abbreviation."""
    text, expected = unmarked(marked)
    listed, named = keywords("k", [entry], "X", **options), gazetteer("g", [entry], "X", **options)
    votes = apply([listed, named], [text], ["X", "Y"], spans=False).to_numpy()
    assert (votes == 0).tolist() == [[bool(expected)] * 2]
    found = [spans_of(listed, text), spans_of(named, text)]
    found += [[text[start:end] for start, end in matches_of(lf, text)] for lf in (listed, named)]
    if facts:
        found.append(mentions_of(entry, text, **{key: options[key] for key in options if key != "ignore_accents"}))
    assert [[words.rstrip(".") for words in each] for each in found] == [expected] * len(found)


# An entry, a bar, and a text with its matches in brackets.
BOUNDARIES = """
Italie|l'[Italie], L’[Italie] et qu'[Italie]
Italia|dell'[Italia], nell’[Italia], tutt'[Italia], Italiano
Artagnan|d’[Artagnan]
d'Artagnan|[d’Artagnan]'s horse
FBI|l'[FBI] e dell'[FBI]
dell|dell'Italia
Côte d'Ivoire|la [Côte d’Ivoire]
Αθήνα|στ'[Αθήνα]
İstanbul|[İstanbul]'da, [İstanbul]’un, [İstanbul]'dakiler, [İstanbul]'a, [İSTANBUL]'DA
Ankara|[Ankara]'ya, [Ankara]'nın, [Ankara]'yı
Oslo|[Oslo]'s, [Oslo]ʼs, [Oslo]´s, [Oslo]'da, [Oslo]'ll, '[Oslo]', [Oslo]-based, Osloer
Kennedy|[Kennedy]'ego
Microsoft|[Microsoft]'ом
da|İstanbul'da
re|you're
you won|you won't, you won’t, [you won]!
can|can't, CAN'T, cannot
won't|I [won’t]
Don|Don't, [Don]'s
t|don't
O'Brien|[O’Brien]'s
Brien|O'Brien
O|O'Brien, O'Day
clock|five o'clock
hui|aujourd'hui
Xi|Xi'an
Hawai|Hawai'i
Djamena|N'Djamena
ясо|м'ясо, мʼясо
Borel Ltd|She works for [Borel Ltd].
Borel Ltd.|[Borel Ltd] is where she works, for [Borel Ltd].
Borel S.A.|[Borel S.A] and [Borel S.A].
U.S.|the [U.S], the U.S.A., the U.S.A and the [U.S].
U.S|the [U.S]. and the [U.S].'s, not the U.S.S.R.
no.|no
100|100,000 or 1.100 or [100].
भारत|भारती [भारत]
ก|กิ น้ำ
""".strip().splitlines()

FORMS = """
Diyarbakır|[DİYARBAKIR], [Diyarbakır], Diyarbakir
ırmak|[IRMAK] [Irmak] irmak İRMAK
sinir|sınır [SİNİR] [Sinir]
izmir|[İzmir] [İZMİR] [i̇zmir]
Αθήνα|[ΑΘΗΝΑ] [ΑΘΉΝΑ]
οδός|[ΟΔΟΣ] [οδόσ]
Μαΐου|[ΜΑΪΟΥ]
νόμος|νομός [ΝΟΜΟΣ]
Straße|[STRASSE] [STRAẞE] [STRAßE] [Strasse]
თბილისი|[ᲗᲑᲘᲚᲘᲡᲘ] [თბილისი]
IJssel|[Ĳssel] [IJSSEL] [Ijssel]
Москва|[МОСКВА]
iPhone手机|新[iPhone手机]
NHK|[ＮＨＫ]の
ガス|[ｶﾞｽ] カス
free|[𝐟𝐫𝐞𝐞] [fr\xadee] [fr\u200bee] [fr\u200dee] [fr\u2060ee] \u200e[free]\u200f [free]\u200bgift
office|[oﬃce]
Acme|[Acme]™
میخواهم|[می\u200cخواهم]
مصر|[ﻣﺼﺮ] مِصْر
""".strip().splitlines()

ACCENTS = """
مصر|[مِصْر] [مـصـر] مصري
أحمد|[احمد]
שלום|[שָׁלוֹם]
Lodz|[Łódź]
Tromso|[Tromsø]
coeur|[cœur]
Diyarbakir|[Diyarbakır]
Viet Nam|[Việt Nam]
कम|काम किम [कम]
कुल|कल
ไม่|ไม้ ไม [ไม่]
カス|ガス [カス]
はん|ぱん ばん
""".strip().splitlines()

STEMS = """
english|seizure|[seizures], [Seizure], seized
en-GB|heart attacks|a [heart attack]
German|Deutschland|[Deutschlands] Grenzen
de|Europa|[Europas]
de|Haus|[Häuser]
ru|Москва|в [Москве]
tr|Ankara|[Ankaraya] [Ankara]'da
tr|kitap|[KİTABI]
el|οδός|[οδού]
fra|école|les [écoles] de l'[école]
ko|서울|[서울에서] [서울은] [서울로] [서울에서도] [서울입니다] 서울대학교
korean|고양이|[고양이랑] [고양이가] 고양
korean|국|국가
""".strip().splitlines()


@pytest.mark.parametrize("form", ["NFC", "NFD"])
def test_word_boundaries(form):
    for line in BOUNDARIES:
        entry, marked = line.split("|")
        assert_finds(entry, unicodedata.normalize(form, marked))


@pytest.mark.parametrize("form", ["NFC", "NFD"])
def test_case_and_forms(form):
    for line in FORMS:
        entry, marked = line.split("|")
        assert_finds(entry, unicodedata.normalize(form, marked), facts=False)
        text, expected = unmarked(marked)
        assert set(expected) <= set(mentions_of(entry, text))  # Which also ignores accents.


def test_accents_go_and_the_vowels_of_a_script_stay():
    for line in ACCENTS:
        assert_finds(*line.split("|"), ignore_accents=True)


def test_stems():
    for line in STEMS:
        language, entry, marked = line.split("|")
        assert_finds(entry, marked, match="stem", language=language)
    assert_finds("seizure", "seizures")
    assert_finds("nationalité", "[nationalites] [nationalités]", match="stem", language="fr", ignore_accents=True)


def test_stems_keep_the_rules_of_case_and_prefer_the_entry_as_written():
    stems = {"match": "stem", "language": "english"}
    assert spans_of(gazetteer("g", ["Bath"], "X", **stems), "baths Baths BATHS") == ["Baths", "BATHS"]
    assert spans_of(gazetteer("g", ["organ"], "X", stop=["organized"], **stems), "organized organs") == ["organs"]
    found = KnowledgeBase([("r", "William", "Williams")], **stems).mentions("Williams met William")
    assert [mention.id for mention in found] == ["Williams", "William"]


@pytest.mark.parametrize(
    ("entity", "name", "options"),
    [
        ("Deutschland", "deutschlands", {"match": "stem", "language": "de"}),
        ("서울", "서울에서", {"match": "stem", "language": "ko"}),
        ("İstanbul", "İSTANBUL'DA", {}),
        ("Italie", "l'Italie", {}),
        ("مصر", "مِصْر", {}),
    ],
)
def test_a_given_mention_finds_its_entity(entity, name, options):
    rows = [{"text": f"Ann {shown}", "head": "Ann", "tail": shown} for shown in (name, "Lima")]
    assert apply([knowledge_base("k", [("in", "Ann", entity)], **options)], rows, ["in"]).covered.tolist() == [1, 0]


def test_a_given_name_is_placed_where_it_is_a_word():
    rows = [{"text": "Don't let O'Brien or Brien see Don", "head": "Don", "tail": "Brien"}]
    assert apply([between("b", "see", "r"), between("o", "or", "r")], rows, ["r", "s"]).ballots(0) == {"b": "r"}


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"match": "stem", "language": "klingon"}, "no stems for 'klingon'.*english, .*german, .*korean"),
        ({"match": "stem", "language": "germen"}, "Did you mean 'german'"),
        ({"match": "stem"}, "needs a language"),
        ({"match": "lemma"}, "'exact', 'stem'"),
    ],
)
def test_a_mistake_about_stems_names_the_cure(options, message):
    for make in (keywords, gazetteer):
        with pytest.raises(InputError, match=f"LF 'n'.*{message}"):
            make("n", ["a"], "X", **options)
    with pytest.raises(InputError, match=message):
        KnowledgeBase([("r", "a", "b")], **options)


def test_options_that_do_nothing_together_are_not_taken_in_silence():
    with pytest.warns(WeaklyWarning, match="'de' is not used"):
        keywords("k", ["a"], "X", language="de")
    with pytest.raises(InputError, match="only whole words have stems"):
        keywords("k", ["a"], "X", whole_words=False, match="stem", language="de")


@pytest.mark.parametrize(
    ("entry", "tokens", "expected"),
    [
        ("Italie", ["de", "l'Italie"], [(1, 2)]),
        ("İstanbul", ["İstanbul'da", "İstanbul", "'", "da"], [(0, 1), (1, 2)]),
        ("Borel Ltd", ["Borel", "Ltd.", "Borel", "Ltd", "."], [(0, 2), (2, 4)]),
        ("you won", ["you", "won't", "you", "won", "'t", "you", "won", "'", "t"], []),
        ("京都", ["東京都", "と", "京都"], [(2, 3)]),
        ("京都", ["東京都"], []),
    ],
)
def test_tokens_that_came_with_the_rows(entry, tokens, expected):
    for lf in (keywords("n", [entry], "X"), gazetteer("n", [entry], "X")):
        assert [span[:2] for span in apply([lf], [tokens], ["X"]).spans(0).get("n", [])] == expected
        if "won" not in tokens:
            assert apply([lf], [tokens], ["X", "Y"], spans=False).covered.tolist() == [bool(expected)]


WORDS = "l d qu dell O Xi an won t s re da ya Oslo IRMAK ırmak irmak İzmir ΟΔΟΣ οδός όδος Straße STRASSE é e".split()
WORDS += "Ltd U S 1 000 مصر مِصْر कम काम ｆｉ fi".split()
GAPS = [" ", " ", " ", ", ", "'", "'", "\u2019", "-", ". ", ".", "\n", "\xad", "\xa0"]


@pytest.mark.parametrize(("ignore_case", "ignore_accents"), [(False, False), (True, False), (True, True)])
def test_all_kinds_agree_on_random_texts(ignore_case, ignore_accents):
    draw = random.Random(2 * ignore_case + ignore_accents)
    texts = ["".join(draw.choice(WORDS) + draw.choice(GAPS) for _ in range(4)) for _ in range(150)]
    texts = [unicodedata.normalize(draw.choice(["NFC", "NFD"]), text) for text in texts]
    entries = WORDS + [" ".join(draw.sample(WORDS, 2)) for _ in range(20)]
    options = {"ignore_case": ignore_case, "ignore_accents": ignore_accents}

    def covered(make, spans):
        votes = apply([make(entry, [entry], "X", **options) for entry in set(entries)], texts, ["X", "Y"], spans=spans)
        voters = votes.spans if spans else votes.ballots
        return {(entry, text) for row, text in enumerate(texts) for entry in voters(row)}

    expected = covered(keywords, False)
    assert len(expected) > 250
    assert covered(gazetteer, False) == covered(keywords, True) == expected
    if ignore_case and ignore_accents:
        for entry in (word for word in WORDS if word == word.lower()):
            facts = KnowledgeBase([("r", entry, "§§")])
            assert {text for text in texts if facts.mentions(text)} == {text for own, text in expected if own == entry}
    elif ignore_case:
        sentences = read_sentences([[token.text for token in tokenize(text)] for text in texts])
        views = Views(sentences, {f"_{entry}": [entry] for entry in entries})
        marks = {entry: views[f"_{entry}"].tokens() for entry in entries}
        places = list(zip(texts, sentences.offsets, sentences.offsets[1:], strict=False))
        assert {(entry, text) for entry in entries for text, a, b in places if "B" in marks[entry][a:b]} == expected


def test_a_token_pattern_takes_words_as_they_are_written():
    def found(steps, text, **options):
        return spans_of(token_pattern("t", steps, "X", **options), text)

    name = [{"shape": "title"}]
    assert found(["l'hôtel", *name], "à l\u2019hôtel Ritz") == ["l\u2019hôtel Ritz"]
    assert found(name, "d'après Zola, I'm Ann", before=[{"word": ["d'après", "I'm"]}]) == ["Zola", "Ann"]
    assert found([*name, "Ltd"], "for Borel Ltd.") == ["Borel Ltd."]
    assert found(["\u0131rmak"], "IRMAK irmak") == ["IRMAK"]


def test_words_between_two_mentions():
    rows = [{"text": f"Ann {words} Bo", "head": "Ann", "tail": "Bo"} for words in ("est l'amie de", "won't", "ΜΙΣΕΙ")]
    lfs = [between(word, [word], "r") for word in ("amie", "l'amie", "won", "μισεί")]
    assert (apply(lfs, rows, ["r", "s"]).to_numpy() == 0).tolist() == [[1, 1, 0, 0], [0, 0, 0, 0], [0, 0, 0, 1]]
