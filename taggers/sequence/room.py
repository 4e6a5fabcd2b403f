"""Whether a tagger fits in memory. It has a weight for each feature and tag, and its optimiser holds several copies."""

import math
from typing import NamedTuple, Self

from labeling_functions._runtime.memory import require_room, room
from taggers.sequence.features.prepared import Prepared

_BYTES_FOR_A_WEIGHT = {"adagrad": 26, "lbfgs": 62}
_BYTES_FOR_A_TARGET = 16
_BYTES_FOR_A_TRIPLE = 32


class TrainingSize(NamedTuple):
    """Of one shard."""

    tokens: int
    token_features: int
    step_features: int

    @classmethod
    def of(cls, prepared: Prepared) -> Self:
        return cls(len(prepared.positions), len(prepared.tokens.attributes.keys), len(prepared.edges.attributes.keys))

    def require_room(self, n_tags: int, solver: str) -> None:
        weights = (self.token_features + (self.step_features + 1) * n_tags) * n_tags
        buckets = 10 ** int(math.log10(max(room() / (2 * n_tags * _BYTES_FOR_A_WEIGHT[solver]), 1)))
        require_room(
            weights * _BYTES_FOR_A_WEIGHT[solver] + self.tokens * n_tags * _BYTES_FOR_A_TARGET,
            f"Training {n_tags:,} tags on {self.token_features + self.step_features:,} features",
            f"Set model.hash_buckets = {buckets}, train on fewer rows, merge types",
        )


def require_room_for_triples(n_tags: int) -> None:
    what = f"A model that sees two tags back, with {n_tags:,} tags,"
    require_room(n_tags**3 * _BYTES_FOR_A_TRIPLE, what, 'Use a CRF (model.kind = "crf"), merge types')
