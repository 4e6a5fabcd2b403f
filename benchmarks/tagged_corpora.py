"""The corpora with gold tags that the taggers are measured on."""

from typing import Any, NamedTuple

from benchmarks.evaluation_sets import corpus
from labeling_functions.text.schemes import convert_tags, marks_spans, tags_to_spans


class Tagged(NamedTuple):
    sentences: list[Any]
    tags: list[list[str]]

    def share(self, share: float) -> "Tagged":
        return Tagged(*(column[: max(round(len(column) * share), 1)] for column in self))

    def score(self, predicted: list[list[str]]) -> float:
        """Span F1, or token accuracy for plain tags, in percent."""
        if not marks_spans(tag for row in self.tags for tag in row):
            hits = [a == b for rows in zip(self.tags, predicted, strict=True) for a, b in zip(*rows, strict=True)]
            return 100 * sum(hits) / len(hits)
        gold, found = (
            {(row, span) for row, tags in enumerate(rows) for span in tags_to_spans(tags)}
            for rows in (self.tags, predicted)
        )
        return 200 * len(gold & found) / (len(gold) + len(found))


def _lines(name: str, separator: str | None = None) -> list[list[list[str]]]:
    blocks = (block.splitlines() for block in corpus(name).read_text(encoding="utf-8").split("\n\n"))
    return [[line.split(separator) for line in block if line.strip()] for block in blocks if any(block)]


def _conll(name: str, with_pos: bool) -> Tagged:
    columns = [list(map(list, zip(*lines, strict=True))) for lines in _lines(name) if lines[0][0] != "-DOCSTART-"]
    sentences = [{"tokens": row[0], "pos": row[1]} if with_pos else row[0] for row in columns]
    return Tagged(sentences, [convert_tags(row[-1]) for row in columns])


def _conllu(name: str) -> Tagged:
    words = [[line for line in lines if line[0].isdecimal()] for lines in _lines(name, "\t")]
    return Tagged(*([[line[column] for line in lines] for lines in words] for column in (1, 3)))


def conll2003() -> tuple[Tagged, Tagged]:
    """Named entities from the words alone: the training and test sets."""
    return _conll("conll2003/eng.train", False), _conll("conll2003/eng.testb", False)


def conll2000() -> tuple[Tagged, Tagged]:
    """Chunks from words and their parts of speech."""
    return _conll("conll2000/train.txt", True), _conll("conll2000/test.txt", True)


def parts_of_speech() -> tuple[Tagged, Tagged]:
    """The universal tags of the English Web Treebank. Its development set, 25,000 tokens, serves for training."""
    return _conllu("ud-english/en_ewt-ud-dev.conllu"), _conllu("ud-english/en_ewt-ud-test.conllu")
