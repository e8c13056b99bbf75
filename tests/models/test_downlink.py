"""A downlink's arguments, and its beams in every function that takes them."""

import jax
import jax.numpy as jnp
import numpy as np
import pytest

import jaxwsr
from jaxwsr import heuristics, learn
from jaxwsr._core.arithmetic import enable_float64
from jaxwsr.models import MisoDownlink
from tests.downlinks import awkward, beams_in, gaussian, rates_of, wmmse

RNG = np.random.default_rng(0)
CHANNELS, NOISE, POWER = gaussian(RNG, 6, 4, 3), RNG.uniform(0.5, 2, 4), 10.0
SCALED, WEIGHTS = CHANNELS / NOISE[:, None] ** 0.5, np.array([1, 0.5, 2, 1])
MODEL, OBJECTIVE = MisoDownlink(CHANNELS, NOISE, POWER), jaxwsr.SumRate(WEIGHTS)
BEAMS = gaussian(RNG, 6, 4, 3) / 2
RULES = ["maximum_ratio", "zero_forcing", "regularized_zero_forcing", "wmmse"]


@pytest.fixture(scope="module")
def solution():
    return jaxwsr.solve(MODEL, OBJECTIVE, rtol=1e-3, precision="float32")


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: MisoDownlink([1, 2], 1, 1), r"channels has shape \(2,\).*\[..., user, antenna\]"),
        (lambda: MisoDownlink([[1, np.nan]], 1, 1), r"channels\[0, 1\] is nan; replace it"),
        (lambda: MisoDownlink(np.ones((65, 2)), 1, 1), "65 users, and the limit is 64; check"),
        (lambda: MisoDownlink(CHANNELS, 1, 0), "total_power is 0; it must be positive"),
        (lambda: MisoDownlink(CHANNELS, 1, np.inf), "total_power is inf; it must be finite"),
        (lambda: MisoDownlink(CHANNELS, [1, 1, 1], 1), "noise has shape .* the 4 links"),
        (lambda: MisoDownlink(CHANNELS, 1, [1, 2]), r"do not broadcast: .*total_power \(2,\)"),
        (lambda: jaxwsr.solve(MisoDownlink(CHANNELS, 1, 1e70)), "over 1e.60 times the noise"),
        (lambda: jaxwsr.rates(MODEL, np.ones((6, 4))), r"takes beams .* end in \(4, 3\)"),
        (
            lambda: jaxwsr.rates(MisoDownlink(np.ones((2, 2, 2)), 1, 1), np.eye(2)),
            "make it complex",
        ),
        (lambda: jaxwsr.solve(MODEL, jaxwsr.SumEfficiency(1, 1)), "use GlobalEfficiency"),
        (lambda: jaxwsr.solve(MODEL, jaxwsr.GlobalEfficiency(WEIGHTS, 1)), r"inefficiency\[1\]"),
        (lambda: jaxwsr.time_share(MODEL, OBJECTIVE, average_power=1), "average_power limits"),
        (lambda: heuristics.greedy(MODEL), "network is of type MisoDownlink"),
        (lambda: heuristics.zero_forcing(jaxwsr.Network([[1]], 1, 1)), "model is of type Network"),
    ],
)
def test_bad_input_is_named(call, message):
    with pytest.raises((ValueError, TypeError), match=message):
        call()


def test_an_empty_batch_and_silent_channels_are_solved():
    assert jaxwsr.solve(MODEL[:0]).details["beamformers"].shape == (0, 4, 3)
    silent = jaxwsr.solve(MisoDownlink(np.zeros((2, 3)), 1, 1, [[0, 0], [0, 1]]))
    assert silent.status.tolist() == ["optimal", "infeasible"]
    assert np.linalg.norm(silent.details["beamformers"][0], axis=1).tolist() == [1, 1]


def slope_along(function, x, direction):
    return (function(x + 1e-6 * direction) - function(x - 1e-6 * direction)) / 2e-6


def test_rates_and_losses_have_gradients_in_jax_and_torch(solution):
    torch, direction = pytest.importorskip("torch"), gaussian(RNG, 6, 4, 3)
    np.testing.assert_allclose(jaxwsr.rates(MODEL, BEAMS), rates_of(SCALED, BEAMS))
    share = (WEIGHTS * rates_of(SCALED, BEAMS)).sum(1) / solution.value
    np.testing.assert_allclose(learn.regret(MODEL, BEAMS, solution, OBJECTIVE), 1 - share)
    turned = beams_in(solution) * np.exp(1j * np.arange(4))[:, None]
    assert abs(learn.imitation(MODEL, turned, solution, OBJECTIVE)).max() < 1e-12
    for function in (
        lambda beams: jaxwsr.rates(MODEL, beams).sum(),
        lambda beams: learn.regret(MODEL, beams, solution, OBJECTIVE).sum(),
        lambda beams: learn.imitation(MODEL, beams, beams_in(solution), OBJECTIVE).sum(),
    ):
        slope, tensor = (
            slope_along(function, BEAMS, direction),
            torch.tensor(BEAMS).requires_grad_(),
        )
        function(tensor).backward()
        assert np.vdot(tensor.grad.numpy(), direction).real == pytest.approx(slope, rel=1e-6)
        gradient = jax.jit(jax.grad(function))(jnp.asarray(BEAMS))
        assert (np.asarray(gradient) * direction).sum().real == pytest.approx(slope, rel=1e-3)
        assert function(tensor.to(torch.complex64)).dtype == torch.float32


def test_a_minibatch_is_built_under_jit(solution):
    @jax.jit
    def loss(channels, beams, best):
        return learn.regret(MisoDownlink(channels, NOISE, POWER), beams, best, OBJECTIVE)

    expected = learn.regret(MODEL, BEAMS, solution, OBJECTIVE)
    np.testing.assert_allclose(loss(CHANNELS, BEAMS, beams_in(solution)), expected, rtol=1e-4)


@pytest.mark.slow
def test_the_optimum_has_its_gradient_in_every_argument():
    arguments = CHANNELS[:, :3], NOISE[:3], np.array(POWER), np.array([1.5, 0.2, 0.5])
    directions = gaussian(RNG, 6, 3, 3), RNG.normal(size=3), np.array(1.0), np.ones(3)
    objective = jaxwsr.SumRate([0.2, 1, 2])

    def solved(step):
        moved = (x + step * d for x, d in zip(arguments, directions, strict=True))
        return jaxwsr.solve(MisoDownlink(*moved), objective, atol=1e-9)

    def total(model):
        return learn.optimal_value(model, objective, solved(0)).sum()

    assert np.isclose(solved(0).rates[:, 0], 1.5).any()
    with enable_float64(True):
        leaves = jax.tree.leaves(jax.grad(total)(MisoDownlink(*arguments)))
        slope = sum(np.sum(np.asarray(g) * d).real for g, d in zip(leaves, directions, strict=True))
    assert slope == pytest.approx((solved(1e-4).value - solved(-1e-4).value).sum() / 2e-4, rel=1e-3)


def test_score_reports_beams_that_break_a_limit(solution):
    beams = beams_in(solution)
    beams[0] *= 1.1
    beams[1, 0, 0], beams[2] = np.nan, BEAMS[2]
    score = jaxwsr.score(MODEL, beams, solution, OBJECTIVE)
    share = WEIGHTS @ rates_of(SCALED[2], BEAMS[2]) / solution.value[2]
    np.testing.assert_allclose(score.ratio, [0, 0, share, 1, 1, 1])
    assert score.violations["total_power"][0] == pytest.approx(0.21)
    with pytest.raises(ValueError, match="pass the network and the objective that were solved"):
        jaxwsr.score(MisoDownlink(CHANNELS.conj(), NOISE, POWER), beams, solution, OBJECTIVE)


@pytest.mark.parametrize(
    ("name", "change", "fault"),
    [
        ("bound", lambda bound: bound * 0.99, "a feasible point beats the bound"),
        ("power", lambda power: power * 1.001, "the point breaks a budget"),
        ("x", lambda x: x[:, ::-1], "the dual uplink at x does not have the beams' SINRs"),
        ("beamformers", np.conj, "the value is not what the point is worth"),
        ("beamformers", lambda b: b / 2, "a beamformer's norm is not 1"),
    ],
)
def test_verify_finds_a_false_solution(solution, name, change, fault):
    assert jaxwsr.verify(MODEL, solution, OBJECTIVE, rtol=1e-3, tries=400)
    fields = vars(solution) | {"details": dict(solution.details)}
    home = fields["details"] if name == "beamformers" else fields
    home[name] = change(home[name])
    found = jaxwsr.verify(MODEL, jaxwsr.Solution(**fields), OBJECTIVE, rtol=1e-3, tries=400)
    assert found.faults[fault] == 6


def test_verify_finds_most_optima_unaided(solution):
    report = jaxwsr.verify(MODEL, solution, OBJECTIVE, rtol=1e-3).report
    assert "within the tolerance of 6 of the 6 optima" in report


@pytest.mark.slow
def test_a_schedule_has_the_beams_that_give_its_rates():
    schedule = jaxwsr.time_share(MODEL[0], jaxwsr.MinRate(), atol=0.02, precision="float32")
    assert schedule.status == "optimal"
    assert schedule.value > jaxwsr.solve(MODEL[0], jaxwsr.MinRate()).bound
    mean = schedule.shares @ rates_of(SCALED[0], beams_in(schedule))
    np.testing.assert_allclose(mean, schedule.rates)


@pytest.mark.parametrize("name", RULES)
@pytest.mark.parametrize("antennas", [2, 5])
def test_a_rule_spends_the_power_on_awkward_channels(name, antennas):
    rng, rule = np.random.default_rng(1), getattr(heuristics, name)
    channels, weights = awkward(rng, (100, 3, antennas), (-20, 18)), rng.integers(3, size=(100, 3))
    power = (abs(rule(MisoDownlink(channels, 1, 2), weights)) ** 2).sum(-1)
    is_served = (weights > 0) & channels.any(-1)
    np.testing.assert_allclose(power.sum(1), 2 * is_served.any(1))
    assert not power[~is_served].any()


@pytest.mark.parametrize("name", RULES)
def test_a_rule_is_the_same_under_jit_and_has_a_gradient(name):
    def value(model):
        return jaxwsr.rates(model, getattr(heuristics, name)(model, WEIGHTS)).sum()

    found, gradient = jax.jit(jax.value_and_grad(value))(MODEL)
    slope = slope_along(lambda h: value(MisoDownlink(h, NOISE, POWER)), CHANNELS, BEAMS)
    assert found == pytest.approx(value(MODEL), rel=1e-4)
    assert (np.asarray(gradient.channels) * BEAMS).sum().real == pytest.approx(slope, rel=0.02)


def test_the_rules_follow_their_formulas():
    def unit(vectors):
        return vectors / np.linalg.norm(vectors, axis=-1, keepdims=True)

    each = (POWER / 4) ** 0.5
    np.testing.assert_allclose(heuristics.maximum_ratio(MODEL), each * unit(CHANNELS))
    inverse = np.linalg.inv(4 / POWER * np.eye(3) + SCALED.mT @ SCALED.conj())
    expected = each * unit(SCALED @ inverse.mT)
    np.testing.assert_allclose(heuristics.regularized_zero_forcing(MODEL), expected)

    beams = heuristics.zero_forcing(MisoDownlink(SCALED[:, :3], 1, POWER), WEIGHTS[:3])
    heard, power = abs(SCALED[:, :3].conj() @ beams.mT) ** 2, (abs(beams) ** 2).sum(-1)
    assert (heard * (1 - np.eye(3))).max() < 1e-20
    floor = (abs(np.linalg.inv(SCALED[:, :3])) ** 2).sum(1)
    level = (power + floor) / WEIGHTS[:3]
    assert (power == 0).any()
    np.testing.assert_allclose((level / level.min(1, keepdims=True))[power > 0], 1)


def test_wmmse_climbs_to_a_point_that_the_usual_iteration_keeps():
    def value(beams):
        return (WEIGHTS * rates_of(SCALED, beams)).sum(1)

    climb = [value(heuristics.wmmse(MODEL, WEIGHTS, start=BEAMS, iterations=n)) for n in range(9)]
    assert (np.diff(climb, axis=0) > 0).all()
    beams = heuristics.wmmse(MODEL, WEIGHTS, iterations=1000)
    further = wmmse(SCALED * POWER**0.5, WEIGHTS, beams / POWER**0.5, 20) * POWER**0.5
    np.testing.assert_allclose(value(further), value(beams), rtol=1e-7)


@pytest.mark.parametrize("name", RULES[2:])
def test_a_rule_meets_the_minimum_rates_or_gives_nan(name):
    least = np.array([[[0.3]], [[9.0]]])
    beams = getattr(heuristics, name)(MisoDownlink(CHANNELS, NOISE, 100, least))
    assert (rates_of(SCALED, beams[0]) >= 0.3 * (1 - 1e-12)).all()
    assert np.isnan(beams[1]).all()
