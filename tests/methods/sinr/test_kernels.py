"""Each piece alone, against linear algebra, SciPy and sampled points."""

import re
from fractions import Fraction

import jax
import numpy as np
import pytest
from scipy.optimize import linprog, minimize

from jaxwsr._core.arithmetic import enable_float64
from jaxwsr.methods import Sinr
from jaxwsr.methods._linear.simplex import simplex
from jaxwsr.methods._polyblock.mapel import examine_least_rate, examine_sum_rate
from jaxwsr.methods._polyblock.projection import Ray, project
from jaxwsr.methods._sinr.condense import condense
from jaxwsr.methods._sinr.least_power import least_power, reach
from jaxwsr.methods._spectral import kernel as spectral
from tests import oracle
from tests.kernels import compiled, traced_step
from tests.search.test_device import TARGETS, check_module

COUNT = 200


def run(kernel, dtype, *arguments):
    """Apply a kernel to arrays whose first axis runs over the boxes."""
    lanes = jax.tree.map(lambda x: np.moveaxis(x, 0, -1).astype(dtype), arguments)
    with enable_float64(dtype == "float64"):
        found = compiled(kernel)(*lanes)
    return jax.tree.map(lambda x: np.moveaxis(np.asarray(x), -1, 0), found)


def sample(dtype, decades=(-2, 7)):
    """Return instances, their data, and for each some powers on the boundary with their SINRs."""
    rng = np.random.default_rng(0)
    instances = [oracle.draw(rng, "budgets", decades=decades) for _ in range(COUNT)]
    problem = Sinr()._pose(*oracle.stack(instances))
    data = Sinr()._kernels(problem).load(np.arange(COUNT), np.dtype(dtype))
    exact = Sinr()._kernels(problem).load(np.arange(COUNT), np.dtype("float64"))
    power = 10 ** rng.uniform(-3, 0, (COUNT, 3)) * (rng.random((COUNT, 3)) < 0.85)
    power[:, 0] += 1e-3
    power /= load_of(exact, power)[:, None]
    return rng, data, exact, power, sinr_of(exact, power)


def load_of(data, power):
    return np.maximum(power.max(-1), np.einsum("...rk,...k->...r", data.budget, power).max(-1))


def sinr_of(data, power):
    return data.direct * power / (1 + np.einsum("...ij,...j->...i", data.cross, power))


def exact_least_power(direct, cross, sinr):
    """Cramer's rule in rational numbers."""

    def det(m):
        return np.cross(m[0], m[1]) @ m[2]

    direct, cross, sinr = (np.vectorize(Fraction)(x.astype(float)) for x in (direct, cross, sinr))
    need = sinr / direct
    system = np.eye(3, dtype=int) - need[:, None] * cross
    return [det(np.where(np.arange(3) == j, need[:, None], system)) / det(system) for j in range(3)]


@pytest.mark.parametrize("dtype", ["float32", "float64"])
def test_feasibility_and_reach_err_to_the_safe_side_and_by_little(dtype):
    def kernel(data, sinr):
        least = least_power(data, sinr)
        lowered = sinr.at[0].multiply(0.5)
        highest, _ = reach(data, least_power(data, lowered), data.sinr_cap)
        return least.power, least.infeasible, least_power(data, 1.001 * sinr).infeasible, highest

    _, data, exact, _, sinr = sample(dtype)
    sinr = (sinr * (1 - 4 * np.finfo(dtype).eps)).astype(dtype)
    power, infeasible, beyond, highest = run(kernel, dtype, data, sinr)
    assert not infeasible.any()
    assert beyond.all()
    assert (highest[:, 0] >= sinr[:, 0]).all()
    assert np.median(highest[:, 0] / sinr[:, 0]) < 1.001
    for row in range(COUNT):
        least = exact_least_power(exact.direct[row], exact.cross[row], sinr[row])
        assert all(Fraction(float(a)) <= b for a, b in zip(power[row], least, strict=True))


def test_a_projection_brackets_the_boundary():
    def kernel(data, vertex):
        found = project(data, least_power(data, 0 * vertex), Ray(vertex), 1 + 0 * vertex[0])
        return found.power, found.beyond, found.refuted

    _, data, _, _, sinr = sample("float64")
    power, beyond, refuted = run(kernel, "float64", data, 3 * (1 + sinr) - 1)
    assert refuted.all()
    assert (beyond >= sinr).all()
    np.testing.assert_allclose(1 + beyond, 1 + sinr, rtol=1e-9)
    np.testing.assert_allclose(1 + sinr_of(data, power), 1 + sinr, rtol=1e-9)


def test_packing_programs_match_highs():
    rng = np.random.default_rng(0)
    gain, span = rng.random((2, 40, 6)) * (rng.random((2, 40, 6)) < 0.9)
    matrix = rng.random((40, 8, 6)) ** 4
    limit = np.einsum("nij,nj->ni", matrix, span) * rng.uniform(0, 1.2, (40, 8))
    share, prices = run(simplex, "float64", gain * span, matrix * span[:, None], limit)
    x = share * span
    for c, a, b, u, found, y in zip(gain, matrix, limit, span, x, prices, strict=True):
        best = -linprog(-c, a, b, bounds=[(0, most) for most in u]).fun
        assert (a @ found <= b + 1e-9).all()
        assert c @ found == pytest.approx(best, abs=1e-7)
        assert y @ b + np.maximum(c - y @ a, 0) @ u == pytest.approx(best, abs=1e-7)


@pytest.mark.parametrize("dtype", ["float32", "float64"])
def test_the_spectral_bound_holds_for_any_prices(dtype):
    def kernel(data, low, high, exponent, price):
        tangent = spectral.tangent_of(data, least_power(data, low), high)
        return spectral.dual_bound(data, tangent, low, high, exponent, price)[0]

    rng, data, exact, _, sinr = sample(dtype)
    width = 1 + 10 ** rng.uniform(-6.5, 1, (2, COUNT, 1)) * rng.uniform(1, 2, (2, COUNT, 3))
    exponent = exact.weight * sinr / (1 + sinr) * rng.choice([0, 1, 1, 1, 1, 3], (COUNT, 3))
    price = rng.random((COUNT, 2)) * rng.integers(2, size=(COUNT, 1))
    bound = run(kernel, dtype, data, sinr / width[0], sinr * width[1], exponent, price)
    assert (bound >= (exact.weight * np.log1p(sinr)).sum(1)).all()


def test_a_rows_tangent_is_the_product_of_the_perron_vectors():
    """That is how the paper writes it."""
    _, data, _, power, sinr = sample("float64", decades=(0, 2))
    rows = np.flatnonzero((power > 0).all(1) & (power.max(1) == 1))
    assert len(rows)

    def kernel(data, sinr):
        return spectral.tangent_of(data, least_power(data, sinr), sinr).share

    shares = run(kernel, "float64", data, sinr)
    for row in rows:
        link = power[row].argmax()
        matrix = (sinr[row] / data.direct[row])[:, None] * (data.cross[row] + np.eye(3)[link])
        values, right = np.linalg.eig(matrix)
        perron = values.real.argmax()
        product = (right[:, perron] * np.linalg.inv(right)[perron]).real
        tangent = np.linalg.inv(np.eye(3) - shares[row])[link]
        np.testing.assert_allclose(tangent / tangent.sum(), product, atol=1e-8)


def test_condensation_stays_in_its_box_and_nears_a_local_optimum():
    def kernel(data, low, high):
        least = least_power(data, low)
        return condense(data, least, high, least.power, 8)

    _, data, _, _, sinr = sample("float64", decades=(0, 2))
    low, high = 0.5 * sinr, 1.5 * sinr
    power = run(kernel, "float64", data, low, high)
    assert (sinr_of(data, power) >= low * (1 - 1e-9)).all()
    assert (load_of(data, power) <= 1 + 1e-12).all()
    shortfalls = []
    for row in range(20):
        one = jax.tree.map(lambda x, row=row: x[row], data)

        def value(p, one=one, row=row):
            return one.weight @ np.log1p(np.minimum(sinr_of(one, p), high[row]))

        def margins(p, one=one, row=row):
            ratio = sinr_of(one, p)
            return np.r_[ratio - low[row], high[row] - ratio, 1 - one.budget @ p]

        constraints = {"type": "ineq", "fun": margins}
        best = minimize(
            lambda p: -value(p), power[row], bounds=[(0, 1)] * 3, constraints=constraints
        )
        start = one.weight @ np.log1p(low[row])
        shortfalls.append((-best.fun - value(power[row])) / (-best.fun - start))
    assert np.median(shortfalls) < 0.01


@pytest.mark.parametrize(("platform", "dtype"), TARGETS)
@pytest.mark.parametrize("name", ["sinr", "polyblock", "max-min", "spectral", "reweighting"])
def test_kernels_lower(name, platform, dtype):
    problem = Sinr()._pose(*oracle.draw(np.random.default_rng(0), "both").problem())
    kernel = {
        "sinr": Sinr(incumbent="cgp")._kernels(problem).examine,
        "polyblock": examine_sum_rate,
        "max-min": examine_least_rate,
        "spectral": spectral.examine,
        "reweighting": spectral.improve,
    }[name]
    method, role = Sinr()._kernels(problem), "improve" if name == "reweighting" else "examine"
    setattr(method, role, kernel)
    with enable_float64(dtype == "float64"):
        traced = traced_step(method, 3, role, platform, dtype)
        assert not re.search(
            r"stablehlo\.log\b|log_plus_one", check_module(traced, platform, dtype)
        )
