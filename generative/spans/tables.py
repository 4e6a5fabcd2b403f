"""What a sequence label model learned, as tables for people."""

from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from generative.spans.paths import tag_kinds
from labeling_functions.text.schemes import OUTSIDE

if TYPE_CHECKING:
    from generative.spans.label_model import SequenceLabelModel


def summarise(model: "SequenceLabelModel") -> pd.DataFrame:
    names, kinds = model.lf_names_, tag_kinds(len(model.tags_))
    position = {name: lf for lf, name in enumerate(names)}
    lfs = np.array([position[name] for name, _ in model.lf_labels_], int)
    allows = np.array([np.isin(kinds, allowed) for _, allowed in model.lf_labels_], bool).reshape(model.found_.shape)
    claims = model.vote_counts_ * ~allows[:, 0]

    def mean(by_voice: np.ndarray, votes: np.ndarray) -> np.ndarray:
        with np.errstate(invalid="ignore"):
            return np.bincount(lfs, by_voice * votes, len(names)) / np.bincount(lfs, votes, len(names))

    copies: list[list[str]] = [[] for _ in names]
    for one, other in sorted(model.copy_pairs_.T[model.copy_degrees_ >= 0.5].tolist()):
        copies[one].append(names[other])
    spurious = mean(model.found_[:, 0], claims)
    going_on = np.where(np.isnan(spurious)[:, None], np.nan, model.going_on_)
    columns = {
        "votes": np.bincount(lfs, model.vote_counts_, len(names)).astype(int),
        "weight": model.weights_,
        "precision": mean((model.found_ * allows).sum(axis=1), model.vote_counts_),
        "spurious": spurious,
        "starts_late": mean(model.found_[:, 2::2].sum(axis=1), claims),
        "ends_early": 1 - going_on[:, 2],
        "runs_on": going_on[:, 0],
        **{f"misses {name}": model.abstain_rates_[:, 2 * k + 1] for k, name in enumerate(model.classes_)},
        "copies": copies,
    }
    return pd.DataFrame(columns, index=pd.Index(names, name="lf"))


def confusion(model: "SequenceLabelModel") -> pd.DataFrame:
    kinds = [OUTSIDE, *model.classes_]
    voices = [(name, "|".join(kinds[kind] for kind in allowed)) for name, allowed in model.lf_labels_]
    by_kind = model.found_ @ np.eye(len(kinds))[tag_kinds(len(model.tags_))]
    return pd.DataFrame(by_kind, pd.MultiIndex.from_tuples(voices, names=["lf", "label"]), kinds)
