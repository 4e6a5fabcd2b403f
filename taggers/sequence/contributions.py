"""What each feature adds to the score of a tag, for explanations."""

from collections import defaultdict
from collections.abc import Sequence

import numpy as np
from scipy import sparse

from taggers.encoders.encoder import ENCODER_FEATURE
from taggers.sequence.base import Tagger
from taggers.sequence.features.sentences import Sentence
from taggers.sequence.linear import LinearTagger
from taggers.sequence.weak.tagger import WeakTagger


class FeatureContributions:
    """Those of one sentence, whose features are worked out once. An HMM has no features."""

    def __init__(self, model: Tagger | WeakTagger, sentence: Sentence) -> None:
        tagger = model.tagger_ if isinstance(model, WeakTagger) else model
        self._columns: dict[object, int] = {}
        if not isinstance(tagger, LinearTagger):
            return
        prepared = tagger.prepare([sentence])
        learned, names = tagger._weights(prepared), prepared.tokens.attributes.strings()
        blocks = [prepared.tokens.rows.matrix(len(names)), sparse.csr_array(prepared.vectors)]
        encoded, width = tagger.encoder_.width if tagger.encoder_ else 0, prepared.vectors.shape[1]
        self._features = sparse.hstack(blocks, "csr")
        self._names = names + [ENCODER_FEATURE] * encoded + [f"vectors[{n}]" for n in range(encoded, width)]
        self._weights = np.vstack([learned.tokens, learned.dense[2 + len(tagger.tags_) :]])
        self._columns = {tag: column for column, tag in enumerate(tagger.tags_)}

    def of(self, start: int, tags: Sequence[str], others: Sequence[str]) -> dict[str, float]:
        """By how much each feature of the tokens from `start` on favours `tags` over `others`."""
        added = defaultdict[str, float](float)
        for position, (tag, other) in enumerate(zip(tags, others, strict=True), start):
            if tag in self._columns and other in self._columns:
                own = slice(*self._features.indptr[position : position + 2])
                features = self._features.indices[own]
                leads = self._weights[features, self._columns[tag]] - self._weights[features, self._columns[other]]
                for feature, size in zip(features.tolist(), (self._features.data[own] * leads).tolist(), strict=True):
                    added[self._names[feature]] += size
        return {name: size for name, size in added.items() if size}
