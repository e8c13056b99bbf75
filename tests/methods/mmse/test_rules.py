"""Each rule for MMSE receivers, alone against sampled points."""

import numpy as np
import pytest

import jaxwsr
from jaxwsr._objectives import PricedRate
from jaxwsr.methods._mmse.harm import harm_in
from jaxwsr.methods._mmse.method import MmseKernels
from jaxwsr.models import MisoDownlink, Simo
from jaxwsr.models._antennas import duality
from jaxwsr.models._antennas.whitening import whitened
from tests.downlinks import awkward, mmse_gains
from tests.kernels import applied, posed

COUNT, POINTS = 400, 60
ALL = np.arange(COUNT)
both = pytest.mark.parametrize("dtype", [np.dtype("float32"), np.dtype("float64")])


def drawn(rng, kind, links, antennas, decades=(-1, 6), **limits):
    """Return a model with unit noise and limits, and its channels for each receiver."""
    if kind is Simo:
        channels = awkward(rng, (COUNT, links, links, antennas), decades)
        return Simo(channels, 1, 1, **limits), channels
    channels = awkward(rng, (COUNT, links, antennas), decades)
    return MisoDownlink(channels, 1, 1, **limits), channels[:, None]


def boxes(rng, top, dtype):
    """Return boxes of all widths around powers that add up to 1, and points in them."""
    centre = rng.random(top.shape) ** 3 * (rng.random(top.shape) < 0.8) * top
    centre /= centre.sum(1, keepdims=True) + 1e-300
    width = 10 ** rng.uniform(-5, 0.5, (COUNT, 1)) * rng.random((2, *top.shape))
    low, high = (np.clip(x, 0, top).astype(dtype) for x in (centre - width[0], centre + width[1]))
    share = (1.4 * rng.random((POINTS, *top.shape)) - 0.2).clip(0, 1)
    return low, high, np.clip(low + share * (high - low.astype(float)), low, high), centre


def gain_and_harm(data, low, high):
    heard = whitened(data.uplink, low)
    return data.uplink.direct * heard.gain, heard.kept, harm_in(data.uplink, heard, high - low)


@both
@pytest.mark.parametrize(("kind", "links", "antennas"), [(MisoDownlink, 10, 7), (Simo, 3, 2)])
def test_a_gain_is_at_most_the_corners_less_the_harms(kind, links, antennas, dtype):
    rng = np.random.default_rng(0)
    model, channels = drawn(rng, kind, links, antennas, (-3, 7 if dtype == np.float32 else 14))
    data = MmseKernels(posed(model, jaxwsr.SumRate())).load(ALL, dtype)
    low, high, points, _ = boxes(rng, data.top, dtype)
    gain, kept, harm = applied(gain_and_harm, data, ALL, low, high)
    rounding, live = 16 * np.finfo(dtype).eps, data.top > 0

    exact = mmse_gains(channels, low)
    assert (exact <= gain * (1 + rounding))[live].all()
    is_kept = live & (kept > 0.9)
    assert is_kept.mean() > 0.5
    assert (exact >= gain * kept * (1 - rounding) - 1e-11 * gain)[is_kept].all()

    extra = (points[:8] - low)[..., None]
    share = 1 - (harm.slope * extra / (1 + harm.bend * extra)).sum(-2)
    exact = mmse_gains(channels, points[:8])
    assert (exact <= gain * (share + rounding))[:, live].all()
    assert np.median((exact / gain / share)[:, live]) > 0.98


@both
def test_a_harm_is_exact_if_one_link_alone_moves(dtype):
    rng = np.random.default_rng(1)
    model, channels = drawn(rng, MisoDownlink, 10, 7, (0, 1))
    data = MmseKernels(posed(model, jaxwsr.SumRate())).load(ALL, dtype)
    low = (rng.random(data.top.shape) * data.top / 10).astype(dtype)
    high = low + data.top * np.eye(10, dtype=dtype)[0] / 2
    gain, _, harm = applied(gain_and_harm, data, ALL, low, high)
    extra, live = (high - low)[:, :1], data.top > 0
    share = 1 - harm.slope[:, 0] * extra / (1 + harm.bend[:, 0] * extra)
    np.testing.assert_allclose(
        (gain * share)[live],
        mmse_gains(channels, high)[live],
        rtol=1e-2 if dtype == np.float32 else 1e-9,
    )


def objective_of(name, rng, links):
    weights = rng.uniform(0.1, 1, (COUNT, links)) * (rng.random((COUNT, links)) < 0.9)
    cost = 10 ** rng.uniform(-1, 2, (COUNT, 1))
    if name == "GlobalEfficiency":
        return jaxwsr.GlobalEfficiency(cost, 1)
    return PricedRate(weights, cost) if name == "PricedRate" else getattr(jaxwsr, name)(weights)


def case(*values, slow=True):
    return pytest.param(*values, marks=[pytest.mark.slow] * slow)


@pytest.mark.parametrize(
    ("kind", "name", "has_targets", "precision"),
    [
        case(MisoDownlink, "SumRate", False, "float32", slow=False),
        case(MisoDownlink, "SumRate", True, "float64"),
        case(MisoDownlink, "ProportionalFair", False, "float32"),
        case(MisoDownlink, "GlobalEfficiency", True, "float32"),
        case(Simo, "PricedRate", True, "float64"),
    ],
)
def test_no_point_above_the_threshold_is_cut_off_or_beats_the_bound(
    kind, name, has_targets, precision
):
    rng, dtype, links = np.random.default_rng(2), np.dtype(precision), 3
    limits = {"total_power": 1.1, "budget": ([1.5, 1, 0], 1.5)} if kind is Simo else {}
    model, channels = drawn(rng, kind, links, 2, **limits)
    live = (abs(channels) ** 2).sum(-1)[:, np.arange(links) * (kind is Simo), range(links)] > 0
    objective = objective_of(name, rng, links)
    if name == "ProportionalFair":
        objective = jaxwsr.ProportionalFair(objective.weights * live)
    top = live & (objective._weights > 0)
    low, high, points, centre = boxes(rng, top, dtype)

    def rates(power):
        return np.log1p(power * mmse_gains(channels, power)) / np.log(np.longdouble(2))

    if has_targets:
        wanted = rates(centre).astype(float) * rng.choice([0, 0.5, 0.99, 1], centre.shape)
        model = model._with(min_rate=wanted)
    problem = posed(model, objective)
    kernels = MmseKernels(problem)
    if kernels.examine.is_spent:  # Move the points towards the centre's sum.
        room = np.where(points.sum(-1, keepdims=True) < 1, high - points, points - low)
        missing = (1 - points.astype(np.longdouble).sum(-1)) / (room.sum(-1) + 1e-300)
        points = points + room * missing[..., None]
    feasible = ((low <= points) & (points <= high)).all(-1)
    if kernels.examine.is_spent:
        feasible &= abs(points.sum(-1) - 1) < 1e-18
    else:
        shares, most = model._limits.rows()
        feasible &= (points @ shares.T <= most).all(-1)
    feasible &= (rates(points) >= model.min_rate).all(-1)
    value = np.where(feasible, objective._value(rates(points), points), -np.inf)
    value = value / problem.value_unit
    threshold = np.sort(value, 0)[rng.integers(POINTS, size=COUNT), ALL].astype(dtype)

    point, multiplier = rng.random((2, COUNT, links))
    box = np.hstack([low, high, point, multiplier**3, rng.normal(size=(COUNT, 1))])
    found = applied(kernels.examine, kernels.load(ALL, dtype), ALL, box, threshold)
    counts = value > threshold
    inside = (found.box[:, :links] <= points) & (points <= found.box[:, links : 2 * links])
    assert counts.any(0).mean() > 0.3
    assert inside.all(-1)[counts].all()
    assert (value <= found.bound)[counts].all()
    shrunk = (found.box[:, :links] > low) | (found.box[:, links : 2 * links] < high)
    assert shrunk.any(1)[counts.any(0)].mean() > 0.3


def test_the_hosts_bound_on_the_sinrs_is_true_and_tight():
    rng = np.random.default_rng(3)
    channels = awkward(rng, (COUNT, 5, 3), (-6, 14))
    power = rng.random((COUNT, 5)) ** 8
    exact, most = power * mmse_gains(channels[:, None], power), duality.most_sinr(channels, power)
    assert (exact <= most).all()
    moderate = (abs(channels) ** 2).sum(-1).max(1) < 1e6
    np.testing.assert_allclose(most[moderate], exact[moderate], rtol=1e-9, atol=1e-100)
