"""The relation model."""

import warnings
from collections.abc import Sequence
from functools import cached_property
from numbers import Real
from os import PathLike
from typing import Any, ClassVar, Self, TypeAlias

import numpy as np
import pandas as pd
from scipy import sparse

import generative
from generative.base import Model
from generative.partition import Partition, zipped
from generative.rows.base import RowModel
from labeling_functions._runtime.any_frame import as_pandas, as_rows
from labeling_functions._runtime.errors import InputError, WeaklyWarning, require_one_of
from labeling_functions._runtime.partitions import Partitions
from labeling_functions._runtime.progress import stage
from labeling_functions.base.frames import RowData
from labeling_functions.matrices.rows.gold import RowGold
from labeling_functions.matrices.rows.matrix import LabelMatrix
from labeling_functions.pretrained.checkpoints import ModelName
from labeling_functions.relations.candidates import as_candidates
from labeling_functions.relations.facts import KnowledgeBase, abstentions
from labeling_functions.text.segmenters import is_installed_name
from labeling_functions.text.tokenizer import LEGACY, Tokenizer, TokenizerLike, as_in_training, as_tokenizer
from taggers.encoders.encoder import ENCODER_FEATURE, Encoder, check_encoder
from taggers.relations.bags import Bags
from taggers.relations.corpus import sharded_corpus
from taggers.relations.evidence import abstain_weight, vote_log_odds
from taggers.relations.features import feature_matrix, learn_features, min_feature_count
from taggers.relations.shard import BagSettings
from taggers.relations.threshold import threshold_and_completeness
from taggers.relations.training import MAX_PASSES, RelationTrainer, corrected_probabilities
from taggers.relations.vectors import mention_vectors, with_vectors

_MIN_LABELLED_PAIRS = 6
_TOO_FEW = f"Fewer than {_MIN_LABELLED_PAIRS} pairs are labelled: too few to hold some out, or to learn much."

RelationLabels: TypeAlias = LabelMatrix | pd.DataFrame | RowGold


class RelationClassifier(Model):
    """Learns which sentences state which relations, from labels that say only which pairs are related.

    The sentences of an ordered pair make one example. Unlabelled pairs are the negatives, though some are true: `fit`
    scores each pair with a model that never saw it, and estimates from that how many are, and where the threshold is.

    Args:
        classes: The relations. By default those of the labels.
        encoder: A pretrained model's hub name or folder. Its vectors for the two mentions become features.
        pooling: With "at_least_one", one sentence of a pair need state its fact; "mean" pools their features.
        negative_rate: Sample this share of the unlabelled pairs as negatives, and predict above one half.
        seed: Of the folds, the sample and the order of training.
        tokenizer: As for `tokenize`, but not a folder. It cuts the text around the mentions into the patterns' words.

    Attributes:
        classes_: The relations, in the order of the columns.
        feature_names_: The patterns, in which X is the head and Y the tail.
        weights_: By feature and relation. The encoder's dimensions follow the patterns.
        intercepts_: For each relation, the log odds that a pair is labelled with it.
        completeness_: The estimated share of the true facts that are labelled. Probabilities are corrected by it.
        threshold_: The probability above which a relation is predicted.
        abstain_weight_: What a fact's absence from the knowledge bases adds to its log odds, at most.
        silence_: The former name of `abstain_weight_`.
        history_: The held-out loss after each pass.
        held_out_probabilities_: The training candidates', by models that never saw their label. It is not saved.
        label_model_: The label model that weighs votes, or None.
        encoder_: The fitted encoder, or None.
        tokenizer_: The name of the tokenizer that it was trained with.

    >>> from weakly import RelationClassifier
    >>> rows = [
    ...     {"text": f"Ab{n} {verb} Cd{n}", "head": f"Ab{n}", "tail": f"Cd{n}"}
    ...     for n, verb in enumerate(["founded", "sued"] * 10)
    ... ]
    >>> model = RelationClassifier(["founder"]).fit(rows, [["founder"], []] * 10)
    >>> model.predict([{"text": "Page founded Google", "head": "Page", "tail": "Google"}])
    [['founder']]
    """

    _formerly: ClassVar = {"silence_": "abstain_weight_"}
    encoder_: Encoder | None = None
    tokenizer_ = LEGACY.name

    def __init__(
        self,
        classes: Sequence[str] | None = None,
        *,
        encoder: ModelName | None = None,
        pooling: str = "at_least_one",
        negative_rate: float | None = None,
        seed: int = 0,
        tokenizer: TokenizerLike = None,
    ) -> None:
        self.classes = classes
        self.encoder = encoder
        self.pooling = pooling
        self.negative_rate = negative_rate
        self.seed = seed
        self.tokenizer = tokenizer

    def fit(
        self,
        candidates: RowData | Partitions[pd.DataFrame],
        labels: RelationLabels | Partitions[LabelMatrix] | Partitions[RowGold] | None,
        label_model: RowModel | None = None,
        *,
        gold: RowGold | Partitions[RowGold] | None = None,
        knowledge_bases: Sequence[KnowledgeBase] = (),
    ) -> Self:
        """Learn the weights and the threshold. Given partitions, `held_out_probabilities_` is cut as they are.

        Args:
            candidates: As from `find_candidates`; or rows with `text`, `head` and `tail`, or OpenNRE's `h` and `t`.
            labels: The LFs' votes, a probability for each candidate and relation, or each candidate's relations:
                `[]` for none, and None where they are unknown, which leaves it out. Without labels, give `gold`.
            label_model: A fitted multi-label model for the votes. By default a `LabelModel` is fitted on them.
            gold: Each candidate's true relations, or None. It overrules the labels.
            knowledge_bases: Their facts, as a fair sample of the true ones, set the threshold and `abstain_weight_`.
        """
        self._check_parameters()
        candidates, labels, gold = as_rows(candidates), as_pandas(labels), as_pandas(gold)
        partitions, in_memory = zipped(candidates, labels, gold), not isinstance(candidates, Partitions)
        if label_model is None and next(partitions[:1].results(_has_votes)):
            only_gold = gold is not None and not any(partitions.results(_any_covered))
            kind = generative.MajorityVote if only_gold else generative.LabelModel
            label_model = kind(multi_label=True).fit(labels, gold)
        corpus = sharded_corpus(partitions, label_model, self.classes, self.encoder, in_memory=in_memory)
        tokenizer, at_least_one = self._tokenizer(), self.pooling == "at_least_one"
        settings = BagSettings(corpus.classes, knowledge_bases, at_least_one, self.negative_rate or 1, tokenizer)
        trainer = RelationTrainer(corpus, settings, self.seed)
        self.label_model_, self.classes_, self.encoder_ = label_model, corpus.classes, corpus.encoder
        has_unknown = corpus.n_known < corpus.bounds[-1]
        del corpus
        too_few = trainer.counts.labelled_pairs < _MIN_LABELLED_PAIRS
        with stage("Training the relation model") as advance:
            (self.weights_, self.intercepts_), self.history_, scores = trainer.train(MAX_PASSES * too_few, advance)
        self.feature_names_, self.tokenizer_ = trainer.feature_names, tokenizer.name
        vars(self).pop("_feature_numbers", None)
        self.threshold_, self.completeness_, self.abstain_weight_ = 0.5, 1.0, 0.0
        if too_few:
            warnings.warn(_TOO_FEW, WeaklyWarning, stacklevel=2)
        else:
            self._set_threshold(trainer, scores)
        held_out = trainer.probabilities(scores, self.completeness_)
        if has_unknown:
            held_out = held_out.zip(partitions).map(_with_unknown, self)
        self.held_out_probabilities_: np.ndarray | Partitions[np.ndarray] = (
            next(held_out.gather()) if in_memory else Partitions(partitions.engine, held_out.loaders)
        )
        return self

    def predict_proba(
        self, candidates: RowData, votes: LabelMatrix | None = None, knowledge_bases: Sequence[KnowledgeBase] = ()
    ) -> np.ndarray:
        """For each candidate and relation, the probability that it is stated.

        Args:
            candidates: As for `fit`.
            votes: The LFs' votes on them, to add the log odds that those are right.
            knowledge_bases: A fact's absence from these counts against it, as far as they know its two entities.
        """
        frame = as_candidates(candidates)
        scores = self._features(frame) @ self.weights_ + self.intercepts_
        if votes is not None:
            scores += vote_log_odds(self.label_model_, votes)
        if knowledge_bases:
            scores += self.abstain_weight_ * abstentions(knowledge_bases, frame, self.classes_)
        return corrected_probabilities(scores, self.completeness_)

    def predict(
        self, candidates: RowData, votes: LabelMatrix | None = None, knowledge_bases: Sequence[KnowledgeBase] = ()
    ) -> list[list[str]]:
        """For each candidate, the relations that pass the threshold, likeliest first.

        Args:
            candidates: As for `fit`.
            votes: As for `predict_proba`.
            knowledge_bases: As for `predict_proba`.
        """
        return self.decide(self.predict_proba(candidates, votes, knowledge_bases))

    def decide(self, probabilities: np.ndarray) -> list[list[str]]:
        """For each candidate, the relations that pass the threshold, likeliest first.

        Args:
            probabilities: What `predict_proba` gave.
        """
        rows, columns = np.nonzero(probabilities > self.threshold_)
        found: list[list[str]] = [[] for _ in range(len(probabilities))]
        for at in np.argsort(-probabilities[rows, columns], kind="stable").tolist():
            found[rows[at]].append(self.classes_[columns[at]])
        return found

    def examples(self, candidates: RowData, labels: RelationLabels) -> pd.DataFrame:
        """What `fit` learns from: a line for each ordered pair, with its relations and all its sentences' features.

        Args:
            candidates: As for `fit`.
            labels: As for `fit`. Votes are settled by majority.
        """
        self._check_parameters()
        majority = generative.MajorityVote(multi_label=True).fit(labels) if isinstance(labels, LabelMatrix) else None
        corpus = sharded_corpus(zipped(candidates, labels), majority, self.classes, None, in_memory=True)
        [whole] = corpus.shards.gather()
        bags = Bags.of(whole.rows)
        names, features = learn_features(whole.rows, min_feature_count(len(whole)), self._tokenizer())
        pairs, lines = whole.rows[["head", "tail"]].to_numpy(), []
        for rows, highest in zip(np.split(bags.members, bags.bounds[1:-1]), bags.highest(whole.votes), strict=True):
            relations = [corpus.classes[k] for k in np.flatnonzero(highest > 0.5)]
            lines.append((*pairs[rows[0]], relations, len(rows), {names[at] for at in features[rows].indices}))
        return pd.DataFrame(lines, columns=["head", "tail", "relations", "sentences", "features"])

    def strongest_features(self, n: int = 10) -> pd.DataFrame:
        """The patterns with the largest weights for each relation: a table of class, feature and weight.

        Args:
            n: How many for each relation.
        """
        self._require_fitted("weights_")
        found = []
        for relation, column in zip(self.classes_, self.weights_[: len(self.feature_names_)].T, strict=True):
            positive = np.flatnonzero(column > 0)
            strongest = positive[np.argsort(-column[positive], kind="stable")[:n]]
            found += [(relation, self.feature_names_[feature], float(column[feature])) for feature in strongest]
        return pd.DataFrame(found, columns=["class", "feature", "weight"])

    def explain(self, candidate: RowData, label: str | None = None, n: int | None = 10) -> pd.DataFrame:
        """What each feature of one candidate adds to a relation's log odds, the largest first.

        Args:
            candidate: One row, or candidates of which the first is taken.
            label: The relation. By default the likeliest.
            n: How many features; None for all.
        """
        row = self._features(as_candidates([candidate] if isinstance(candidate, dict) else candidate))[[0]]
        require_one_of("label", label, [None, *self.classes_])
        totals = (row @ self.weights_)[0] + self.intercepts_
        column = int(totals.argmax()) if label is None else self.classes_.index(label)
        added, named = row.data * self.weights_[row.indices, column], row.indices < len(self.feature_names_)
        found = [(self.feature_names_[row.indices[at]], float(added[at])) for at in np.flatnonzero(named)]
        if self.encoder_:
            found.append((ENCODER_FEATURE, float(added[~named].sum())))
        found.append(("<intercept>", float(self.intercepts_[column] - np.log(self.completeness_))))
        return pd.DataFrame(sorted(found, key=lambda line: -abs(line[1]))[:n], columns=["feature", "contribution"])

    def _check_parameters(self) -> None:
        require_one_of("pooling", self.pooling, ("at_least_one", "mean"))
        check_encoder(self.encoder)
        rate = self.negative_rate
        if rate is not None and not (isinstance(rate, Real) and 0 < rate <= 1):
            raise InputError(f"negative_rate must be None, or above 0 and at most 1; got {rate!r}.")

    def _tokenizer(self) -> Tokenizer:
        given = self.tokenizer
        # To load a folder can run code, which a model file must not be able to ask for.
        if isinstance(given, PathLike) or (isinstance(given, str) and not is_installed_name(given)):
            raise InputError(
                f"tokenizer: no spaCy pipeline {str(given)!r} is installed. For a folder, give spacy.load(folder)."
            )
        return as_tokenizer(given)

    def _set_threshold(self, trainer: RelationTrainer, scores: Partitions[np.ndarray]) -> None:
        # A pattern LF labels all that the model is surest of, so only a knowledge base is a fair sample of the facts.
        has_sample = trainer.counts.known_bags >= _MIN_LABELLED_PAIRS
        threshold, completeness = threshold_and_completeness(trainer.histogram(scores, of_known=has_sample))
        if has_sample:
            self.abstain_weight_ = abstain_weight(completeness)
        if self.negative_rate is None:
            self.completeness_ = completeness
            self.threshold_ = float(corrected_probabilities(np.array(threshold), completeness))

    def _features(self, candidates: pd.DataFrame) -> sparse.csr_array:
        self._require_fitted("weights_")
        tokenizer = as_in_training(self._tokenizer(), self.tokenizer_)
        features = feature_matrix(candidates, self._feature_numbers, tokenizer)
        return with_vectors(features, mention_vectors(self.encoder_, candidates)) if self.encoder_ else features

    @cached_property
    def _feature_numbers(self) -> dict[str, int]:
        return {name: number for number, name in enumerate(self.feature_names_)}

    def _state(self) -> dict[str, Any]:
        return {name: value for name, value in super()._state().items() if name != "held_out_probabilities_"}

    def __getstate__(self) -> dict[str, Any]:
        """A copy, such as a worker's, leaves out the lookup table, and partitions, which belong to their engine."""
        state = vars(self).items()
        return {
            name: value for name, value in state if name != "_feature_numbers" and not isinstance(value, Partitions)
        }


def _has_votes(partition: Partition) -> bool:
    return isinstance(partition.votes, LabelMatrix)


def _any_covered(partition: Partition) -> bool:
    return bool(partition.votes.covered.any())


def _with_unknown(placed: tuple[np.ndarray, Partition], model: RelationClassifier) -> np.ndarray:
    """The held-out probabilities, with the final model's for the candidates that training left out."""
    probabilities, candidates = placed[0].copy(), as_candidates(placed[1].rows)
    if len(unknown := np.flatnonzero(np.isnan(probabilities[:, 0]))):
        probabilities[unknown] = model.predict_proba(candidates.iloc[unknown])
    return probabilities
