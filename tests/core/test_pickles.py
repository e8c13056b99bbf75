"""What release 0.1 pickled still loads and works. The file has an object of every public class."""

import pickle
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

import jaxwsr

STORED = Path(__file__).parent / "stored" / "objects_0.1.pickle"


@pytest.fixture(scope="module")
def stored():
    return pickle.loads(STORED.read_bytes())


def public(thing):
    modules = jaxwsr, *(getattr(jaxwsr, name) for name in jaxwsr.__all__)
    return any(getattr(module, thing.__name__, None) is thing for module in modules)


def test_it_loads_before_the_package_is_imported():
    code = "import pickle, sys; print(pickle.load(open(sys.argv[1], 'rb'))['network'])"
    printed = subprocess.check_output([sys.executable, "-c", code, STORED], text=True)
    assert printed == "Network(2 links, batch shape (2,))\n"


def test_each_object_is_of_todays_public_class(stored):
    objects = [x for name in ("models", "objectives", "methods", "results") for x in stored[name]]
    assert all(map(public, [*map(type, objects), *stored["functions"]]))
    assert jaxwsr.methods.Dinkelbach(inner=jaxwsr.methods.Mmp()) in stored["methods"]


def test_models_and_objectives_give_the_values_that_they_gave(stored):
    for model, value in zip(stored["models"], stored["values"], strict=True):
        again = pickle.loads(pickle.dumps(model))
        np.testing.assert_allclose(jaxwsr.solve(again, time_limit=0).value, value, rtol=1e-12)
    for objective, value in zip(stored["objectives"], stored["objective_values"], strict=True):
        found = jaxwsr.solve(stored["models"][0], objective, time_limit=0)
        np.testing.assert_allclose(found.value, value, rtol=1e-12)


def test_a_solution_can_be_scored_against(stored):
    solution = stored["solution"]
    assert jaxwsr.score(stored["network"], solution.power, solution).share_optimal == 1
    assert (solution.history.bound[:, -1] == solution.bound).all()
