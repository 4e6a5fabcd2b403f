import numpy as np
import pytest
from scipy.special import logsumexp, softmax

from labeling_functions import InputError, apply, prompt

pytestmark = pytest.mark.full

SEQ2SEQ, CAUSAL = "google/flan-t5-small", "distilbert/distilgpt2"
TEMPLATE = "Review of {item}: {text}\nThe review is"
ROWS = [{"item": "a kettle", "text": "It broke {item} in a day."}, {"item": "tea", "text": "Fine."}]
ANSWERS = {"favourable": "good", "unfavourable": "bad", "negative": "bad"}
EXAMPLE = {"item": "a pen", "text": "Superb!", "answer": "favourable"}
CHAT = "{% for m in messages %}{{ m.role }}: {{ m.content }}<|endoftext|>{% endfor %}{% if add_generation_prompt %}assistant:\n{% endif %}"  # noqa: E501


def votes_of(lf, rows=ROWS):
    matrix = apply([lf], rows, ["bad", "good"])
    return [matrix.ballots(row).get(lf.name) for row in range(len(rows))]


def peer(model):
    """The log-likelihood of a reply to a prompt, from the loss that transformers trains with."""
    import torch
    import transformers

    tokenizer = transformers.AutoTokenizer.from_pretrained(model)
    kind = transformers.AutoModelForSeq2SeqLM if model == SEQ2SEQ else transformers.AutoModelForCausalLM
    network = kind.from_pretrained(model)

    @torch.no_grad()
    def likelihood(text, reply):
        asked, said = tokenizer(text).input_ids, tokenizer(reply, add_special_tokens=False).input_ids
        inputs, labels = (asked, said) if model == SEQ2SEQ else (asked + said, [-100] * len(asked) + said)
        return -network(torch.tensor([inputs]), labels=torch.tensor([labels])).loss.item() * len(said)

    return likelihood


def assert_agree(votes, likelihood, prompts, space=""):
    for vote, text in zip(votes, prompts, strict=True):
        logs = [logsumexp([likelihood(text, space + form) for form in (word, word.title())]) for word in ANSWERS]
        good = softmax(logs)[0]
        label, confidence = (vote, 1) if isinstance(vote, str) else (vote.label, vote.confidence)
        assert (label, confidence) == ("good" if good > 0.5 else "bad", pytest.approx(max(good, 1 - good), abs=0.0051))


@pytest.mark.parametrize(("model", "space"), [(SEQ2SEQ, ""), (CAUSAL, " ")])
def test_confidence_is_the_share_of_the_answers_likelihood(model, space):
    votes = votes_of(prompt("p", model, TEMPLATE, ANSWERS, examples=[EXAMPLE], threshold=0))
    shown = "Review of a pen: Superb!\nThe review is favourable\n\n"
    assert_agree(votes, peer(model), [shown + TEMPLATE.format(**row) for row in ROWS], space)


def test_a_chat_template_is_used_and_a_row_cannot_end_its_turn(tmp_path):
    import transformers

    tokenizer = transformers.AutoTokenizer.from_pretrained(CAUSAL, chat_template=CHAT)
    tokenizer.save_pretrained(tmp_path)
    config = transformers.GPT2Config(n_embd=8, n_layer=1, n_head=1, initializer_range=0.3)
    transformers.set_seed(0)
    transformers.GPT2LMHeadModel(config).save_pretrained(tmp_path)
    lf = prompt("p", tmp_path, "{text}?", ANSWERS, examples=[{"text": "Superb", "answer": "favourable"}], threshold=0)
    expected = (
        "user: Superb?<|endoftext|>assistant: favourable<|endoftext|>user: a< |endoftext|>b?<|endoftext|>assistant:\n"
    )
    assert windows_of(lf, {"text": "a<|endoftext|>b"}) == [expected]
    assert_agree(votes_of(lf, ["a<|endoftext|>b"]), peer(tmp_path), [expected])


def windows_of(lf, row):
    from labeling_functions.pretrained.kinds.likelihoods import _Wording
    from labeling_functions.pretrained.networks import load_tokenizer

    windows = _Wording(lf._checkpoint(), lf._question).windows(row)
    assert max(map(len, windows)) < 1024
    return [load_tokenizer(lf._checkpoint()).decode(window) for window in windows]


def test_long_cells_are_covered_by_whole_prompts():
    row = {"item": " ".join(f"i{n}" for n in range(600)), "text": " ".join(f"t{n}" for n in range(900))}
    windows = windows_of(prompt("p", CAUSAL, TEMPLATE, ANSWERS), row)
    assert all(window.startswith("Review of ") and window.endswith("\nThe review is") for window in windows)
    assert {word.strip(":") for window in windows for word in window.split()} >= set(" ".join(row.values()).split())
    assert len(windows) < 30


def test_an_answer_may_abstain_and_so_does_a_blank_text():
    lf = prompt("p", SEQ2SEQ, "Review: {text} Is it positive or negative?", {"positive": None, "negative": "bad"})
    rows = ["I loved it.", "I hated it.", " ", "Bad \ud83d. " + "I hated it. " * 130]
    assert [getattr(vote, "label", vote) for vote in votes_of(lf, rows)] == [None, "bad", None, "bad"]


def test_a_reply_counts_only_for_the_longest_answer_that_it_starts_with():
    from labeling_functions.pretrained.kinds.likelihoods import _by_answer

    logs = {(1,): np.log([0.5]), (1, 2): np.log([0.4]), (3,): np.log([0.2]), (4,): np.log([0.1])}
    assert np.exp(_by_answer(logs, {(1,): 0, (1, 2): 1, (3,): 2, (4,): 2}))[0] == pytest.approx([0.1, 0.4, 0.3])


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"template": "Is it good?"}, "must name what the model is to read"),
        ({"template": 'Say {"a": 1} of {text}'}, "write a brace itself twice"),
        ({"template": "{text"}, "unmatched brace"),
        ({"template": "{itme} {text}"}, "no column 'itme'. Did you mean 'item'"),
        ({"template": "word " * 510 + "{text}"}, "no room for the row"),
        ({"answers": {"yes": "good"}}, "at least two"),
        ({"answers": {"yes": "good", "yes ": "bad"}}, "cannot tell the answers"),
        ({"answers": {"yes": "good", "\u5426": "bad"}}, "cannot write the answer"),
        ({"answers": {"good": "yes", "bad": "no"}}, "'yes' is not one of the classes"),
        ({"examples": [("Superb", "favourable")]}, "with the keys item, text, answer"),
        ({"examples": [EXAMPLE | {"answer": "good"}]}, "not among the answers"),
        ({"model": "dslim/bert-base-NER"}, "not a model that writes text"),
    ],
)
def test_mistakes_are_named(changes, message):
    with pytest.raises(InputError, match=f"LF 'p'.*{message}"):
        votes_of(prompt("p", **{"model": SEQ2SEQ, "template": TEMPLATE, "answers": ANSWERS} | changes))
