"""The plain twin of the vector code gives the same answers, and takes over however that code fails."""

import json
import os
import runpy
import subprocess
import sys
import warnings

import numba
import numpy as np
import pytest

from generative import Chain
from generative.chain import compiler, distribution, lanes, vector_lanes
from generative.chain.lanes import LANES, floored_exp, full_like, load, maximum, prefetch, store, total

BROKEN_LOWERING = "from generative.chain import vector_lanes; del vector_lanes._locate"
TAGGER = """
from weakly import CRF
sentences = [["in", "New", "York"], ["we", "left", "Oslo"]] * 20
tags = [["O", "B-LOC", {"I-LOC": 0.8, "O": 0.2}], ["O", None, "B-LOC"]] * 20
print(CRF().fit(sentences, tags).predict_proba(sentences[:2]).values.ravel().tolist())
"""
SCRIPT = """
import numpy as np
{breakage}
from generative.chain.compiler import kernel, subroutine
from generative.chain.lanes import LANES, load, total

@subroutine
def row_sum(matrix, row):
    found = 0.0
    for column in range(0, matrix.shape[1], LANES):
        found += total(load(matrix, (row, column)))
    return found

@kernel
def add_first_row(matrix, out):
    out[0] += row_sum(matrix, 0)

add_first_row(np.ones((2, 20)), out := np.zeros(1))
add_first_row(np.ones((2, 20)), out)
print(out[0])
"""


def on_scalar_lanes(function):
    """Compiled without the cache, which the real kernels would read."""
    return numba.njit(error_model="numpy")(compiler._on_scalar_lanes(function))


def every_operation(scores, out, sums):
    for row in range(len(scores)):
        prefetch(scores, row)
        for column in range(0, scores.shape[1], LANES):
            given = load(scores, (row, column))
            value = full_like(out, 1.0)
            value += floored_exp(given) * 3.0
            store(out, (row, column), value / 2.0 - maximum(given, -2.0))
            sums[row] += total(maximum(given, -5.0))


def test_this_machine_runs_the_vector_code():
    assert lanes.load is vector_lanes.load


@pytest.mark.parametrize("compiled", [numba.njit, on_scalar_lanes])
def test_each_operation_is_numpys(compiled):
    function = compiled(every_operation)
    for width in (1, 16, 19):
        scores = -np.random.default_rng(0).exponential([[1], [10], [300]], (3, width)).astype(np.float32)
        scores[0, 0] = -np.inf
        function(scores, out := np.empty(scores.shape), sums := np.zeros(3))
        assert out == pytest.approx((1 + 3 * np.exp(scores.astype(float))) / 2 - np.maximum(scores, -2), rel=1e-12)
        assert sums == pytest.approx(np.maximum(scores, -5).sum(axis=1), rel=1e-6)


@pytest.mark.full
def test_the_chain_is_the_same_on_both(monkeypatch):
    def answers():
        random = np.random.default_rng(0)
        for state, scale in [((3,), 1), ((19,), 1), ((19,), 500), ((20, 19), 1)]:
            steps = random.normal(size=(*state, state[-1])) * scale
            steps[random.random(steps.shape) < 0.1] = -np.inf
            chain = Chain(random.normal(size=(30, state[-1])) * scale, [0, 1, 1, 30], steps, order=len(state))
            yield from (*chain.expectations(), chain.best_path())

    on_vectors = list(answers())
    for name in ("infer_sequences", "decode_sequences"):
        monkeypatch.setattr(distribution, name, on_scalar_lanes(getattr(distribution, name).__wrapped__))
    for found, expected in zip(answers(), on_vectors, strict=True):
        assert found == pytest.approx(expected, abs=1e-9)


def run(script):
    """What the script printed, and how often it warned. Its kernels go to a cache of its own."""
    environment = os.environ | {"NUMBA_CACHE_DIR": str(script.parent / "cache")}
    done = subprocess.run([sys.executable, script], env=environment, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    return json.loads(done.stdout), done.stderr.count("so plain code runs")


@pytest.mark.full
def test_it_takes_over_when_the_import_fails(tmp_path):
    breakage = "import sys; sys.modules['generative.chain.vector_lanes'] = None"
    (script := tmp_path / "script.py").write_text(SCRIPT.format(breakage=breakage))
    assert run(script) == (40, 1)


@pytest.mark.full
def test_a_later_process_loads_it_from_the_cache(tmp_path):
    (script := tmp_path / "script.py").write_text(SCRIPT.format(breakage=BROKEN_LOWERING))
    assert [run(script) for _ in range(2)] == [(40, 1), (40, 0)]


@pytest.mark.full
def test_a_tagger_learns_the_same_on_both(tmp_path, capsys):
    (script := tmp_path / "script.py").write_text(TAGGER)
    runpy.run_path(str(script))
    script.write_text(BROKEN_LOWERING + TAGGER)
    probabilities, n_warnings = run(script)
    assert probabilities == pytest.approx(json.loads(capsys.readouterr().out), abs=1e-4)
    assert n_warnings


@pytest.fixture
def uncached(monkeypatch):
    monkeypatch.setattr(compiler, "_cached", numba.njit)


def invalid_ir(builder, name, result, arguments, **options):
    return builder.fadd(arguments[-1], arguments[-1], flags=["no-such-flag"]) if options else result(None)


@pytest.mark.usefixtures("uncached")
@pytest.mark.parametrize(
    ("name", "broken", "error"),
    [
        ("_fits", lambda array, index: False, "TypingError"),
        ("_locate", None, r"\w+"),
        ("_call", invalid_ir, "RuntimeError"),
    ],
    ids=["typing", "lowering", "llvm"],
)
def test_it_takes_over_when_compiling_fails(monkeypatch, name, broken, error):
    @compiler.kernel
    def add_up(values, out):
        for column in range(0, len(values), LANES):
            out[0] += total(load(values, (column,)))

    add_up(np.ones(20), out := np.zeros(1))  # The failure may come with a later signature.
    monkeypatch.setattr(vector_lanes, name, broken)
    with pytest.warns(UserWarning, match=rf"\({error}\), so plain code runs"):
        add_up(np.ones(20, np.float32), out)
    assert out[0] == 40


@pytest.mark.usefixtures("uncached")
def test_other_errors_are_not_hidden_and_nothing_runs_twice():
    @compiler.kernel
    def count_and_fail(calls):
        calls[0] += 1
        raise ValueError("ran")

    with warnings.catch_warnings(action="error", category=UserWarning):
        with pytest.raises(ValueError, match="ran"):
            count_and_fail(calls := np.zeros(1))
        with pytest.raises(numba.TypingError):
            count_and_fail(1.0)
    assert calls[0] == 1
