"""The relation model."""

import warnings
from collections.abc import Callable, Sequence
from functools import partial
from numbers import Real
from typing import Any, Self

import numpy as np
import pandas as pd
from scipy import sparse
from scipy.special import expit
from sklearn.utils.validation import check_is_fitted

import generative
from generative.base import Model
from generative.partition import Partition, require_partitions
from labeling_functions._runtime.errors import InputError, WeaklyWarning, require_one_of
from labeling_functions._runtime.partitions import Partitions
from labeling_functions._runtime.progress import stage
from labeling_functions._runtime.tables import reused
from labeling_functions.matrices.rows.matrix import LabelMatrix
from labeling_functions.pretrained.checkpoints import ModelName
from labeling_functions.relations.candidates import as_candidates
from labeling_functions.relations.facts import KnowledgeBase, entities_known_in, known_in
from taggers.classifier.targets import read_targets
from taggers.encoders.encoder import ENCODER_FEATURE, Encoder, check_encoder
from taggers.relations.bags import FOLDS, NOTHING_LABELLED, Bags, Learner
from taggers.relations.evidence import vote_log_odds
from taggers.relations.features import feature_matrix, learn_features
from taggers.relations.in_parts import Corpus, HeldOut
from taggers.relations.threshold import draw_line
from taggers.relations.vectors import fitted_encoder, with_vectors

_FEWEST_LABELLED_PAIRS = 6
_MOST_PASSES, _SETTLED = 60, 0.01
_SUREST = 0.98


class RelationClassifier(Model):
    """Learns which sentences state which relations, from labels that say only which pairs are related.

    The sentences of a pair make one example. With `pooling="at_least_one"` it is enough that one of them states the
    fact; `"mean"` pools their features. Unlabelled pairs are the negatives, though some are true: `fit` scores each
    pair with a model that never saw it, estimates from that the share of facts that are labelled (`completeness_`),
    and sets `threshold_`. A `negative_rate` instead samples that share of them, and predicts above one half.
    `encoder` names a pretrained model whose vectors for the two mentions are among the features.

    >>> rows = [
    ...     {"text": f"Ab{n} {verb} Cd{n}", "head": f"Ab{n}", "tail": f"Cd{n}"}
    ...     for n, verb in enumerate(["founded", "sued"] * 10)
    ... ]
    >>> model = RelationClassifier(["founder"]).fit(rows, [["founder"], []] * 10)
    >>> model.predict([{"text": "Page founded Google", "head": "Page", "tail": "Google"}])
    [['founder']]
    """

    encoder_: Encoder | None = None

    def __init__(
        self,
        classes: Sequence[str] | None = None,
        *,
        encoder: ModelName | None = None,
        pooling: str = "at_least_one",
        negative_rate: float | None = None,
        seed: int = 0,
    ) -> None:
        self.classes = classes
        self.encoder = encoder
        self.pooling = pooling
        self.negative_rate = negative_rate
        self.seed = seed

    def fit(
        self,
        candidates: Any,
        labels: Any,
        label_model: Any = None,
        *,
        gold: Any = None,
        knowledge_bases: Sequence[KnowledgeBase] = (),
    ) -> Self:
        """Learn from the LFs' votes, from a probability for each candidate and relation, or from lists of relations.

        Votes go through `label_model`, which is multi-label and already fitted; by default a `LabelModel` is fitted.
        `gold` has a list of relations, or None, for each candidate. The facts of `knowledge_bases` set the threshold,
        and how much their silence will say in `predict`. `held_out_probabilities_`, which is not saved, then has each
        candidate's probabilities under a model that saw no sentence of its two entities.
        """
        if isinstance(labels, LabelMatrix) and label_model is None:
            label_model = generative.LabelModel(multi_label=True).fit(labels, gold)
        self.label_model_ = label_model
        frame, self.classes_, targets = self._read(candidates, labels, label_model, gold)
        bags = Bags.of(frame)
        self.feature_names_, features = learn_features(frame)
        self.encoder_ = fitted_encoder(self.encoder, frame)
        features = with_vectors(features, frame, self.encoder_)
        generator = np.random.default_rng(self.seed)
        labelled = bags.highest(targets).max(axis=1) > 0.5
        taken = labelled | (generator.random(len(bags)) < (self.negative_rate or 1))
        folds = _folds(bags, labelled, generator)

        def learner(chosen: np.ndarray) -> Learner:
            return Learner(features, targets, bags, np.flatnonzero(chosen), self.pooling == "at_least_one")

        with stage("Training the relation model") as advance:
            rivals = [learner(taken & (folds != fold)) for fold in range(FOLDS)]
            held_out = [np.flatnonzero(taken & (folds == fold)) for fold in range(FOLDS)]
            passes = [partial(rival.take_a_pass, generator) for rival in rivals]
            self.history_ = _train_until_settled(passes, partial(_held_out_loss, rivals, held_out), advance)
            scores = _held_out_scores(features, rivals, folds[bags.of_candidate])
            del rivals, passes
            final = learner(taken)
            few = len(set(bags.couples[labelled])) < _FEWEST_LABELLED_PAIRS
            for _ in range(_MOST_PASSES if few else len(self.history_)):
                final.take_a_pass(generator)
                advance(1)
        self.weights_, self.intercepts_ = final.weights, final.intercepts
        known = known_in(knowledge_bases, frame, self.classes_)
        self._set_threshold(HeldOut(scores, targets > 0.5, known, bags.shares()), few)
        self.held_out_probabilities_ = self._probabilities(scores)
        return self

    def predict_proba(
        self, candidates: Any, votes: LabelMatrix | None = None, knowledge_bases: Sequence[KnowledgeBase] = ()
    ) -> np.ndarray:
        """For each candidate and relation, the probability that it is stated; with `votes`, given those too.

        A fact's absence from `knowledge_bases` counts against it, as far as they know its two entities.
        """
        frame = as_candidates(candidates)
        scores = self._features(frame) @ self.weights_ + self.intercepts_
        if votes is not None:
            scores += self._evidence(votes)
        if knowledge_bases:
            familiar = entities_known_in(knowledge_bases, frame, self.classes_)
            scores += self.silence_ * familiar * ~known_in(knowledge_bases, frame, self.classes_)
        return self._probabilities(scores)

    def predict(
        self, candidates: Any, votes: LabelMatrix | None = None, knowledge_bases: Sequence[KnowledgeBase] = ()
    ) -> list[list[str]]:
        """For each candidate, the relations that pass the threshold, likeliest first."""
        return self.decide(self.predict_proba(candidates, votes, knowledge_bases))

    def decide(self, probabilities: np.ndarray) -> list[list[str]]:
        """The relations that pass the threshold, from what `predict_proba` gave."""
        rows, columns = np.nonzero(probabilities > self.threshold_)
        found: list[list[str]] = [[] for _ in range(len(probabilities))]
        for at in np.argsort(-probabilities[rows, columns], kind="stable").tolist():
            found[rows[at]].append(self.classes_[columns[at]])
        return found

    def examples(self, candidates: Any, labels: Any) -> pd.DataFrame:
        """What `fit` learns from: a line for each ordered pair, with its relations and all its sentences' features."""
        voter = generative.MajorityVote(multi_label=True).fit(labels) if isinstance(labels, LabelMatrix) else None
        frame, classes, targets = self._read(candidates, labels, voter, None)
        bags, (names, features) = Bags.of(frame), learn_features(frame)
        lines = []
        for rows, highest in zip(np.split(bags.members, bags.bounds[1:-1]), bags.highest(targets), strict=True):
            relations = [classes[k] for k in np.flatnonzero(highest > 0.5)]
            held = {names[feature] for feature in features[rows].indices}
            lines.append((frame["head"].iloc[rows[0]], frame["tail"].iloc[rows[0]], relations, len(rows), held))
        return pd.DataFrame(lines, columns=["head", "tail", "relations", "sentences", "features"])

    def strongest_features(self, n: int = 10) -> pd.DataFrame:
        """The `n` patterns that speak most for each relation: a table of class, feature and weight."""
        check_is_fitted(self, "weights_")
        found = []
        for relation, column in zip(self.classes_, self.weights_[: len(self.feature_names_)].T, strict=True):
            positive = np.flatnonzero(column > 0)
            strongest = positive[np.argsort(-column[positive], kind="stable")[:n]]
            found += [(relation, self.feature_names_[feature], float(column[feature])) for feature in strongest]
        return pd.DataFrame(found, columns=["class", "feature", "weight"])

    def explain(self, candidate: Any, label: str | None = None, n: int | None = 10) -> pd.DataFrame:
        """What each feature of one candidate adds to the log odds of `label`, by default its likeliest relation."""
        held = self._features([candidate] if isinstance(candidate, dict) else candidate)[[0]]
        require_one_of("label", label, [None, *self.classes_])
        totals = (held @ self.weights_)[0] + self.intercepts_
        column = int(totals.argmax()) if label is None else self.classes_.index(label)
        added, named = held.data * self.weights_[held.indices, column], held.indices < len(self.feature_names_)
        found = [(self.feature_names_[held.indices[at]], float(added[at])) for at in np.flatnonzero(named)]
        if self.encoder_:
            found.append((ENCODER_FEATURE, float(added[~named].sum())))
        found.append(("<intercept>", float(self.intercepts_[column] - np.log(self.completeness_))))
        return pd.DataFrame(sorted(found, key=lambda line: -abs(line[1]))[:n], columns=["feature", "contribution"])

    def _fit_parts(
        self, parts: Partitions[Partition], label_model: Any, knowledge_bases: Sequence[KnowledgeBase] = ()
    ) -> Self:
        """As `fit`, with the sentences of a pair in one part as a bag. With no `label_model`, it learns from gold."""
        self._check_parameters()
        require_partitions(parts)
        if label_model is None and self.classes is None:
            raise InputError("To learn from gold in parts, list the relations in `classes`.")
        self.label_model_ = label_model
        self.classes_ = list(self.classes or ()) if label_model is None else label_model.classes_
        corpus = Corpus(parts, self, knowledge_bases)
        few = corpus.labelled_couples < _FEWEST_LABELLED_PAIRS
        with stage("Training the relation model") as advance:
            rivals = [corpus.untrained(fold) for fold in corpus.folds]
            passes = [partial(corpus.take_a_pass, rival, fold) for fold, rival in enumerate(rivals)]
            self.history_ = _train_until_settled(passes, lambda: sum(map(corpus.loss, rivals, corpus.folds)), advance)
            held_out, final = corpus.held_out(rivals), corpus.untrained(None)
            for _ in range(_MOST_PASSES if few else len(self.history_)):
                corpus.take_a_pass(final, None)
                advance(1)
        self.feature_names_, self.weights_, self.intercepts_ = corpus.feature_names, final.values, final.intercepts
        self.encoder_ = corpus.encoder
        self._set_threshold(held_out, few)
        return self

    def _evidence(self, votes: LabelMatrix) -> np.ndarray:
        return vote_log_odds(self.label_model_, votes)

    def _check_parameters(self) -> None:
        require_one_of("pooling", self.pooling, ("at_least_one", "mean"))
        check_encoder(self.encoder)
        rate = self.negative_rate
        if rate is not None and not (isinstance(rate, Real) and 0 < rate <= 1):
            raise InputError(f"negative_rate must be None, or above 0 and at most 1; got {rate!r}.")

    def _read(self, candidates: Any, labels: Any, label_model: Any, gold: Any) -> tuple[pd.DataFrame, list, np.ndarray]:
        self._check_parameters()
        frame, classes, targets = self._targets(candidates, labels, label_model, gold, self.classes)
        if not (targets > 0.5).any():
            raise InputError(NOTHING_LABELLED)
        return frame, classes, targets

    @staticmethod
    def _targets(
        candidates: Any, labels: Any, label_model: Any, gold: Any, classes: Any
    ) -> tuple[pd.DataFrame, list, np.ndarray]:
        frame = as_candidates(candidates)
        if isinstance(labels, LabelMatrix):
            classes, targets = labels.classes, label_model.predict_proba(labels, gold)
        else:
            classes, targets = read_targets(labels, classes, multi_label=True)
        if len(targets) != len(frame):
            raise InputError(f"There are {len(frame):,} candidates and labels for {len(targets):,}.")
        return frame, classes, np.nan_to_num(targets).astype(np.float32, order="C")

    def _set_threshold(self, held_out: HeldOut, few: bool) -> None:
        self.threshold_, self.completeness_, self.silence_ = 0.5, 1.0, 0.0
        scores, labelled, known, weights = held_out
        if few:
            message = (
                f"Fewer than {_FEWEST_LABELLED_PAIRS} pairs are labelled: too few to hold some out, or to learn much."
            )
            warnings.warn(message, WeaklyWarning, stacklevel=4)
            return
        # A pattern LF labels all that the model is surest of, so only a knowledge base is a fair sample of the facts.
        has_sample = weights @ known.any(axis=1) >= _FEWEST_LABELLED_PAIRS
        if not has_sample and not labelled.any():
            return
        line = draw_line(scores, known if has_sample else labelled, weights)
        self.silence_ = float(np.log1p(-min(line.completeness, _SUREST))) * has_sample
        if self.negative_rate is None:
            self.completeness_ = line.completeness
            self.threshold_ = float(self._probabilities(np.array(line.threshold)))

    def _state(self) -> dict[str, Any]:
        return {name: value for name, value in super()._state().items() if name != "held_out_probabilities_"}

    def _probabilities(self, scores: np.ndarray) -> np.ndarray:
        """The scores are the log odds of being labelled, and only a share of the true facts are."""
        return expit(scores.astype(np.float64) - np.log(self.completeness_))

    def _features(self, candidates: Any) -> sparse.csr_array:
        check_is_fitted(self, "weights_")
        frame = as_candidates(candidates)
        return with_vectors(feature_matrix(frame, reused(_numbered, self.feature_names_)), frame, self.encoder_)


def _numbered(names: list[str]) -> dict[str, int]:
    return {name: number for number, name in enumerate(names)}


def _folds(bags: Bags, labelled: np.ndarray, generator: np.random.Generator) -> np.ndarray:
    """A fold for each bag. A pair and its reverse stay together, and the labelled pairs are dealt out evenly."""
    has_label = np.bincount(bags.couples, labelled) > 0
    folds = np.empty(len(has_label), np.int64)
    folds[np.argsort(generator.random(len(has_label)) + has_label)] = np.arange(len(has_label)) % FOLDS
    return folds[bags.couples]


def _train_until_settled(passes: Sequence[Callable[[], None]], loss: Callable[[], float], advance: Any) -> list[float]:
    """The held-out loss after each pass. Stopping once it hardly falls is the model's only regulariser."""
    losses = [loss()]
    while len(losses) <= _MOST_PASSES and (len(losses) < 2 or losses[-1] < losses[-2] * (1 - _SETTLED)):
        for take_a_pass in passes:
            take_a_pass()
        losses.append(loss())
        advance(1)
    return losses[1:]


def _held_out_loss(learners: list[Learner], held_out: list[np.ndarray]) -> float:
    return sum(map(Learner.loss, learners, held_out))


def _held_out_scores(features: sparse.csr_array, learners: list[Learner], folds: np.ndarray) -> np.ndarray:
    scores = np.empty((features.shape[0], len(learners[0].intercepts)), np.float32)
    for fold, learner in enumerate(learners):
        rows = np.flatnonzero(folds == fold)
        scores[rows] = features[rows] @ learner.weights + learner.intercepts
    return scores
