"""Joint decoding and rate splitting, against grids and against known capacities."""

import numpy as np
import pytest
import scipy.optimize

import jaxwsr
from experiments.papers import interference_channel
from jaxwsr import GlobalEfficiency, SumRate, solve
from jaxwsr.models import HanKobayashi, JointDecoding
from tests.models.regions import channels, grid
from tests.models.regions.grid import capacity

BOTH = pytest.mark.parametrize("model", [JointDecoding, HanKobayashi])


def assert_decodable(gains, solution, index):
    """Each receiver can decode what the details say, and no smaller set."""
    power, rates = solution.power[index][None], solution.rates[index]
    for k, decodes in enumerate(solution.details["decodes"][index]):
        fitting = [
            s
            for s in channels.subsets(range(len(rates)))
            if k in s and grid.holds(channels.multiple_access(gains[k] * power, s), rates)
        ]
        assert tuple(np.flatnonzero(decodes)) in fitting
        assert decodes.sum() == len(fitting[0])


def assert_encloses(solution, index, attained, grid_error):
    assert solution.status[index] == "optimal"
    assert attained <= solution.bound[index]
    assert attained - 1e-3 <= solution.value[index] <= attained + grid_error


@pytest.mark.parametrize("efficient", [False, True])
def test_two_links_agree_with_a_grid(efficient):
    gains = 30 * jaxwsr.channels.rayleigh(4, 2, seed=3)
    noise, weights = np.array([0.5, 2.0]), np.ones(2) if efficient else np.array([1, 1.6])
    objective = GlobalEfficiency([3, 5], 1) if efficient else SumRate(weights)
    solution = solve(JointDecoding(gains * noise[:, None], noise, [1, 2]), objective)
    for index, each in enumerate(gains):

        def value(power, each=each):
            polytopes = (channels.joint(each, power, sets) for sets in channels.choices(2))
            rates = np.max([grid.best_rates(polytope, weights) for polytope in polytopes], axis=0)
            return rates / (1 + efficient * power @ [3, 5])

        assert_encloses(solution, index, grid.maximum(value, [1, 2], 8), 0.01)
        assert_decodable(each, solution, index)


@pytest.mark.slow
def test_three_links_with_minimum_rates_and_a_total_power_agree_with_a_grid():
    gains, weights, least = 20 * jaxwsr.channels.rayleigh(2, 3, seed=1), [1, 1.3, 0.8], 0.6
    model = JointDecoding(gains, 1, 1, total_power=2, min_rate=[[[least]], [[3.5]]])
    solution = solve(model, SumRate(weights))
    assert (solution.status[1] == "infeasible").all()
    assert not solution.details["decodes"][1].any()
    assert (solution.rates[0] >= least).all()
    assert (solution.power[0].sum(1) <= 2).all()
    for index, each in enumerate(gains):

        def value(power, each=each):
            polytopes = (channels.joint(each, power, sets) for sets in channels.choices(3))
            rates = np.max([grid.best_rates(p, weights, least) for p in polytopes], axis=0)
            return np.where(power.sum(1) <= 2, rates, -np.inf)

        attained = grid.maximum(lambda x, value=value: value(x**0.25), [1] * 3, 5, zooms=2)
        assert_encloses(solution, (0, index), attained, 0.3)
        assert_decodable(each, solution, (0, index))
        assert value(solution.power[0, index][None]) >= solution.value[0, index] - 1e-9


def test_four_links_get_a_decodable_point_without_a_search():
    gains = 20 * jaxwsr.channels.rayleigh(1, 4)
    model = JointDecoding(gains, 1, 1)
    assert_decodable(gains[0], solve(model, time_limit=0), 0)
    # Every member of the union is the thesis's polytope for one choice, less needless limits.
    region, rates = model._region, np.random.default_rng(0).exponential(1.5, (300, 4))
    limits = capacity(region.signal[0].sum(1) / (1 + region.interference[0].sum(1)))
    inside = ~((rates @ region.constraints[0].T > limits) @ region.union.T).all(1)
    options = [
        [channels.multiple_access(gains[:, k], s) for s in channels.subsets(range(4)) if k in s]
        for k in range(4)
    ]
    expected = [all(any(grid.holds(p, r) for p in each) for each in options) for r in rates]
    assert list(inside) == expected
    assert 0.1 < inside.mean() < 0.9


@pytest.mark.parametrize("weights", [[1, 1], [1.7, 1], [1, 3], None], ids=str)
def test_rate_splitting_agrees_with_a_grid(weights):
    gains = np.array([[[100, 9], [12, 80]], [[300, 90], [20, 60]], [[20, 50], [3, 40]]])
    objective = SumRate(weights) if weights else GlobalEfficiency(0.3, 1)
    solution = solve(HanKobayashi(gains, 1, 1), objective)
    for index, each in enumerate(gains):

        def value(point, each=each):
            power, share = np.hsplit(point, 2)
            power = np.ones_like(power) if weights else power
            polytope = channels.han_kobayashi(each, power, share * power)
            rates = grid.best_rates(polytope, weights or 1.0)
            return rates if weights else rates / (1 + 0.3 * power.sum(1))

        if weights:  # A sum rate loses nothing at full power.
            attained = grid.maximum(lambda share: value(np.tile(share, 2)), [1, 1], 10)
        else:
            attained = grid.maximum(value, [1] * 4, 5)
        assert_encloses(solution, index, attained, 0.02 if weights else 0.2)
        # The rates can be divided among the layers at just the powers that are reported.
        private = solution.details["private_power"][index]
        rows, limits = channels.layers(each, solution.power[index], private)
        sums = np.kron(np.eye(2), [1, 1])
        assert scipy.optimize.linprog([0] * 4, rows, limits, sums, solution.rates[index]).success


def standard_form(count=400):
    """Return channels in all regimes, with the thesis's |a|² and P."""
    rng = np.random.default_rng(0)
    cross, snr = 10 ** rng.uniform(-2.5, 1, (2, count)), 10 ** rng.uniform(-1, 2, (2, count))
    direct, noise = 10 ** rng.uniform(-3, 3, (2, count, 2))
    gains = np.array([[cross[0] ** 0, cross[1]], [cross[0], cross[0] ** 0]]).transpose(2, 0, 1)
    return (gains * noise[..., None] * direct[:, None], noise, snr.T / direct), cross, snr


@BOTH
def test_the_known_sum_capacities_are_reached(model):
    arguments, (a1, a2), (p1, p2) = standard_form()
    regime, solution = HanKobayashi(*arguments).regime, solve(model(*arguments))
    alone = capacity(np.array([p1, p2]))
    noisy = capacity(np.array([p1 / (1 + a2 * p2), p2 / (1 + a1 * p1)]))
    at_first, at_second = capacity(p1 + a2 * p2), capacity(a1 * p1 + p2)
    quiet = np.sqrt(a1) * (1 + a2 * p2) + np.sqrt(a2) * (1 + a1 * p1) <= 1
    for name, where, known in [
        ("strong", (a1 >= 1) & (a2 >= 1), np.min([alone.sum(0), at_first, at_second], axis=0)),
        ("mixed", (a1 >= 1) & (a2 < 1), np.minimum(at_second, alone[1] + noisy[0])),
        ("mixed", (a1 < 1) & (a2 >= 1), np.minimum(at_first, alone[0] + noisy[1])),
        ("noisy", quiet, noisy.sum(0)),
    ]:
        assert where.sum() > 20
        assert (regime[where] == name).all()
        assert (known <= solution.bound)[where].all()
        assert ((known - 1e-3 <= solution.value) & (solution.value <= known + 1e-12))[where].all()
    assert ((regime == "moderate") == ((a1 < 1) & (a2 < 1) & ~quiet)).all()


def test_rate_splitting_never_loses_and_gains_only_under_moderate_interference():
    arguments, _, _ = standard_form()
    whole, split = (solve(model(*arguments)) for model in (JointDecoding, HanKobayashi))
    assert (split.bound >= whole.value).all()
    assert set(HanKobayashi(*arguments).regime[split.value > whole.bound]) == {"moderate"}


def test_regimes_without_some_gain_and_under_a_budget():
    gains = [np.zeros((2, 2)), np.eye(2), [[1, 0.9], [0, 1]], [[1, 1], [0, 1]], 1 - np.eye(2)]
    assert HanKobayashi(gains, 1, 9).regime.tolist() == ["noisy"] * 3 + ["mixed", "strong"]
    model = HanKobayashi([[1, 0.04], [0.04, 1]], 1, np.inf, total_power=[37, 38])
    assert model.regime.tolist() == ["noisy", "moderate"]
    assert HanKobayashi(np.eye(2), 1, 1, min_rate=[[0], [1]]).regime.shape == (2,)


def test_budgets_count_both_parts_of_a_message():
    model = HanKobayashi(np.ones((2, 2)), 1, 5, total_power=4, budget=([[2, 0]], [3]))
    shares, limits = model._region.budget
    assert (shares.tolist(), limits.tolist()) == ([[1, 1, 1, 1], [2, 0, 2, 0]], [4, 3])
    assert solve(model, time_limit=0).power.sum() <= 4


@BOTH
def test_a_sweep_gives_what_a_solve_does(model, tmp_path):
    channel = model(jaxwsr.channels.rayleigh(3, 2), [[[0.1]], [[1.0]]], 1)
    swept = jaxwsr.sweep(channel, out=tmp_path / "out.npz")
    np.testing.assert_allclose(swept.value, solve(channel).value, atol=1e-3)
    assert swept.status.tolist() == [["optimal"] * 3] * 2


@pytest.mark.parametrize(
    ("model", "gains", "message"),
    [
        (JointDecoding, np.ones((5, 5)), "5 links, and JointDecoding takes at most 4"),
        (JointDecoding, np.ones((300, 300)), "300 links"),
        (HanKobayashi, np.ones((3, 3)), "3 links, and HanKobayashi takes 2"),
        (HanKobayashi, [[1, np.inf], [1, 1]], r"gains\[0, 1\] is inf; HanKobayashi needs finite"),
        (JointDecoding, [[1, -3], [1, 1]], r"gains\[0, 1\] is -3"),
    ],
)
def test_bad_gains_are_refused(model, gains, message):
    with pytest.raises(ValueError, match=message):
        model(gains, 1, 1)


@pytest.mark.slow
def test_a_quick_run_of_the_experiment(tmp_path, capsys):
    interference_channel.main(["--quick", "--out", str(tmp_path)])
    printed = capsys.readouterr().out
    assert (tmp_path / "interference-channel.png").exists()
    assert "48 of 48 proven" in printed
    assert "| as stated | 8 | 8 |" in printed
    # Each transmitter interferes strongly with probability 1/2, whatever the other does.
    row = next(line for line in printed.splitlines() if line.startswith("| arbitrary | as stated"))
    np.testing.assert_allclose([float(cell) for cell in row.split("|")[3:5]], [25, 50], atol=3)
