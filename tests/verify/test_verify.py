"""True results pass, and tampered ones do not. Only the plain sum rate of 3 links is compiled."""

import ast
import dataclasses
import re
import shutil
from pathlib import Path

import numpy as np
import pytest
import scipy.io

import jaxwsr
from jaxwsr import _verify
from jaxwsr._cli import main
from jaxwsr._objectives import OBJECTIVES
from jaxwsr.files import load_settings, load_solution, save_solution
from jaxwsr.models._catalogue import system_of
from tests.sweeping import sum_rate

RNG = np.random.default_rng(0)
GAINS = jaxwsr.channels.rayleigh(8, 3, seed=1)
PLAIN = "gains.npy --noise 0.1 --max-power 1"
DRAWN = "--inefficiency 2,3,4 --static-power 0.5"
LIMITED = "--snr 0,20 --total-power 1.5 --budget 1,1,0 0.8 --min-rate 0.05,0,0.1 --sinr-gap 2"


@pytest.fixture
def run(tmp_path, monkeypatch, capsys):
    def run(command, code=0):
        quick = ["--tries", "800"] * command.startswith("verify")
        name, *rest = command.split()
        found = main([name, *quick, *rest])
        printed = capsys.readouterr()
        assert found in np.ravel(code), printed
        return printed.err if found == 2 else printed.out

    monkeypatch.chdir(tmp_path)
    rng = np.random.default_rng(0)
    np.save("gains.npy", GAINS)
    np.save("blocked.npy", np.where(np.eye(3, k=1), np.inf, GAINS))
    np.save("simo.npy", rng.normal(size=(4, 3, 3, 2, 2)) @ [1, 1j])
    np.save("miso.npy", rng.normal(size=(4, 2, 2, 3, 2)) @ [1, 1j])
    np.savez("aloha.npz", rate=rng.uniform(1, 2, (8, 3)), hits=rng.random((8, 3, 3)) < 0.7)
    return run


def tamper(path="a.npz", at=..., **changes):
    """Replace some fields, in one instance or in all."""
    solution, settings = load_solution(path), load_settings(path)
    fields = {name: np.array(getattr(solution, name)) for name in changes}
    if "status" in fields:
        fields["status"] = fields["status"].astype("U24")
    for name, value in changes.items():
        fields[name][at] = value(solution)[at] if callable(value) else value
    save_solution(path, dataclasses.replace(solution, **fields), settings=settings, overwrite=True)


def give_up(path="a.npz", **options):
    tamper(path, x=np.nan, value=-np.inf, bound=-np.inf, status="infeasible", **options)


def test_it_imports_nothing_from_the_solver():
    for path in Path(_verify.__file__).parent.glob("*.py"):
        for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
            if isinstance(node, ast.Import | ast.ImportFrom):
                for name in [node.module] if hasattr(node, "module") else node.names:
                    name = getattr(name, "name", name)
                    assert not name.startswith("jax") or name.startswith("jaxwsr._verify.")


@pytest.mark.parametrize("out", ["a.npz", "a.mat", "a.h5", "a.csv"])
def test_every_format_needs_no_flags(out, run):
    run(f"solve gains.npy --snr 0,10 --select 1:7 --weights 1,2,3 --atol 0.01 --out {out}")
    printed = run(f"verify {out}")
    assert "SumRate to atol 0.01 and rtol 0, 12 instances: 12 optimal" in printed
    assert "within the tolerance of 12 of the 12 optima" in printed
    tamper(out, (1, 4), value=lambda s: s.value * (1 + 1e-9))
    assert "1 instance: the value is not what the point is worth\n  first at [1, 4]" in run(
        f"verify {out}", 1
    )


PROBLEMS = [
    *(
        f"gains.npy {LIMITED} --self-interference 0.01 --objective {name} "
        + DRAWN * ("efficiency" in name)
        + " --weights 0,1,2" * (name != "global-efficiency")
        for name in OBJECTIVES
    ),
    "blocked.npy --snr -10 --weights 1,2,3",
    "aloha.npz --model aloha --key rate --collides :hits --min-rate 0.1",
    f"simo.npy --model simo {LIMITED}",
    f"simo.npy --model simo --snr 120 --objective sum-efficiency {DRAWN}",
    "miso.npy --model miso --snr 0,120 --total-power 1 --min-rate 0.1 --objective min-rate",
]


@pytest.mark.parametrize("line", PROBLEMS)
def test_an_early_stop_passes_until_it_claims_more(line, run):
    run(f"solve {line} --time-limit 0 --out a.npz", (0, 1))
    assert "tested, not proven again" in run("verify a.npz")
    solution = load_solution("a.npz")
    has_point = np.isfinite(solution.value)
    tamper(at=has_point, bound=lambda s: s.value, status="optimal")
    assert "a feasible point beats the bound" in run("verify a.npz", 1)
    give_up(at=has_point)
    assert f"{has_point.sum()} instances: it is called infeasible" in run("verify a.npz", 1)


@pytest.mark.parametrize(
    "line",
    [
        f"gains.npy {LIMITED} --objective min-rate",
        f"gains.npy {LIMITED} --objective min-efficiency {DRAWN}",
        f"gains.npy {LIMITED} --objective proportional-fair",
        "aloha.npz --model aloha --key rate --batch-axis first --min-rate 0.2 "
        "--objective proportional-fair",
        PLAIN,
    ],
)
def test_tight_bounds_stand(line, run):
    run(f"solve {line} {'--atol 1e-9' * (line != PLAIN)} --out a.npz", (0, 1))
    run("verify a.npz")


def test_a_local_optimum_is_found_out_with_a_point_that_anyone_can_check(run):
    run(f"solve {PLAIN} --out a.npz")
    network, best = jaxwsr.Network(GAINS, 0.1, 1), load_solution("a.npz")
    weakest = np.eye(3)[GAINS.diagonal(0, 1, 2).argmin(1)]
    rates = jaxwsr.rates(network, weakest)
    fields = {"x": weakest, "power": weakest, "rates": rates, "sinr": 2**rates - 1}
    tamper(**fields, value=rates.sum(1), bound=rates.sum(1) + 9e-4)
    printed = run("verify a.npz", 1)
    assert printed.count("FALSE") == 1
    assert "FALSE for 8 instances: a feasible point beats the bound" in printed
    x = np.array(ast.literal_eval(printed.split("first at [0]: x ")[1].split(", value")[0]))
    assert sum_rate(GAINS[0], x, 0.1) == pytest.approx(best.value[0], abs=1e-3)


def unaided(printed):
    return int(re.search(r"within the tolerance of (\d+) of", printed)[1])


@pytest.mark.slow
def test_the_search_reaches_the_optima_of_a_researchers_file(run, reference):
    line = f"{reference / 'd2d_10_links.mat'} --key g --noise 5e-12 --max-power 1 --select 0:100"
    run(f"solve {line} --out a.npz")
    assert unaided(run("verify a.npz --tries 4000")) >= 95


@pytest.mark.parametrize("flags", ["", "--total-power 1.5 --weights 1,2,3 --sinr-gap 2"])
def test_the_search_settles_powers_that_lie_inside_their_range(flags, run):
    np.save("weak.npy", jaxwsr.channels.rayleigh(50, 3) * np.where(np.eye(3), 1, 0.01))
    run(f"solve weak.npy --noise 1e-4 --max-power 1 {flags} --atol 1e-6 --out a.npz")
    power = load_solution("a.npz").power
    assert ((power > 0) & (power < 0.9)).any(1).sum() >= 20
    assert unaided(run("verify a.npz")) >= 48


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"x": lambda s: s.x + 1e-15}, "outside its limits"),
        ({"x": [-1e-300, 0, 1]}, "outside its limits"),
        ({"x": np.nan}, "outside its limits"),
        ({"power": lambda s: s.power / 2}, "'power' does not follow"),
        ({"rates": lambda s: s.rates * np.log(2)}, "'rates' does not follow"),
        ({"sinr": np.nan}, "'sinr' does not follow"),
        ({"value": np.nan}, "not what the point is worth"),
        ({"value": np.inf, "bound": np.inf}, "not what the point is worth"),
        ({"value": -np.inf}, "called optimal"),
        ({"bound": lambda s: s.value + 0.0011}, "called optimal"),
        ({"bound": lambda s: np.nextafter(s.value, 0)}, "not at or above the value"),
        ({"bound": np.nan, "status": "time_limit"}, "not at or above the value"),
        ({"status": "infeasible"}, "do not go together"),
    ],
)
def test_a_tampered_instance_is_named(changes, message, run):
    run(f"solve {PLAIN} --out a.npz")
    tamper(at=5, **changes)
    printed = run("verify a.npz", 1)
    assert message in printed
    assert printed.count("FALSE for 1 instance") == printed.count("first at [5]") > 0


@pytest.mark.parametrize(
    ("flag", "message"),
    [
        ("--total-power 1", "breaks a budget"),
        ("--budget 0,1,0 0.999", "breaks a budget"),
        ("--min-rate 0.01", "misses a minimum rate"),
        ("--atol 1e-6", "called optimal"),
    ],
)
def test_a_saved_solution_is_held_to_the_flags(flag, message, run):
    save_solution("a.npz", jaxwsr.solve(jaxwsr.Network(GAINS, 0.1, 1)))
    run(f"verify a.npz --channels {PLAIN}")
    assert message in run(f"verify a.npz --channels {PLAIN} {flag}", 1)


def test_entries_that_only_other_programs_read_are_checked(run):
    run(f"solve {PLAIN} --max-boxes 1 --out a.mat", 1)
    stored = {name: a for name, a in scipy.io.loadmat("a.mat").items() if name[0] != "_"}
    scipy.io.savemat("a.mat", stored | {"gap": 0 * stored["gap"], "optimal": np.ones(8, bool)})
    printed = run("verify a.mat", 1)
    assert "'gap' contradicts" in printed
    assert "'optimal' contradicts" in printed


def test_infeasible_is_refuted_right_up_to_the_edge(run):
    np.save("edge.npy", [[1, 0.99], [0.99, 1]])
    edge = np.log2(1 + 1 / 0.991)
    for factor, code in (1 + 1e-8, 0), (1 - 1e-8, 1):
        line = f"edge.npy --snr 30 --min-rate {edge * factor:.17g} --time-limit 0 --overwrite"
        run(f"solve {line} --out a.npz", (0, 1))
        give_up()
        run("verify a.npz --tries 0", code)


def test_an_unknown_status_has_its_point_checked_and_its_bound_left_alone(run):
    run(f"solve {PLAIN} --time-limit 0 --out a.npz", 1)
    tamper(status="nearly", bound=lambda s: s.value)
    assert "NOT TESTED: 8 with the status 'nearly'" in run("verify a.npz", 3)
    tamper(at=0, x=2)
    run("verify a.npz", 1)


def test_the_wrong_channels_are_an_error_and_no_verdict(run):
    run(f"solve {PLAIN} --out a.npz")
    save_solution("bare.npz", load_solution("a.npz"))
    np.save("other.npy", GAINS.mT)
    np.save("fewer.npy", GAINS[:7])
    assert "(other gains)" in run("verify a.npz --channels other.npy", 2)
    run("verify a.npz --channels other.npy --transposed")
    assert "(noise was 0.1)" in run("verify a.npz --noise 0.2", 2)
    assert "and the problem's flags" in run("verify bare.npz", 2)
    assert "shape (8, 3)" in run("verify bare.npz --channels fewer.npy --snr 10", 2)
    assert "none of its values fits" in run("verify bare.npz --channels gains.npy --snr 20", 2)
    assert "--tries is -1" in run("verify a.npz --tries -1", 2)


def test_a_folder_may_be_moved_with_all_its_files(run):
    np.savez("w.npz", w=RNG.random((8, 3)), shares=[1, 1, 0])
    run(f"solve {PLAIN} --weights w.npz:w --budget w.npz:shares 1 --time-limit 0 --out a.npz", 1)
    Path("moved").mkdir()
    for name in "a.npz", "w.npz", "gains.npy":
        shutil.move(name, "moved")
    run("verify moved/a.npz")


def test_a_sweep_from_python_needs_only_what_it_could_not_record(run):
    many, weights = jaxwsr.channels.rayleigh(100, 3)[:, None], RNG.random((100, 1, 3))
    np.savez("many.npz", gains=many, w=weights)
    network = jaxwsr.Network(many, [[0.1], [1]], 1, budget=([1, 1, 0], 1), min_rate=0.01)
    jaxwsr.sweep(network, jaxwsr.MinRate(weights), out="a.npz")
    command = "verify a.npz --tries 40 --channels many.npz --key gains"
    assert "only a hash of its weights; pass --weights" in run(command, 2)
    assert "MinRate" in run(f"{command} --weights :w")

    multicast = jaxwsr.Network(GAINS[..., :2], 1, 1, listens_to=[0, 0, 1])
    jaxwsr.sweep(multicast, out="b.npz", time_limit=0)
    np.save("streams.npy", multicast.gains)
    assert "all 8 are feasible" in run("verify b.npz --channels streams.npy")


def test_damaged_settings_get_one_line(run):
    run(f"solve {PLAIN} --out a.npz")
    solution, settings = load_solution("a.npz"), load_settings("a.npz")
    for flags in {}, {"noise": 1}, settings["flags"] | {"objective": "new"}, []:
        save_solution("b.npz", solution, settings=settings | {"flags": flags}, overwrite=True)
        assert len(run("verify b.npz", 2).splitlines()) == 1


@pytest.mark.parametrize("scale", [1, 1e6])
def test_any_point_of_degenerate_antennas_gets_the_rates_that_the_solver_reports(scale, run):
    channels = scale * RNG.normal(size=(5, 2, 2, 2, 2)) @ [1, 1j]
    channels[1, 1, 0] = channels[2, 0, 0] = 0
    channels[3, 1, 0] = 2j * channels[3, 0, 0]
    channels[4, 0, 1] = channels[4, 0, 0] + 1e-9
    np.save("h.npy", channels)
    for kind, width in (jaxwsr.models.Simo, 2), (jaxwsr.models.Miso, 4):
        model, x = kind(channels, 1, 1), RNG.random((5, width)) ** 8
        fields = system_of(model)(model, np.ones((5, 2))).describe(np.arange(5), x)
        del fields["beamformers"]
        rest = {"bound": np.full(5, np.inf), "status": np.full(5, "box_limit"), "boxes": np.ones(5)}
        solution = jaxwsr.Solution(x=x, value=fields["rates"].sum(1), **fields, **rest)
        save_solution("a.npz", solution, overwrite=True)
        run(f"verify a.npz --channels h.npy --model {kind.__name__.lower()} --snr 0 --tries 0")
