"""AdaGrad on sentences that lie in parts. Each part takes a pass from the current weights, and the changes merge."""

from collections.abc import Iterator, Sequence, Sized
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from generative.chain.targets import Targets, read_targets, tag_columns
from generative.partition import Partition, largest, require_partitions, total
from labeling_functions._runtime.errors import InputError
from labeling_functions._runtime.partitions import Partitions
from labeling_functions._runtime.progress import stage, watched_by
from labeling_functions.matrices.spans.tag_probabilities import offsets_of
from taggers.optimisers.mixing import AdaGradUpdate, apply_updates, waves
from taggers.sequence.base import Tagger
from taggers.sequence.crf import CRF, LocalTagger
from taggers.sequence.features.attributes import Attributes, WeightTable
from taggers.sequence.features.keys import KeyIndex
from taggers.sequence.features.prepared import Prepared
from taggers.sequence.grammar import as_bio
from taggers.sequence.linear import LinearTagger, _attributes, usual_passes
from taggers.sequence.memm import MEMM
from taggers.sequence.training.problem import Weights
from taggers.sequence.training.stochastic import descend

# Unless `hash_buckets` sets the bound. Beyond it, the attributes with the smallest weights are forgotten.
_MOST_ATTRIBUTES = 1_000_000
# A large corpus repeats itself, so it takes fewer passes: enough to visit this many tokens.
_TOKEN_VISITS, _FEWEST_PASSES = 12_000_000, 2


class Lesson(NamedTuple):
    """A part's sentences with their features and their tags, which may have been given as IOB1."""

    number: int
    prepared: Prepared
    targets: Targets
    iob1: bool = False

    def of_rows(self, chosen: np.ndarray) -> "Lesson":
        (tags, values, known), tokens = self.targets, np.repeat(chosen, np.diff(self.prepared.offsets))
        return self._replace(prepared=self.prepared[chosen], targets=Targets(tags, values[tokens], known[tokens]))


class _Outline(NamedTuple):
    number: int
    sentences: int
    tokens: int
    tags: list[Any]
    recipe: dict[str, Any]
    encoder: Any
    iob1: bool


class _Learned(NamedTuple):
    """The attributes whose weights a part changed, and how."""

    attributes: Attributes
    change: np.ndarray
    gained: np.ndarray


def able_to_train(tagger: Tagger) -> LinearTagger:
    """The tagger, once its kind and parameters are checked."""
    if not isinstance(tagger, CRF | LocalTagger | MEMM):
        raise InputError(
            f"{type(tagger).__name__} needs all the sentences at once, so it cannot be fitted in parts. "
            "Use CRF, MEMM or LocalTagger."
        )
    tagger._check_parameters()
    if tagger.solver != "adagrad" or tagger.warm_start:
        raise InputError('A tagger that is fitted in parts needs solver="adagrad" (the default), and no warm_start.')
    if getattr(tagger, "finetune", False):
        raise InputError("An encoder cannot be fine-tuned in parts. Leave out finetune to use its frozen vectors.")
    return tagger


@contextmanager
def sharing_an_encoder(tagger: LinearTagger, parts: Partitions[Partition]) -> Iterator[None]:
    """Inside this block `tagger` has a fitted encoder, so that every part's vectors are standardised alike."""
    if named := tagger.encoder:
        tagger.encoder = next(largest(parts).results(_fitted_encoder, tagger))
    try:
        yield
    finally:
        tagger.encoder = named


def _fitted_encoder(part: Partition, tagger: LinearTagger) -> Any:
    return tagger._prepare(part.rows, fitted=False, for_training=False).encoder


def fit_on_gold(tagger: Tagger, parts: Partitions[Partition]) -> None:
    linear = able_to_train(tagger)
    require_partitions(parts)
    with stage("Extracting features"), sharing_an_encoder(linear, parts):
        named = list(parts.results(_tags_named))
        tags = list(tag_columns([], {tag for some in named for tag in some}, grow=True))
        if not tags:
            raise InputError("There is nothing to learn from: no token has a tag.")
        lessons = parts.map(_gold_lesson, linear, tags)
    train(linear, lessons)


def train(tagger: LinearTagger, lessons: Partitions[Lesson]) -> None:
    outlines = [outline for outline in lessons.results(_outline) if outline.tokens]
    if not outlines:
        raise InputError("There is nothing to learn from: every sentence is empty.")
    for other in (outline for outline in outlines if outline.recipe != outlines[0].recipe):
        raise InputError(f"The sentences of parts {outlines[0].number} and {other.number} differ in form.")
    tags = list(dict.fromkeys(tag for outline in outlines for tag in outline.tags))
    sentences, tokens = total((outline.sentences, outline.tokens) for outline in outlines)
    passes = tagger.max_iterations or min(max(_TOKEN_VISITS // tokens, _FEWEST_PASSES), usual_passes(sentences))
    tables, history = tagger._starting_tables(len(tags), warm=False), [0.0] * passes
    generator, most = np.random.default_rng(tagger.seed), tagger.hash_buckets or _MOST_ATTRIBUTES
    with stage("Training the tagger", passes * len(lessons)) as advance:
        for done in range(passes):
            for wave in waves(lessons, generator):
                visit = _Visit(tagger, tags, list(map(_nameless, tables)), tokens, int(generator.integers(2**32)))
                results = [result for result in wave.results(_visited, visit) if result]
                tables = [_merged(table, [each[n] for _, each in results], most) for n, table in enumerate(tables)]
                history[done] += sum(loss for loss, _ in results)
                advance(len(wave))
    tagger._tables, tagger.recipe_, tagger.history_ = tables, outlines[0].recipe, history
    tagger.encoder_ = outlines[0].encoder
    tagger.tags_, tagger.iob1_ = tags, 2 * sum(outline.tokens for outline in outlines if outline.iob1) > tokens


@dataclass(frozen=True)
class _Visit:
    tagger: LinearTagger
    tags: list[Any]
    tables: list[WeightTable]
    all_tokens: int
    seed: int


def _visited(lesson: Lesson, visit: _Visit) -> tuple[float, list[_Learned]] | None:
    """The loss of one pass over the part, and what each table learned."""
    if not (share := len(lesson.prepared.positions) / visit.all_tokens):
        return None
    problem = visit.tagger._problem(lesson.prepared, _among(lesson.targets, visit.tags), np.ones(len(lesson.prepared)))
    problem.l1, problem.l2 = problem.l1 * share, problem.l2 * share
    attributes = _attributes(problem.prepared, visit.tags)
    keys = [some.keys for some in attributes]
    weights = Weights(*map(WeightTable.weights_of, visit.tables, keys))
    squares = Weights(*map(WeightTable.squares_of, visit.tables, keys))
    before = [(one.copy(), other.copy()) for one, other in zip(weights, squares, strict=True)]
    with watched_by(None):
        [loss] = descend(problem, weights, squares, 1, visit.seed + lesson.number, adaptive=True)
    learned = []
    for some, now, squared, (was, was_squared) in zip(attributes, weights, squares, before, strict=True):
        rows = np.flatnonzero(squared > was_squared)
        learned.append(_Learned(some.taken(rows), now[rows] - was[rows], squared[rows] - was_squared[rows]))
    return loss, learned


def _merged(table: WeightTable, learned: Sequence[_Learned], most: int) -> WeightTable:
    named = Attributes.joined([table.attributes, *(each.attributes for each in learned)])
    index, known = KeyIndex(named.keys), len(table.weights)
    new = len(index.firsts) - known
    weights, squares = np.pad(table.weights, [(0, new), (0, 0)]), np.pad(table.squares, (0, new))
    rows = np.split(index.codes, np.cumsum([known, *(len(each.gained) for each in learned)]))[1:]
    apply_updates(weights, squares, [AdaGradUpdate(at, *each[1:]) for at, each in zip(rows, learned, strict=False)])
    if len(weights) <= most:
        return WeightTable(named.taken(index.firsts), weights, squares)
    kept = np.sort(np.argpartition(-np.einsum("ij,ij->i", weights, weights), most)[:most])
    return WeightTable(named.taken(index.firsts[kept]), weights[kept], squares[kept])


def _nameless(table: WeightTable) -> WeightTable:
    return WeightTable(Attributes(None, table.attributes.keys), table.weights, table.squares)


def _among(targets: Targets, tags: list[Any]) -> Targets:
    if targets.tags == tags:
        return targets
    values = np.zeros((len(targets.known), len(tags)), np.float32)
    values[:, [tags.index(tag) for tag in targets.tags]] = targets.values
    return Targets(tags, values, targets.known)


def _outline(lesson: Lesson) -> _Outline:
    number, prepared, targets, iob1 = lesson
    return _Outline(
        number, len(prepared), len(prepared.positions), targets.tags, prepared.recipe(), prepared.encoder, iob1
    )


def _tags_named(part: Partition) -> list[Any]:
    if part.gold is None:
        return []
    lengths = (len(tags) if isinstance(tags, Sized) else 0 for tags in part.gold)
    return read_targets(part.gold, offsets_of(lengths)).tags


def _gold_lesson(part: Partition, tagger: LinearTagger, tags: list[Any]) -> Lesson:
    """The sentences that have gold."""
    sentences, gold = ([], []) if part.gold is None else (part.rows, part.gold)
    prepared = tagger._prepare(sentences, fitted=False, for_training=True)
    targets, iob1 = as_bio(read_targets(gold, prepared.offsets, tags), prepared.offsets)
    return Lesson(part.number, prepared, targets, iob1).of_rows(np.array([row is not None for row in gold], bool))
