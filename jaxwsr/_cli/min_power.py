"""``jaxwsr min-power``: the least powers that meet SINR targets."""

import argparse
from pathlib import Path

from jaxwsr._cli import flags, least_power, problem, summary
from jaxwsr._core.batch import page_size, pages
from jaxwsr._sweep import settings
from jaxwsr._sweep.run import check_size
from jaxwsr._sweep.tally import Tally, as_chunk
from jaxwsr.files import _results
from jaxwsr.files._variable import FileError


def run(arguments: argparse.Namespace) -> int:
    given, out = flags.given(arguments), arguments.out
    if not given.keys() & {"min_sinr", "min_rate"}:
        raise ValueError("there are no targets; give --min-sinr, such as 10dB, or --min-rate")
    stated = problem.build(given)
    problem.check_out(arguments, given)
    batch = stated.batch
    check_size(batch, out)
    record = {"atol": 0.0, "rtol": least_power.RTOL, "problem": batch.fingerprint()}
    record = settings.as_stored(record | stated.notes)
    if out and out.exists() and not arguments.overwrite:
        _require_same(out, record)
    print(*stated.lines, sep="\n", flush=True)

    tally = None
    for index in pages(batch.size, min(batch.size, page_size(batch.model.links**2)), filled=True):
        found = least_power.least_powers(batch.take(index)[0])
        tally = tally or Tally(batch.size, found, 0.0, least_power.RTOL)
        tally.enter(as_chunk(index, found))
    assert tally is not None
    solution = tally.solution(batch.shape)
    if out:
        _results.save(out, solution, record)
    print(*summary.report(solution, stated, out), sep="\n")
    return summary.exit_code(solution)


def _require_same(out: Path, record: settings.Settings) -> None:
    remedy = "choose another `out`, or replace it with `overwrite=True`"
    try:
        found = settings.differences(_results.load(out)[1], record)
    except FileError as error:
        raise FileError(out, f"{error.args[1]}; {remedy}") from None
    if found:
        raise FileError(out, f"holds work on other data or settings ({', '.join(found)}); {remedy}")
