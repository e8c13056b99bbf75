"""Try to break the certificate with awkward problems, and count the faults."""

import argparse
import queue
import sys
from collections import Counter
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing

import numpy as np

from experiments import tables
from experiments.soak import checks, effort, families, tampering, trial, watch

STATUSES = "optimal", "infeasible", "box_limit", "precision_limit"
OTHER_STATUSES = "time_limit", "memory_limit", "relaxation_limit"
OTHER_STATUSES += "essential_optimal", "essential_infeasible"
_VERDICTS = "matched", "stalled", "faults"
_SHOWN = 3


def main(argv=None):
    """Return 1 if there is a fault, and 0 if not."""
    options = _parse(argv)
    if options.replay:
        return _replay(options)
    if options.effort:
        effort.report(options.seed, options.quick)
        return 0
    names = options.families or (families.QUICK if options.quick else families.FAMILIES)
    idle = queue.SimpleQueue()
    workers = [watch.Watched(options.patience) for _ in range(options.processes)]
    for worker in workers:
        idle.put(worker)

    def run(family):
        count = len(families.batches(family))
        numbers = range(0, 2 if options.quick else count, options.every)
        seeds = range(options.seed, options.seed + options.rounds)
        batches = [trial.Batch(family, n, seed, options.quick) for n in numbers for seed in seeds]
        worker = idle.get()
        tally = worker.run(batches, options.weaken)
        idle.put(worker)
        return tally

    total = trial.Tally()
    statuses = (f"`{status}`" for status in STATUSES)
    tables.header("family", "instances", *statuses, "other", "refused", *_VERDICTS)
    with ThreadPoolExecutor(options.processes) as pool:
        for family, tally in zip(names, pool.map(run, names), strict=True):
            _row(f"`{family}`", tally)
            total.add(tally)
    for worker in workers:
        worker.close()
    _row("all", total)
    _summarise(total, options)
    if not options.families and options.every == 1:
        effort.report(options.seed, options.quick)
    return int(bool(_serious(total.faults)))


def _parse(argv):
    parser = argparse.ArgumentParser(prog="experiments.soak", description=__doc__)
    add = parser.add_argument
    add("families", nargs="*", metavar="FAMILY", help=f"default: {' '.join(families.FAMILIES)}")
    add("--seed", type=int, default=0)
    add("--rounds", type=int, default=1, metavar="N", help="draw with N seeds, from --seed on")
    add("--quick", action="store_true", help="two batches of a few families, in one precision")
    add("--every", type=int, default=1, metavar="N", help="run only every Nth batch")
    add("--processes", type=int, default=1, metavar="N", help="families to run at a time")
    add("--patience", type=float, default=180, metavar="SECONDS", help="a longer batch is a hang")
    add("--weaken", choices=tampering.WEAKNESSES, help="give the solver a flaw, to see it caught")
    add("--effort", action="store_true", help="only list the instances that take many boxes")
    add("--replay", metavar="FAMILY:BATCH:INSTANCE", help="print one instance and its faults")
    options = parser.parse_args(argv)
    if unknown := set(options.families) - set(families.FAMILIES):
        parser.error(f"there is no family {unknown.pop()!r}; see --help")
    if min(options.every, options.rounds, options.processes, options.patience) <= 0:
        parser.error("--every, --rounds, --processes and --patience must be positive")
    if options.seed < 0:
        parser.error("--seed must be at least 0")
    if options.replay:
        try:
            family, number, instance = options.replay.split(":")
            range(families.batches(family)[int(number)].size)[int(instance)]
        except (ValueError, LookupError):
            parser.error(f"there is no instance {options.replay!r}; copy it from a fault's line")
        options.replay = (
            trial.Batch(family, int(number), options.seed, options.quick),
            int(instance),
        )
    return options


def _row(name, tally):
    counts = tally.counts
    numbers = [counts[key] for key in ("instances", *STATUSES)]
    numbers += [sum(counts[key] for key in OTHER_STATUSES), counts["refused"]]
    matched = f"{counts['matched'] / counts['with a point']:.0%}" if counts["with a point"] else "-"
    serious = len(_serious(tally.faults))
    tables.row(name, *(f"{n:,}" for n in numbers), matched, len(tally.faults) - serious, serious)


def _serious(faults):
    return [fault for fault in faults if fault.kind != checks.STALLED]


def _summarise(total, options):
    counts = total.counts
    print(f"\n{sum(counts[key] for key in STATUSES + OTHER_STATUSES):,} answers", end="")
    print("".join(f", {counts[key]:,} {key}" for key in OTHER_STATUSES))
    print(f"SCIP took {counts['SCIP']:,} instances, and matched {counts['SCIP matched']:,}")
    if total.perturbed:
        print("compiled with a TPU's error:", ", ".join(sorted(total.perturbed)))
    print(f"{counts['seconds']:,.0f} s of CPU time")
    flags = " --quick" * options.quick + f" --weaken {options.weaken}" * bool(options.weaken)
    seen = Counter()
    for kind, batch, instance, detail in total.faults:
        seen[batch.family, kind] += 1
        if seen[batch.family, kind] <= _SHOWN:
            replay = f"--replay {batch.family}:{batch.number}:{instance}"
            print(f"\n{kind}: --seed {batch.seed}{flags} {replay}\n  {detail}")
    for (family, kind), count in seen.items():
        print(f"{family}: {count:,} times {kind}")


def _replay(options):
    """Solve the whole batch again, since an answer may depend on its neighbours."""
    batch, instance = options.replay
    if isinstance(batch.variant, families.Variant):  # A script's faults describe their instances.
        case, planned, _ = trial.draw(batch)
        with np.printoptions(floatmode="unique", threshold=sys.maxsize):
            print(case.take([instance]), *(call.options for call in planned), sep="\n", flush=True)
    with closing(watch.Watched(options.patience)) as worker:
        tally = worker.run([batch], options.weaken)
    faults = [fault for fault in tally.faults if fault.instance == instance]
    print(
        *(f"{fault.kind}: {fault.detail}" for fault in faults) if faults else ["no fault"], sep="\n"
    )
    return int(bool(_serious(faults)))


if __name__ == "__main__":
    sys.exit(main())
