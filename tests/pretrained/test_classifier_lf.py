import pickle
from contextlib import nullcontext

import pandas as pd
import pytest

from labeling_functions import InputError, Vote, apply, labeling_function, pretrained_classifier
from labeling_functions._runtime.cache import cached_in, open_store
from labeling_functions._runtime.progress import watched_by
from labeling_functions.applying.applier import apply_job
from labeling_functions.applying.fingerprints import fingerprint
from labeling_functions.base.batch import Job
from labeling_functions.matrices.classes import ClassIndex

pytestmark = pytest.mark.full

MODEL = "distilbert/distilbert-base-uncased-finetuned-sst-2-english"
TEXTS = [
    "A warm, funny film.",
    "Dull from start to finish.",
    "The report is due on Monday.",
    "He left at six.",
    "12 34",
]
MOODS = ["negative", "positive"]


def votes_of(lf, texts=TEXTS, classes=MOODS, **options):
    matrix = apply([lf], texts, classes, **options)
    return [matrix.ballots(row).get(lf.name) for row in range(len(texts))]


def pairs(votes):
    return [(vote.label, round(vote.confidence, 2)) if isinstance(vote, Vote) else vote and (vote, 1) for vote in votes]


def models_run(work):
    """The stages in which `work` asks a model for outputs that are not in memory."""
    stages = []
    with watched_by(lambda description, total: stages.append(description) or nullcontext(lambda steps: None)):
        work()
    return [description for description in stages if description.startswith("Running")]


def test_it_votes_as_the_transformers_pipeline_does():
    from transformers import pipeline

    expected = [
        (each["label"].lower(), round(each["score"], 2)) for each in pipeline("text-classification", MODEL)(TEXTS)
    ]
    assert pairs(votes_of(pretrained_classifier("mood", MODEL, threshold=0))) == expected
    sure = [pair if pair[1] == 1 else None for pair in expected]
    assert pairs(votes_of(pretrained_classifier("mood", MODEL, threshold=1))) == sure != expected


def test_unmapped_labels_and_blank_texts_abstain():
    lf = pretrained_classifier("mood", MODEL, {"negative": "complaint"}, column="body")
    rows = [{"text": "x", "body": body} for body in [*TEXTS[:2], "", " \n\ufeff", None]]
    assert votes_of(lf, rows, ["praise", "complaint"]) == [None, "complaint", None, None, None]
    assert votes_of(lf, rows[2:], ["praise", "complaint"]) == [None] * 3


def test_labels_of_one_class_add_up_or_stand_alone(tmp_path, save_small_model):
    from transformers import pipeline

    mapping = {"a": "x", "b": "x", "c": "y"}
    for kind, pooled in [("single_label_classification", sum), ("multi_label_classification", max)]:
        folder = save_small_model(tmp_path / kind, "abc", problem_type=kind)
        [found] = pipeline("text-classification", str(folder), top_k=None)(TEXTS[:1])
        expected = {name: pooled(each["score"] for each in found if mapping[each["label"]] == name) for name in "xy"}
        [vote] = votes_of(
            pretrained_classifier("m", folder, mapping, threshold=0, multi_label=True), TEXTS[:1], ["x", "y"]
        )
        assert vote == pytest.approx(expected, abs=0.0051)


def test_the_end_of_a_long_text_counts(tmp_path, save_small_model):
    lf = pretrained_classifier("m", save_small_model(tmp_path, MOODS), threshold=0, multi_label=True)
    first, second = votes_of(lf, ["word " * 50 + ending * 15 for ending in ("apple ", "river ")])
    assert first != second


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: pretrained_classifier("m", MODEL, {"POSITVE": "positive"}), "LF 'm'.*'NEGATIVE', 'POSITIVE'. Did you"),
        (lambda: pretrained_classifier("m", "dslim/bert-base-NER"), "BertForTokenClassification, and not a text class"),
        (lambda: pretrained_classifier("m", MODEL, threshold=70), "from 0 to 1"),
        (lambda: pretrained_classifier("m", MODEL, ["POSITIVE"]), "must be a mapping"),
        (lambda: votes_of(pretrained_classifier("m", MODEL), classes=["a", "b"]), "None of the model's labels"),
        (lambda: votes_of(pretrained_classifier("m", MODEL, {"POSITIVE": "postive"})), "Did you mean 'positive'"),
        (lambda: votes_of(pretrained_classifier("m", MODEL, {"POSITIVE": None})), "names no class"),
        (lambda: votes_of(pretrained_classifier("m", MODEL), spans=True), "votes on whole rows"),
    ],
)
def test_mistakes_are_named(make, message):
    with pytest.raises(InputError, match=message):
        make()


def test_it_pickles_without_its_network():
    votes = votes_of(lf := pretrained_classifier("mood", MODEL))
    assert len(packed := pickle.dumps(lf)) < 1000
    assert votes_of(pickle.loads(packed)) == votes


def test_a_new_threshold_or_mapping_asks_the_model_nothing(forget):
    assert models_run(lambda: votes_of(pretrained_classifier("mood", MODEL)))
    changed = pretrained_classifier("other", MODEL, {"POSITIVE": "negative"}, threshold=0.9)
    assert not models_run(lambda: votes_of(changed))


def test_a_folder_that_changes_gives_new_votes(tmp_path, save_small_model, forget):
    def made(folder):
        return pretrained_classifier("m", folder, threshold=0)

    expected = votes_of(made(save_small_model(tmp_path / "other", MOODS, seed=1)))
    lf = made(save_small_model(tmp_path / "model", MOODS))
    job, store, frame = Job(ClassIndex(MOODS), marks_spans=False), open_store(10**8), pd.DataFrame({"text": ["Good."]})
    before, cached = votes_of(lf), apply_job([lf], frame, job, store=store)
    forget()
    assert not models_run(lambda: apply_job([lf], frame, job, store=store)), "the votes are cached"
    save_small_model(tmp_path / "model", MOODS, seed=1)
    assert apply_job([lf], frame, job, store=store) == apply([lf], frame, MOODS) != cached
    assert votes_of(lf) == votes_of(made(tmp_path / "model")) == expected != before


def test_a_python_lf_that_finds_a_model_as_it_votes_is_not_cached():
    @labeling_function
    def wrapped(row):
        return apply([pretrained_classifier("m", "folder")], [row.text], MOODS).ballots(0).get("m")

    assert fingerprint(wrapped) is None


def test_with_several_processes_the_model_runs_here_and_obeys_the_cache_setting(tmp_path, forget):
    lf, found = pretrained_classifier("mood", MODEL), []
    with cached_in(None):
        assert models_run(lambda: found.extend(votes_of(lf, n_jobs=2)))
    assert not list(tmp_path.rglob("*.sqlite3"))
    forget()
    assert found == votes_of(lf)
    assert list(tmp_path.rglob("*.sqlite3"))
