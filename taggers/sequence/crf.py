"""The conditional random field, and the two taggers that share its scores."""

from dataclasses import dataclass, field
from typing import Self

from generative.chain.many_tags import MANY_TAGS
from generative.parameters import require_amount, require_count
from labeling_functions._runtime.errors import InputError
from labeling_functions._runtime.partitions import Partitions
from taggers.encoders.encoder import Encoder
from taggers.sequence.features.attributes import WeightTable
from taggers.sequence.features.prepared import Features, Prepared
from taggers.sequence.grammar import Grammar, Tag
from taggers.sequence.linear import LinearTagger
from taggers.sequence.shards import ShardLabels
from taggers.sequence.training.descent import descend
from taggers.sequence.training.losses import crf_loss, local_loss, perceptron_loss
from taggers.sequence.training.problem import ChainWeights, TrainingSet
from taggers.sequence.training.tied_steps import TiedSteps

_PERCEPTRON_PASSES = 10


@dataclass(eq=False, repr=False, kw_only=True)
class CRF(LinearTagger):
    """A linear-chain conditional random field: one softmax over all the tag sequences of a sentence.

    From 200 tags on, the steps into a tag from all other entity types share one weight, which keeps training fast.
    Partial tags, "lbfgs", "evidence", transition features, fine-tuning and a warm start learn a weight for each pair.

    Args:
        features: Templates, functions of a sentence and a position, or a list of both; "default" stands for the usual
            set. A template joins views, each of this token or of the one `[n]` places on, as in "shape[-1] lower".
            The views are bias, word, lower, shape, prefix3 and suffix3 (any length), columns and gazetteers.
        transition_features: Like `features`, but they score the step into a token, with a weight for each pair of tags.
        gazetteers: Lists of phrases by name. Each is a view: B, I or O, by the longest entry that matches in any case.
        encoder: The hub name or folder of a pretrained model, whose vectors for the tokens are features too.
        finetune: Afterwards train the encoder itself, under the learned weights. All the sentences must fit in memory.
        finetune_passes: Passes of fine-tuning. More of them also learn more of the labels' noise.
        finetune_rate: AdamW's highest rate, reached after a tenth of the steps and then lowered to zero.
        solver: "adagrad" takes a few averaged stochastic passes; "lbfgs" reaches the exact optimum.
        l2: Adds `l2 / 2 * sum(w**2)` to the summed loss. CRFsuite's `c2` is `l2 / 2`.
        l1: Adds `l1 * sum(abs(w))`.
        max_iterations: Passes (by default 4; up to 20 on a small set, 2 on a huge one) or L-BFGS rounds (1,000).
        tolerance: L-BFGS stops when the objective falls by less than this share in a round.
        soft_tags: "expected" learns to give the tags' probabilities; "evidence" only weighs the paths by them.
        hash_buckets: A bound on the number of features, which then share weights.
        warm_start: Go on from the weights of the last fit, and add new features and tags.
        n_jobs: Threads for L-BFGS, or -1 for all cores. The result does not depend on them.
        seed: Of the order of the sentences.

    Attributes:
        tags_: The tags, in the order of the columns of probabilities.
        iob1_: Whether `fit` was given IOB1. `predict` then gives IOB1, while `tags_` and probabilities are in BIO.
        history_: The loss of each pass, or the objective at the start and after each L-BFGS round.
        recipe_: The feature templates in use, and the width of the vectors.
        encoder_: The fitted encoder, or None.

    >>> from weakly import CRF
    >>> sentences = [["Ann", "left", "Oslo"], ["Bob", "saw", "Ann"]]
    >>> tagger = CRF().fit(sentences, [["B-PER", "O", "B-LOC"], ["B-PER", None, {"B-PER": 0.9, "O": 0.1}]])
    >>> tagger.predict([["Bob", "left", "Oslo"]])
    [['B-PER', 'O', 'B-LOC']]
    """

    _loss = crf_loss

    transition_features: Features = None
    finetune: bool = False
    finetune_passes: int = 1
    finetune_rate: float = 2e-5

    def _check_parameters(self) -> None:
        super()._check_parameters()
        require_count("finetune_passes", self.finetune_passes)
        require_amount("finetune_rate", self.finetune_rate)
        if self.finetune and self.encoder is None:
            raise InputError("finetune needs an encoder to tune. Name a pretrained model in `encoder`.")

    def _tied_steps(self, shards: Partitions[tuple[Prepared, ShardLabels]], tags: list[Tag]) -> TiedSteps | None:
        is_plain = self.solver == "adagrad" and self.soft_tags != "evidence"
        if len(tags) < MANY_TAGS or not is_plain or self.transition_features or self.finetune:
            return None
        grammar = Grammar(tags)
        return TiedSteps(grammar) if grammar.marks_spans and all(shards.results(_is_known)) else None

    def _quick_copy(self) -> Self:
        return super()._quick_copy().set_params(finetune=False)

    def _needs_all_rows(self) -> bool:
        return self.finetune

    def _final_encoder(self, data: TrainingSet, tables: list[WeightTable]) -> Encoder | None:
        if (encoder := super()._final_encoder(data, tables)) is None or not self.finetune:
            return encoder
        from taggers.sequence.training.fine_tuning import fine_tuned  # PyTorch is an extra, and slow to import.

        [problem] = data.shards.gather()
        weights = ChainWeights.of(tables, problem.attributes())
        return fine_tuned(problem, weights, encoder, self.finetune_passes, self.finetune_rate, self.seed)


def _is_known(shard: tuple[Prepared, ShardLabels]) -> bool:
    return bool(shard[1].targets.known.all())


class LocalTagger(LinearTagger):
    """A softmax for each token on its own. Its tags affect each other only in that their sequence must be legal.

    Args:
        features: As for CRF.
        gazetteers: As for CRF.
        encoder: As for CRF.
        solver: As for CRF.
        l2: As for CRF.
        l1: As for CRF.
        max_iterations: As for CRF.
        tolerance: As for CRF.
        soft_tags: As for CRF.
        hash_buckets: As for CRF.
        warm_start: As for CRF.
        n_jobs: As for CRF.
        seed: As for CRF.

    Attributes:
        tags_: As for CRF.
        iob1_: As for CRF.
        history_: As for CRF.
        recipe_: As for CRF.
        encoder_: As for CRF.

    >>> from weakly import LocalTagger
    >>> LocalTagger().fit([["dogs", "bark"]], [["NOUN", "VERB"]]).predict([["dogs", "bark"]])
    [['NOUN', 'VERB']]
    """

    _loss = local_loss


@dataclass(eq=False, repr=False, kw_only=True)
class Perceptron(LinearTagger):
    """The averaged structured perceptron. It learns from its mistakes alone, so its probabilities only rank.

    Args:
        features: As for CRF.
        gazetteers: As for CRF.
        encoder: As for CRF.
        max_iterations: Passes; by default 10.
        hash_buckets: As for CRF.
        warm_start: As for CRF.
        seed: As for CRF.

    Attributes:
        tags_: As for CRF.
        iob1_: As for CRF.
        history_: The loss of each pass.
        recipe_: As for CRF.
        encoder_: As for CRF.

    >>> from weakly import Perceptron
    >>> Perceptron().fit([["dogs", "bark"]], [["NOUN", "VERB"]]).predict([["dogs", "bark"]])
    [['NOUN', 'VERB']]
    """

    _loss = perceptron_loss
    # What the other linear taggers take as parameters is fixed here.
    solver: str = field(default="adagrad", init=False)
    l2: float = field(default=0.0, init=False)
    l1: float = field(default=0.0, init=False)
    tolerance: float = field(default=0.0, init=False)
    soft_tags: str = field(default="expected", init=False)
    n_jobs: int = field(default=1, init=False)

    def _solve(self, data: TrainingSet, tables: list[WeightTable]) -> tuple[list[WeightTable], list[float]]:
        return descend(data, tables, self.max_iterations or _PERCEPTRON_PASSES, self.seed, adaptive=False)
