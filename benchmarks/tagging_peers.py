"""skweak and CRFsuite, set up as their users would for a tagging set."""

import contextlib
import io
import tempfile
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from benchmarks import crfsuite_peer
from labeling_functions import spans_to_tags, tags_to_spans

Tags = list[list[str]]


def skweak_documents(rows: Sequence[dict[str, Any]]) -> list[Any]:
    """A spaCy document for each row, with a span group for each source that saw it."""
    import spacy
    from spacy.tokens import Doc, Span

    vocabulary, documents = spacy.blank("en").vocab, []
    for row in rows:
        documents.append(document := Doc(vocabulary, words=row["tokens"]))
        for source, tags in row["weak_tags"].items():
            document.spans[source] = [Span(document, *span) for span in tags_to_spans(tags)]
    return documents


def skweak_tags(documents: list[Any], labels: list[str]) -> Tags:
    """Fit skweak's HMM with its defaults, and decode."""
    from skweak.generative import HMM

    model = HMM("hmm", labels)
    with contextlib.redirect_stdout(io.StringIO()), contextlib.redirect_stderr(io.StringIO()):
        model.fit(documents)
    return [
        spans_to_tags([(span.start, span.end, span.label_) for span in document.spans.pop("hmm")], len(document))
        for document in model.pipe(documents)
    ]


def crfsuite_tags(sentences: Tags, tags: Tags, new_sentences: Tags) -> Tags:
    """Train CRFsuite (L-BFGS, c1 = c2 = 0.1, 100 rounds), and tag `new_sentences`."""
    with tempfile.TemporaryDirectory() as folder:
        path = str(Path(folder) / "model")
        crfsuite_peer.train(sentences, tags, "lbfgs", {"c1": 0.1, "c2": 0.1, "max_iterations": 100}, path)
        return crfsuite_peer.tag(new_sentences, path)
