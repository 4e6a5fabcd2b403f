"""The conditional random field, and the two taggers that share its scores."""

from taggers.sequence.features.prepared import Features, Gazetteers
from taggers.sequence.linear import LinearTagger
from taggers.sequence.training.losses import crf_loss, local_loss, perceptron_loss
from taggers.sequence.training.problem import Problem, Weights
from taggers.sequence.training.stochastic import descend

_PERCEPTRON_PASSES = 10


class CRF(LinearTagger):
    """A linear-chain conditional random field: one softmax over all the tag sequences of a sentence.

    `transition_features`, given like `features`, make the score of each step depend on the token that it leads to.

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
        max_iterations: int | None = None,
        hash_buckets: int | None = None,
        warm_start: bool = False,
        seed: int = 0,
    ) -> None:
        self.features = features
        self.gazetteers = gazetteers
        self.max_iterations = max_iterations
        self.hash_buckets = hash_buckets
        self.warm_start = warm_start
        self.seed = seed

    def _solve(self, problem: Problem, weights: Weights, squares: Weights) -> list[float]:
        return descend(problem, weights, squares, self.max_iterations or _PERCEPTRON_PASSES, self.seed, adaptive=False)
