"""``jaxwsr min-power``: the least powers that meet SINR targets."""

import argparse
from contextlib import nullcontext
from pathlib import Path

from jaxwsr._cli import flags, least_power, problem, solve, summary
from jaxwsr._cli.spelling import flag
from jaxwsr._core.batch import page_size, pages
from jaxwsr._sweep import settings
from jaxwsr._sweep.run import check_size
from jaxwsr._sweep.tally import Tally, as_chunk
from jaxwsr.files import _results
from jaxwsr.files._variable import FileError

# On subcarriers, the least power takes a search.
_RTOL = 1e-3


def run(arguments: argparse.Namespace) -> int:
    given, out = flags.given(arguments), arguments.out
    if not given.keys() & {"min_sinr", "min_rate", *["min_sum_rate"] * ("subcarriers" in given)}:
        raise ValueError("there are no targets; give --min-sinr, such as 10dB, or --min-rate")
    stated = problem.build(given)
    problem.check_out(arguments, given)
    if "subcarriers" in given:
        rtol = _RTOL if arguments.rtol is None else arguments.rtol
        options = {"atol": 0.0, "rtol": rtol, "time_limit": solve.seconds_of(arguments)}
        return solve.swept(stated, arguments, options | {"progress": True}, nullcontext())
    for name in "rtol", "time_limit":
        if getattr(arguments, name) is not None:
            raise ValueError(f"{flag(name)} applies only with --subcarriers")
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
