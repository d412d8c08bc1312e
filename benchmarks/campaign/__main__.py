"""Attack the package's verdicts with seeded random cases, and print the counts.

    python benchmarks/campaign --seed 1 --cases 2000 --log campaign.jsonl

A run skips the cases that its log holds, so it resumes, and shards may share one log. Each file of
families/ lists its kinds of case in `KINDS`. A case depends on the seed, its kind and its number
alone, so `--only KIND:NUMBER` replays it, and a new family changes no other.
"""

import os

os.environ |= dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS"), "1")

import argparse
import importlib
import json
import pkgutil
import traceback
import warnings
import zlib
from itertools import count, islice
from pathlib import Path

import families
import numpy as np
from trial import Result, Trial

import intersample as isa


def all_kinds():
    names = sorted(module.name for module in pkgutil.iter_modules(families.__path__))
    return {x.name: x for name in names for x in importlib.import_module(f"families.{name}").KINDS}


def schedule(kinds):
    """Yield the kind and the number of each case, each kind as often as its share says."""
    for turn in count():
        for kind in kinds:
            yield from ((kind.name, turn * kind.share + i) for i in range(kind.share))


def run(kind, number, seed, limit):
    trial = Trial(np.random.default_rng([seed, zlib.crc32(kind.name.encode()), number]), limit)
    try:
        result = trial.judged(kind.case)
    except Exception:
        result, trial.note = Result.CRASH, traceback.format_exc()
    case = {"seed": seed, "kind": kind.name, "number": number}
    figures = {"seconds": trial.seconds, "ratio": trial.ratio}
    return case | {"result": result.name, **figures, "note": trial.note}


def print_table(records):
    head = ["Kind", "Cases", *(x.value for x in Result), "Mean CPU s", "Most CPU s"]
    rows = [head, ["---"] * len(head)]
    for name in [*dict.fromkeys(x["kind"] for x in records), "All"]:
        chosen = [x for x in records if name in (x["kind"], "All")]
        counts = [sum(x["result"] == result.name for x in chosen) for result in Result]
        seconds = [x["seconds"] for x in chosen]
        rows.append([name, len(chosen), *counts, f"{np.mean(seconds):.2f}", f"{max(seconds):.1f}"])
    print("", *("| " + " | ".join(map(str, row)) + " |" for row in rows), sep="\n")
    if ratios := [x["ratio"] for x in records if x.get("ratio")]:
        print(
            f"\nOver the oracle's bound, {len(ratios)} designs for noise have a median of "
            f"{np.median(ratios):.3f}, and at most {max(ratios):.3f}."
        )


def arguments():
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--cases", type=int, default=200)
    parser.add_argument("--kinds", default="", help="Only kinds whose name holds this text.")
    parser.add_argument("--only", nargs="+", metavar="KIND:NUMBER", help="Replay these cases.")
    parser.add_argument("--shard", default="1/1", help="Run the i-th of n shares, as i/n.")
    parser.add_argument("--limit", type=float, default=20, help="CPU seconds for one call.")
    parser.add_argument("--log", type=Path, help="A file that keeps each result.")
    return parser.parse_args()


def logged(log, seed):
    lines = log.read_text().splitlines() if log and log.exists() else []
    return {(x["kind"], x["number"]): x for x in map(json.loads, lines) if x["seed"] == seed}


def main():
    options, kinds = arguments(), all_kinds()
    if options.only:
        cases = [(name, int(number)) for name, number in (x.split(":") for x in options.only)]
    else:
        chosen = [kind for name, kind in kinds.items() if options.kinds in name]
        if not chosen:
            raise SystemExit(f"No kind holds {options.kinds!r}. They are {', '.join(kinds)}.")
        cases = list(islice(schedule(chosen), options.cases))
    shard, shards = map(int, options.shard.split("/"))
    warnings.simplefilter("ignore")
    isa.design(isa.example("oscillator"), 0.5, 1.1)  # The first call loads the libraries.
    done = logged(options.log, options.seed)
    for name, number in cases[shard - 1 :: shards]:
        if (name, number) in done:
            continue
        done[name, number] = record = run(kinds[name], number, options.seed, options.limit)
        if options.log:
            with options.log.open("a") as log:
                print(json.dumps(record), file=log)
        if options.only or Result[record["result"]].is_fault:
            print(f"{name}:{number} {record['result']} {record['note']}", flush=True)
    done |= logged(options.log, options.seed)
    records = [done[case] for case in cases if case in done]
    print_table(records)
    return any(x["result"] in ("FALSE", "CRASH") for x in records)


if __name__ == "__main__":
    raise SystemExit(main())
