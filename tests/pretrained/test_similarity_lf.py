import numpy as np
import pytest
from scipy.special import expit, softmax

from labeling_functions import InputError, apply, similarity

pytestmark = pytest.mark.full

MODEL = "sentence-transformers/all-MiniLM-L6-v2"
EXAMPLES = {"login": ["I forgot my password", "My account is locked"], "billing": ["My account was charged twice"]}
CLASSES = ["billing", "other", "login"]
TEXT = "Something is wrong with my account"


def vote_on(text, **options):
    return apply([similarity("near", MODEL, EXAMPLES, **options)], [text], CLASSES).ballots(0).get("near")


def test_confidence_follows_from_the_cosines_of_a_plain_forward_pass():
    from transformers import pipeline

    features = pipeline("feature-extraction", MODEL)([TEXT, *EXAMPLES["login"], *EXAMPLES["billing"]])
    vectors = np.array([np.mean(pieces[0], axis=0) for pieces in features])
    vectors /= np.linalg.norm(vectors, axis=1, keepdims=True)
    cosines = vectors[1:] @ vectors[0]
    nearest = np.array([cosines[:2].max(), cosines[2]])
    shares, vote = softmax(20 * np.append(nearest, 0.5)), vote_on(TEXT, baseline=0.5, threshold=0)
    assert (vote.label, vote.confidence) == (list(EXAMPLES)[shares.argmax()], pytest.approx(shares.max(), abs=0.007))
    expected = dict(zip(EXAMPLES, expit(20 * (nearest - 0.5)), strict=True))
    assert vote_on(TEXT, baseline=0.5, threshold=0, multi_label=True) == pytest.approx(expected, abs=0.007)


def test_a_text_like_no_example_gets_no_vote_at_any_threshold():
    assert vote_on("Otters live in rivers", threshold=0) is None
    assert vote_on("Otters live in rivers", threshold=0, baseline=-1) is not None


@pytest.mark.parametrize("examples", [{}, ["a text"], {"login": []}, {"login": [" "]}, {"login": [1]}])
def test_bad_examples_are_refused(examples):
    with pytest.raises(InputError, match=r"LF 'near'.*example"):
        similarity("near", MODEL, examples)
