import pytest

from labeling_functions import InputError, apply, zero_shot
from labeling_functions.pretrained.kinds.templates import hypothesis_for

MODEL = "facebook/bart-large-mnli"
TOPICS = {"sport": "sport", "food": "cooking", "money": "money"}
# In an order of their own, as each model has.
NLI = ["neutral", "ENTAILMENT", "contradiction"]


def vote_on(lf, row, classes=tuple(TOPICS)):
    return apply([lf], [row], classes).ballots(0).get(lf.name)


def entailment(folder, text, hypothesis):
    from transformers import pipeline

    found = pipeline("text-classification", str(folder), top_k=None)([{"text": text, "text_pair": hypothesis}])[0]
    return next(each["score"] for each in found if each["label"] == "ENTAILMENT")


@pytest.fixture(scope="module")
def small(tmp_path_factory, save_small_model):
    return save_small_model(tmp_path_factory.mktemp("nli"), NLI, seed=3)


@pytest.mark.parametrize(
    ("description", "hypothesis", "expected"),
    [
        ("sport", None, "This text is about sport."),
        ("It is a joke.", None, "It is a joke."),
        ("{head} owns {{it}}", None, "{x} owns {it}"),
        ("the U.S.", "{head} is in {} {{now}}", "{x} is in the U.S. {now}"),
    ],
)
def test_a_description_becomes_a_hypothesis(description, hypothesis, expected):
    assert hypothesis_for(description, hypothesis).filled({"head": "{x}"}) == expected


@pytest.mark.full
def test_it_votes_as_the_transformers_pipeline_does():
    from transformers import pipeline

    text, peer = "The club sold its striker.", pipeline("zero-shot-classification", MODEL)
    expected = peer(text, list(TOPICS.values()), hypothesis_template="This text is about {}.")
    vote = vote_on(zero_shot("z", MODEL, TOPICS, threshold=0), text)
    assert (TOPICS[vote.label], vote.confidence) == (
        expected["labels"][0],
        pytest.approx(expected["scores"][0], abs=0.0051),
    )
    assert vote_on(zero_shot("z", MODEL, TOPICS, threshold=vote.confidence + 0.005), text) is None


@pytest.mark.full
def test_a_class_is_judged_on_its_own_with_multi_label_or_if_others_are_not_described(small):
    row = {"text": "Add {salt} to taste", "head": "Ann"}
    descriptions = {"food": "{head} cooks", "sport": "People run."}
    expected = {
        "food": entailment(small, row["text"], "Ann cooks"),
        "sport": entailment(small, row["text"], "People run."),
    }
    lf = zero_shot("z", small, descriptions, threshold=0, multi_label=True)
    assert vote_on(lf, row) == pytest.approx(expected, abs=0.0051)
    vote = vote_on(zero_shot("z", small, descriptions, threshold=0), row)
    assert vote.confidence == pytest.approx(max(expected.values()), abs=0.0051) == expected[vote.label]


@pytest.mark.full
def test_a_long_text_entails_what_one_of_its_windows_does(small):
    # The window of 40 holds 3 special pieces, 3 of the hypothesis, and 34 words.
    words = ("one two three four five six seven eight nine ten " * 4 + "apple river " * 8).split()
    expected = [entailment(small, " ".join(part), "People run.") for part in (words[:34], words[-34:])]
    lf = zero_shot("z", small, {"sport": "People run."}, threshold=0)
    assert abs(expected[0] - expected[1]) > 0.02
    assert vote_on(lf, " ".join(words)).confidence == pytest.approx(max(expected), abs=0.0051)


@pytest.mark.full
def test_mistakes_are_named(small):
    for make, message in [
        (lambda: zero_shot("z", "distilbert/distilbert-base-uncased-finetuned-sst-2-english", TOPICS), "no label for"),
        (lambda: zero_shot("z", "google/flan-t5-small", TOPICS), "not an entailment model"),
        (lambda: zero_shot("z", small, TOPICS, hypothesis="It is about"), "hypothesis needs {}"),
        (lambda: zero_shot("z", small, list(TOPICS)), "must be a mapping"),
        (lambda: vote_on(zero_shot("z", small, {"spot": "sport"}), "x"), "Did you mean 'sport'"),
        (lambda: vote_on(zero_shot("z", small, {"sport": "sport " * 30}), "x"), "no room for the text"),
    ]:
        with pytest.raises(InputError, match=message):
            make()
