"""The last rounds of training, on gradients that are summed over all the parts."""

from collections.abc import Iterator
from dataclasses import replace
from typing import Any, NamedTuple, Self

import numpy as np

from labeling_functions._runtime.partitions import Partitions
from labeling_functions._runtime.progress import stage
from labeling_functions.matrices.rows.matrix import LabelMatrix
from taggers.classifier.log_linear import LogLinear
from taggers.classifier.objective import CrossEntropy, preconditioner_for
from taggers.classifier.weak.examples import ExampleSet
from taggers.classifier.weak.in_parts.products import Narrowed, add_at
from taggers.features.matrix import FeatureMatrix
from taggers.optimisers import lbfgs

# The pilot has settled the common features. These rounds are for the rare ones, and the first five gain the most.
_FEWEST_ROUNDS, _MOST_ROUNDS, _ROW_VISITS = 6, 20, 20_000_000


class Term(NamedTuple):
    """A part's term of the objective, without the penalty, and the rows left out of it; over the features it uses."""

    columns: np.ndarray
    objective: CrossEntropy
    unseen: ExampleSet
    unseen_votes: Any

    @classmethod
    def of(cls, model: LogLinear, examples: ExampleSet, votes: Any, left_out: np.ndarray) -> Self:
        _, columns, features = Narrowed.of(0, examples.features, single=True)
        targets, weights = examples.targets.astype(np.float32), examples.weights.astype(np.float32)
        objective, rows = model._objective(features, targets, weights * ~left_out), np.flatnonzero(left_out)
        unseen = ExampleSet(features[rows], targets[rows], weights[rows], examples.weak[rows], examples.multi_label)
        return cls(columns, replace(objective, l2=0.0), unseen, None if votes is None else votes[rows])


class _Sums(NamedTuple):
    loss: float
    columns: np.ndarray
    of_weights: np.ndarray
    of_intercepts: np.ndarray


def descend(model: LogLinear, terms: Partitions[Term], start: tuple[np.ndarray, np.ndarray], n_rows: int) -> None:
    """Gives `model` the weights that a few rounds of L-BFGS reach from `start`."""
    vector, n_scores = np.concatenate([one.ravel() for one in start]), len(start[1])
    rounds = model.max_iterations or int(np.clip(_ROW_VISITS // n_rows, _FEWEST_ROUNDS, _MOST_ROUNDS))

    def split(flat: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        return flat[:-n_scores].reshape(start[0].shape), flat[-n_scores:]

    def add_up(results: Iterator[_Sums], flat: np.ndarray) -> float:
        (of_weights, of_intercepts), loss = split(flat), 0.0
        for sums in results:
            add_at(of_weights, [(sums.columns, sums.of_weights)])
            of_intercepts += sums.of_intercepts
            loss += sums.loss
        return loss

    def objective(flat: np.ndarray, gradient: np.ndarray) -> float:
        weights, intercepts = split(flat)
        gradient[:-n_scores], gradient[-n_scores:] = model._l2 * weights.ravel(), 0
        loss = add_up(terms.results(_gradient, weights.astype(np.float32), intercepts.copy()), gradient)
        return loss + model._l2 / 2 * float(np.vdot(weights, weights))

    with stage("Training the classifier on all the rows", rounds) as advance:
        curvatures = np.append(np.full(start[0].size, float(model._l2)), np.zeros(n_scores))
        add_up(terms.results(_curvatures), curvatures)
        trace = lbfgs(
            objective,
            vector,
            l1=model.l1,
            unpenalised=n_scores,
            preconditioner=preconditioner_for(curvatures),
            max_iterations=rounds,
            tolerance=model.tolerance,
            callback=lambda done, value: advance(done > 0),
        )
    model.weights_, model.intercepts_ = split(vector)
    model.history_, model.converged_ = np.array(trace.history), trace.converged


def score_unseen(model: LogLinear, terms: Partitions[Term]) -> tuple[np.ndarray, ExampleSet, Any]:
    """The scores of the rows that were left out, what is known of them (but not their features), and their votes."""
    products, targets, weights, weak, votes = zip(*terms.results(_unseen, model.weights_), strict=True)
    known = np.concatenate(targets, dtype=float), np.concatenate(weights, dtype=float), np.concatenate(weak)
    scores = model._by_class(np.concatenate(products) + model.intercepts_)
    examples = ExampleSet(FeatureMatrix([]), *known, model.multi_label)
    return scores, examples, None if votes[0] is None else LabelMatrix.vstack(votes)


def _unseen(term: Term, weights: np.ndarray) -> tuple[Any, ...]:
    rows = term.unseen
    return rows.features.times(weights[term.columns]), rows.targets, rows.weights, rows.weak, term.unseen_votes


def _gradient(term: Term, weights: np.ndarray, intercepts: np.ndarray) -> _Sums:
    vector = np.append(weights.take(term.columns, axis=0), intercepts.astype(np.float32))
    loss = term.objective(vector, gradient := np.empty_like(vector))
    return _Sums(loss, term.columns, *term.objective.split(gradient))


def _curvatures(term: Term) -> _Sums:
    return _Sums(0.0, term.columns, *term.objective.split(term.objective.curvatures()))
