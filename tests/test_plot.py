import subprocess
import sys

import numpy as np
import pytest
from matplotlib.figure import Figure

import jaxwsr
from jaxwsr import plot
from tests import solved


def lines(ax):
    return {line.get_label(): line.get_xydata().T for line in ax.get_lines()}


def test_ratio_cdf_steps_through_the_sorted_ratios():
    network, solution = solved.rayleigh()
    ax = plot.ratio_cdf({"Full": jaxwsr.score(network, 1, solution)}, ax=Figure().subplots())
    x, y = lines(ax)["Full"]
    np.testing.assert_allclose(x[1:], np.sort(jaxwsr.rates(network, 1).sum(-1) / solution.value))
    np.testing.assert_allclose(y, np.arange(65) / 64)


def test_rate_vs_snr_averages_each_level():
    network = jaxwsr.Network(solved.rayleigh()[0].gains, [[[1]], [[0.1]]], 1)
    solution = jaxwsr.solve(network)
    scores = {"Full": jaxwsr.score(network, 1, solution)}
    drawn = lines(plot.rate_vs_snr([0, 10], scores, ax=Figure().subplots()))
    np.testing.assert_allclose(drawn["Optimum"], [[0, 10], solution.value.mean(1)])
    np.testing.assert_allclose(drawn["Full"][1], jaxwsr.rates(network, 1).sum(-1).mean(1))
    with pytest.raises(ValueError, match="put the sweep on the first axis"):
        plot.rate_vs_snr([0, 10, 20], scores)
    with pytest.raises(TypeError, match="must map labels to scores"):
        plot.ratio_cdf(scores["Full"])


def test_plots_say_how_many_instances_are_unproven():
    network = jaxwsr.Network(solved.rayleigh()[0].gains, [[[1]], [[0.1]]], 1)
    rough, exact = jaxwsr.solve(network, time_limit=0), jaxwsr.solve(network)
    scores = {"Full": jaxwsr.score(network, 1, rough)}
    scores["Exact"] = jaxwsr.score(network, exact.power, rough)
    note = f"({np.sum(rough.status != 'optimal')} of 128 unproven)"
    label = plot.ratio_cdf(scores, ax=Figure().subplots()).get_xlabel()
    assert label == f"Sum rate over the best known {note}"
    drawn = lines(plot.rate_vs_snr([0, 10], scores, ax=Figure().subplots()))
    assert "Optimum" not in drawn
    np.testing.assert_allclose(drawn[f"Best known {note}"][1], exact.value.mean(1))
    np.testing.assert_allclose(drawn["Upper bound"][1], rough.bound.mean(1))


def test_bounds_enclose_the_optimum_and_meet():
    network, solution = solved.rayleigh()
    drawn = lines(plot.bounds_vs_boxes(network, ax=Figure().subplots(), atol=0.01))
    upper, lower = drawn["Upper bound"][1], drawn["Best value found"][1]
    assert upper.min() >= solution.value.mean()
    assert lower.max() <= solution.bound.mean()
    assert upper[0] - lower[0] > 0.1
    assert upper[-1] - lower[-1] <= 0.01


def test_a_missing_matplotlib_is_named(monkeypatch):
    monkeypatch.setitem(sys.modules, "matplotlib", None)
    with pytest.raises(ImportError, match="pip install matplotlib"):
        plot.bounds_vs_boxes(solved.rayleigh()[0])


def test_importing_jaxwsr_leaves_plotting_and_optimisers_unloaded():
    code = "import sys, jaxwsr; assert not {'matplotlib', 'optax'} & set(sys.modules)"
    subprocess.run([sys.executable, "-c", code], check=True)
