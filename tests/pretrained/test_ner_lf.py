import pytest

from labeling_functions import InputError, apply, pretrained_ner, same_type

pytestmark = pytest.mark.full

MODEL = "dslim/bert-base-NER"
TYPES = ["PER", "LOC", "ORG", "MISC"]


def spans_of(lf, rows, classes=TYPES):
    matrix = apply([lf], rows, classes)
    return [matrix.spans(row).get(lf.name, []) for row in range(len(rows))]


def test_it_marks_what_the_transformers_pipeline_finds():
    from transformers import pipeline

    texts = ["Wolfgang Szczepanski left Siemens for Ouagadougou .", "The Dutch beat New Zealand", "nothing here"]
    expected = pipeline("token-classification", MODEL, aggregation_strategy="first")(texts)
    assert list(map(len, expected)) == [3, 2, 0]
    lf = pretrained_ner("ner", MODEL, threshold=0)
    for text, spans, entities in zip(texts, spans_of(lf, texts), expected, strict=True):
        found = [(" ".join(text.split()[start:end]), label) for start, end, label, _ in spans]
        assert found == [(text[each["start"] : each["end"]], each["entity_group"]) for each in entities]
        assert [span.confidence for span in spans] == pytest.approx([each["score"] for each in entities], abs=0.015)
    [sure] = spans_of(pretrained_ner("ner", MODEL, threshold=0.9), texts[:1])
    assert [span.label for span in sure] == ["PER", "ORG"]


def test_types_are_mapped_and_the_others_left_out():
    rows = [["Ada", "Lovelace", "saw", "Paris"]]
    assert [span[:3] for span in spans_of(pretrained_ner("n", MODEL), rows, ["loc", "drug"])[0]] == [(3, 4, "loc")]
    [spans] = spans_of(pretrained_ner("n", MODEL, {"per": "who"}), rows, ["who", "LOC"])
    assert [span[:3] for span in spans] == [(0, 2, "who")]


def test_odd_tokens_keep_their_places():
    rows = [[], ["\u200b"], ["\u200b", "[SEP]", "He", "flew", "to", "New York", "and", "San", "\u200b", "Diego"]]
    found = spans_of(pretrained_ner("n", MODEL), rows)
    assert [[span[:3] for span in spans] for spans in found] == [[], [], [(5, 6, "LOC"), (7, 10, "LOC")]]


def test_a_row_longer_than_the_window_is_marked_to_its_end():
    tokens = "We flew to Paris and then we slept for a very long time .".split() * 38
    [spans] = spans_of(pretrained_ner("n", MODEL), [tokens])
    assert [span[:3] for span in spans] == [(at, at + 1, "LOC") for at, word in enumerate(tokens) if word == "Paris"]


def test_other_lfs_can_build_on_it():
    rows = [{"doc": 1, "text": "We flew to Paris."}, {"doc": 1, "text": "Paris"}]
    assert apply([same_type("same"), pretrained_ner("n", MODEL)], rows, TYPES).spans(1)["same"][0][:3] == (0, 1, "LOC")


def test_mistakes_are_named():
    with pytest.raises(InputError, match=r"no label 'B-PER'\. Its labels are 'MISC', 'PER', 'ORG', 'LOC'"):
        pretrained_ner("n", MODEL, {"B-PER": "PER"})
    with pytest.raises(InputError, match="not a model that tags tokens"):
        pretrained_ner("n", "distilbert/distilgpt2")
    with pytest.raises(InputError, match="it marks spans"):
        apply([pretrained_ner("n", MODEL)], ["Paris"], TYPES, spans=False)
