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


def feature_contributions(
    model: Tagger | WeakTagger, sentence: Sentence, start: int, tags: Sequence[str], others: Sequence[str]
) -> dict[str, float]:
    """By how much each feature of the tokens from `start` on favours `tags` over `others`. An HMM has no features."""
    tagger = model.tagger_ if isinstance(model, WeakTagger) else model
    if not isinstance(tagger, LinearTagger):
        return {}
    prepared = tagger.prepare([sentence])
    learned, names = tagger._weights(prepared), prepared.tokens.attributes.strings()
    features = sparse.hstack([prepared.tokens.rows.matrix(len(names)), sparse.csr_array(prepared.vectors)], "csr")
    weights = np.vstack([learned.tokens, learned.dense[2 + len(tagger.tags_) :]])
    encoded = tagger.encoder_.width if tagger.encoder_ else 0
    names += [ENCODER_FEATURE] * encoded + [f"vectors[{n}]" for n in range(encoded, prepared.vectors.shape[1])]
    added = defaultdict[str, float](float)
    for position, pair in enumerate(zip(tags, others, strict=True), start):
        if set(pair) <= set(tagger.tags_):
            row, (tag, other) = features[[position]], map(tagger.tags_.index, pair)
            for feature, value in zip(row.indices, row.data, strict=True):
                added[names[feature]] += float(value * (weights[feature, tag] - weights[feature, other]))
    return {name: size for name, size in added.items() if size}
