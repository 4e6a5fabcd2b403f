import os
import shutil
import subprocess
import sys
import tracemalloc

import numpy as np
import pytest
from scipy.optimize import rosen, rosen_der
from sklearn.linear_model import Lasso

from labeling_functions._runtime.errors import InputError
from taggers.optimisers import vector_passes
from taggers.optimisers.convergence import converge
from taggers.optimisers.first_order import gradient_descent, sgd
from taggers.optimisers.quasi_newton import lbfgs


def run(minimise, objective, weights, *more, l1=0.0, unpenalised=0, scales=None, rounds=200, tolerance=1e-6):
    """The history, and whether it converged."""
    values = minimise(objective, weights, l1, unpenalised, np.ones_like(weights) if scales is None else scales, *more)
    return converge(values, rounds, tolerance, lambda steps: None)


def least_squares(inputs, targets):
    def objective(weights, gradient):
        errors = inputs @ weights - targets
        gradient[:] = errors @ inputs
        return errors @ errors / 2

    return objective


def bowl(curvatures, centre):
    def objective(weights, gradient):
        np.subtract(weights, centre, out=gradient)
        value = np.einsum("i,i,i->", gradient, gradient, curvatures, dtype=np.float64) / 2
        gradient *= curvatures
        return value

    return objective


@pytest.fixture
def regression():
    random = np.random.default_rng(0)
    inputs = np.c_[random.normal(size=(200, 30)) + random.normal(size=(200, 1)), np.ones(200)]
    return inputs, inputs[:, :5].sum(axis=1) + 0.2 + random.normal(size=200)


@pytest.mark.parametrize("memory", [1, 3, 10])
def test_lbfgs_finds_the_bottom_of_rosenbrocks_valley(memory):
    def valley(weights, gradient):
        gradient[:] = rosen_der(weights)
        return rosen(weights)

    weights = np.zeros(6)
    history, converged = run(lbfgs, valley, weights, memory, rounds=3000, tolerance=1e-9)
    assert converged
    assert np.all(np.diff(history) < 0)
    np.testing.assert_allclose(weights, 1, atol=1e-5)


@pytest.mark.parametrize("dtype", [np.float32, np.float64])
@pytest.mark.parametrize("minimise", [lbfgs, gradient_descent])
def test_l1_gives_the_lasso_with_the_same_zeros(regression, minimise, dtype):
    inputs, targets = regression
    lasso = Lasso(alpha=30 / 200, tol=1e-12, max_iter=100_000).fit(inputs[:, :-1], targets)
    weights = np.zeros(31, dtype)
    run(minimise, least_squares(inputs, targets), weights, l1=30, unpenalised=1, tolerance=1e-13, rounds=5000)
    np.testing.assert_allclose(weights, [*lasso.coef_, lasso.intercept_], atol=1e-3)
    np.testing.assert_array_equal(weights[:-1] == 0, lasso.coef_ == 0)


@pytest.mark.parametrize("l1", [0, 30])
def test_sgd_comes_close_to_the_optimum(regression, l1):
    inputs, targets = regression
    best = run(lbfgs, least_squares(inputs, targets), np.zeros(31), l1=l1)[0][-1]
    batches = [least_squares(inputs[start::10], targets[start::10]) for start in range(10)]
    assert run(sgd, batches, np.zeros(31), 0, l1=l1)[0][-1] == pytest.approx(best, rel=0.02)


def test_a_preconditioner_undoes_bad_scaling_across_blocks():
    random = np.random.default_rng(0)
    curvatures, centre = 10 ** random.uniform(0, 5, 5000), random.normal(size=5000)
    plain, scaled = np.zeros((2, 5000))
    run(lbfgs, bowl(curvatures, centre), plain, l1=2, unpenalised=2500, rounds=15)
    run(lbfgs, bowl(curvatures, centre), scaled, l1=2, unpenalised=2500, rounds=15, scales=1 / curvatures)
    centre[:2500] -= np.clip(centre, -2 / curvatures, 2 / curvatures)[:2500]
    np.testing.assert_allclose(scaled, centre, atol=1e-6)
    assert np.abs(plain - centre).max() > 0.1


def test_lbfgs_holds_two_vectors_a_step_of_history_and_two_more():
    curvatures = np.linspace(1, 100, 500_000, dtype=np.float32)
    objective, weights = bowl(curvatures, np.float32(1)), np.zeros_like(curvatures)
    run(lbfgs, objective, weights, scales=curvatures, rounds=2)
    tracemalloc.start()
    run(lbfgs, objective, weights, 3, scales=curvatures, rounds=8)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 8.5 * weights.nbytes


@pytest.mark.parametrize("minimise", [lbfgs, gradient_descent])
def test_each_round_is_shown_until_the_last_one_allowed(regression, minimise):
    shown, values = [], minimise(least_squares(*regression), np.zeros(31), 0.0, 0, np.ones(31))
    history, converged = converge(values, 3, 1e-6, shown.append)
    assert (shown, len(history), converged) == ([1, 1, 1], 4, False)


def test_starting_at_the_optimum_stays_there():
    weights = np.ones(3)
    assert run(lbfgs, bowl(np.ones(3), np.ones(3)), weights)[1]
    assert weights.tolist() == [1, 1, 1]


def test_an_objective_that_is_not_finite_is_an_error():
    with pytest.raises(InputError, match="objective is nan"):
        run(lbfgs, lambda weights, gradient: np.nan, np.zeros(2))


def test_the_gradient_check_tells_right_from_wrong(regression, gradient_error):
    right = least_squares(*regression)
    assert gradient_error(right, np.ones(31)) < 1e-3
    assert gradient_error(lambda weights, gradient: 2 * right(weights, gradient), np.ones(31)) > 1


def test_the_kernels_load_where_no_cache_can_be_written(tmp_path):
    (blocked := tmp_path / "__pycache__").touch()  # A file in the place of a folder stops even root.
    environment = os.environ | {"HOME": str(blocked), "XDG_CACHE_HOME": str(blocked), "NUMBA_CACHE_DIR": ""}
    subprocess.run([sys.executable, shutil.copy(vector_passes.__file__, tmp_path)], env=environment, check=True)
