import jaxwsr
from jaxwsr._cli import main


def test_demo_prints_what_it_proved(capsys):
    assert main(["demo", "--count", "40", "--links", "3", "--seed", "5"]) == 0
    network = jaxwsr.Network(jaxwsr.channels.rayleigh(40, 3, seed=5), 0.01, 1)
    out = capsys.readouterr().out
    assert "global optimum: 40" in out
    assert f"{jaxwsr.solve(network, atol=0.01).value.mean():.3f} bit" in out


def test_bad_input_gets_one_line(capsys):
    assert main(["demo", "--links", "0"]) == 2
    assert capsys.readouterr().err == "jaxwsr: --links is 0; it must be a number of at least 1\n"
