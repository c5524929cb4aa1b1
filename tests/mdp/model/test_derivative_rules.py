"""Code that takes a gradient is keyed on the custom rules of derivatives, too."""

import subprocess
import sys
from pathlib import Path

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from jax.scipy import special

from mdp.model import Traced, jaxprs
from mdp.model.kept_code import FOLDER_VARIABLE, KeptKernel

X = np.float64(0.5)


def forward(slope):
    function = jax.custom_jvp(lambda x: 1.0 * x)
    function.defjvp(lambda x, dx: (function(*x), slope * dx[0]))
    return function


def by_argument(slope):
    """Both its body and the frame of its rule are JAX's."""
    function = jax.custom_jvp(special.erf)
    function.defjvps(lambda dx, y, x: slope * dx)
    return function


def tabled(slope):
    function = jax.custom_jvp(lambda x: 1.0 * x)
    function.defjvps(lambda dx, y, x: (np.array([slope, 0.0]) * dx).sum())
    return function


def reverse(slope, saved=1.0):
    function = jax.custom_vjp(lambda x, n: 1.0 * x)
    function.defvjp(lambda x, n: (x, saved), lambda kept, gain: (slope * kept * gain, None))
    return lambda x: function(x, 3)


def told_of_zeros(slope):
    function = jax.custom_jvp(lambda x, y: x + y)

    def rule(values, tangents):
        if isinstance(tangents[0], jax.custom_derivatives.SymbolicZero):
            raise NotImplementedError
        alone = isinstance(tangents[1], jax.custom_derivatives.SymbolicZero)
        return function(*values), slope * tangents[0] if alone else sum(tangents)

    function.defjvp(rule, symbolic_zeros=True)
    return lambda x: function(x, 1.0)


RULES = {
    "jvp": forward,
    "jvps": by_argument,
    "from a table": tabled,
    "in a branch": lambda slope: lambda x: jax.lax.cond(x > 0, forward(slope), jnp.sin, x),
    "under jit": lambda slope: jax.jit(forward(slope)),
    "symbolic zeros": told_of_zeros,
    "vjp, backward": reverse,
    "vjp, forward": lambda slope: reverse(1.0, saved=slope),
}


@pytest.mark.parametrize("make", RULES.values(), ids=RULES)
def test_an_edited_rule_gives_its_gradient_in_a_later_run(make, tmp_path, monkeypatch):
    monkeypatch.setenv(FOLDER_VARIABLE, str(tmp_path))
    for slope in (2.0, 3.0, 2.0):
        kernel = KeptKernel("test", lambda f, x: jax.grad(f)(x), jax.jit)
        with jax.enable_x64(True):
            assert kernel(Traced(make(slope), X), X) == slope
    assert len([*tmp_path.iterdir()]) == 2


def test_a_rule_within_a_rule_decides_the_second_derivative():
    def curved(curvature):
        function, slope = jax.custom_jvp(lambda x: 1.0 * x), forward(curvature)
        function.defjvp(lambda x, dx: (function(*x), slope(*x) * dx[0]))
        return Traced(function, X)

    assert curved(2.0) == curved(2.0) != curved(3.0)


def test_a_rule_follows_the_global_that_its_helper_reads():
    slopes = [2.0]
    helper, function = jax.jit(lambda dx: slopes[0] * dx), jax.custom_jvp(lambda x: 1.0 * x)
    function.defjvps(lambda dx, y, x: helper(dx))
    before = Traced(function, X)
    slopes[0] = 3.0
    assert Traced(function, X) != before


def test_a_broken_rule_costs_only_the_cache():
    function = jax.custom_jvp(lambda x: 2 * x)
    function.defjvp(lambda x, dx: 1 / 0)
    traced = Traced(function, X)
    with jax.enable_x64(True):
        assert (traced.digest, traced(X)) == (None, 1)


def digests():
    theirs = (jax.nn.relu, jax.nn.softplus, special.ndtr, special.logit, special.log_ndtr)
    functions = (*theirs, lambda x: jnp.logaddexp(x, 1.0), forward(2.0), reverse(2.0))
    return [Traced(function, X).digest.hex() for function in functions]


def test_digests_are_the_same_in_another_process():
    script = f"import runpy; print(*runpy.run_path({str(Path(__file__))!r})['digests']())"
    assert subprocess.check_output([sys.executable, "-c", script], text=True).split() == digests()


def test_no_time_goes_on_the_rules_of_special_functions(monkeypatch):
    monkeypatch.delattr(jaxprs, "_forward_rule")
    assert Traced(lambda x: special.log_ndtr(x) + special.ndtri(x) + jnp.logaddexp(x, x), X).digest
