"""The conditional random field, and the two taggers that share its scores."""

from typing import Self

from generative.parameters import require_amount, require_count
from labeling_functions._runtime.errors import InputError
from labeling_functions.pretrained.checkpoints import ModelName
from taggers.sequence.features.prepared import Features, Gazetteers
from taggers.sequence.linear import LinearTagger
from taggers.sequence.training.losses import crf_loss, local_loss, perceptron_loss
from taggers.sequence.training.problem import Problem, Weights
from taggers.sequence.training.stochastic import descend

_PERCEPTRON_PASSES = 10


class CRF(LinearTagger):
    """A linear-chain conditional random field: one softmax over all the tag sequences of a sentence.

    `transition_features`, given like `features`, make the score of each step depend on the token that it leads to.
    `encoder` names a pretrained model whose vectors for the tokens are features too, and `finetune` trains it as well.

    >>> sentences = [["Ann", "left", "Oslo"], ["Bob", "saw", "Ann"]]
    >>> tagger = CRF().fit(sentences, [["B-PER", "O", "B-LOC"], ["B-PER", None, {"B-PER": 0.9, "O": 0.1}]])
    >>> tagger.predict([["Bob", "left", "Oslo"]])
    [['B-PER', 'O', 'B-LOC']]
    """

    _loss = crf_loss

    def __init__(
        self,
        features: Features = None,
        *,
        transition_features: Features = None,
        gazetteers: Gazetteers = None,
        encoder: ModelName | None = None,
        finetune: bool = False,
        finetune_passes: int = 1,
        finetune_rate: float = 2e-5,
        solver: str = "adagrad",
        l2: float = 0.1,
        l1: float = 0.0,
        max_iterations: int | None = None,
        tolerance: float = 1e-6,
        soft_tags: str = "expected",
        hash_buckets: int | None = None,
        warm_start: bool = False,
        n_jobs: int = -1,
        seed: int = 0,
    ) -> None:
        super().__init__(
            features,
            gazetteers=gazetteers,
            encoder=encoder,
            solver=solver,
            l2=l2,
            l1=l1,
            max_iterations=max_iterations,
            tolerance=tolerance,
            soft_tags=soft_tags,
            hash_buckets=hash_buckets,
            warm_start=warm_start,
            n_jobs=n_jobs,
            seed=seed,
        )
        self.transition_features = transition_features
        self.finetune = finetune
        self.finetune_passes = finetune_passes
        self.finetune_rate = finetune_rate

    def _check_parameters(self) -> None:
        super()._check_parameters()
        require_count("finetune_passes", self.finetune_passes)
        require_amount("finetune_rate", self.finetune_rate)
        if self.finetune and self.encoder is None:
            raise InputError("finetune needs an encoder to tune. Name a pretrained model in `encoder`.")

    def _quick_copy(self) -> Self:
        return super()._quick_copy().set_params(finetune=False)

    def _solve(self, problem: Problem, weights: Weights, squares: Weights) -> list[float]:
        history = super()._solve(problem, weights, squares)
        if self.finetune and self.encoder_ is not None:
            from taggers.encoders.tuning import fine_tuned

            schedule = self.finetune_passes, self.finetune_rate, self.seed
            self.encoder_ = fine_tuned(problem, weights, self.encoder_, *schedule)
        return history


class LocalTagger(LinearTagger):
    """A softmax for each token on its own. Its tags affect each other only in that their sequence must be legal.

    >>> LocalTagger().fit([["dogs", "bark"]], [["NOUN", "VERB"]]).predict([["dogs", "bark"]])
    [['NOUN', 'VERB']]
    """

    _loss = local_loss


class Perceptron(LinearTagger):
    """The averaged structured perceptron. It learns from its mistakes alone, so its probabilities only rank.

    >>> Perceptron().fit([["dogs", "bark"]], [["NOUN", "VERB"]]).predict([["dogs", "bark"]])
    [['NOUN', 'VERB']]
    """

    _loss = perceptron_loss
    # What the other linear taggers take as parameters is fixed here.
    solver, soft_tags, l2, l1, tolerance, n_jobs = "adagrad", "expected", 0.0, 0.0, 0.0, 1

    def __init__(
        self,
        features: Features = None,
        *,
        gazetteers: Gazetteers = None,
        encoder: ModelName | None = None,
        max_iterations: int | None = None,
        hash_buckets: int | None = None,
        warm_start: bool = False,
        seed: int = 0,
    ) -> None:
        self.features = features
        self.gazetteers = gazetteers
        self.encoder = encoder
        self.max_iterations = max_iterations
        self.hash_buckets = hash_buckets
        self.warm_start = warm_start
        self.seed = seed

    def _solve(self, problem: Problem, weights: Weights, squares: Weights) -> list[float]:
        return descend(problem, weights, squares, self.max_iterations or _PERCEPTRON_PASSES, self.seed, adaptive=False)
