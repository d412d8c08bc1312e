"""Attack the package's verdicts with seeded random cases, and print the counts.

    python benchmarks/campaign --seed 1 --cases 2000 --log campaign.jsonl

A run skips the cases that its log holds, so it resumes, and shards may share one log. Each file of
families/ lists its `QUESTIONS`, such as "design, noise". A case depends on the seed, its question
and its number alone, so `--only QUESTION:NUMBER` replays it, and a new family changes no other.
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


def all_questions():
    names = sorted(module.name for module in pkgutil.iter_modules(families.__path__))
    return {
        x.name: x for name in names for x in importlib.import_module(f"families.{name}").QUESTIONS
    }


def in_turn(questions):
    """Yield the question and the number of each case, each question as often as its share says."""
    for turn in count():
        for question in questions:
            yield from ((question.name, turn * question.share + i) for i in range(question.share))


def run(question, number, seed, limit):
    trial = Trial(np.random.default_rng([seed, zlib.crc32(question.name.encode()), number]), limit)
    try:
        result = trial.judged(question.case)
    except Exception:
        result, trial.note = Result.CRASH, traceback.format_exc()
    case = {"seed": seed, "question": question.name, "number": number}
    figures = {"seconds": trial.seconds, "ratio": trial.ratio}
    return case | {"result": result.name, **figures, "note": trial.note}


def print_table(records):
    head = ["Question", "Cases", *(x.value for x in Result), "Mean CPU s", "Most CPU s"]
    rows = [head, ["---"] * len(head)]
    for name in [*dict.fromkeys(x["question"] for x in records), "All"]:
        chosen = [x for x in records if name in (x["question"], "All")]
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
    parser.add_argument(
        "--questions", default="", help="Only questions whose name holds this text."
    )
    parser.add_argument("--only", nargs="+", metavar="QUESTION:NUMBER", help="Replay these cases.")
    parser.add_argument("--without", nargs="+", default=[], help="No question that holds these.")
    parser.add_argument("--shard", default="1/1", help="Run the i-th of n shares, as i/n.")
    parser.add_argument("--limit", type=float, default=20, help="CPU seconds for one call.")
    parser.add_argument("--log", type=Path, help="A file that keeps each result.")
    return parser.parse_args()


def logged(log, seed):
    lines = log.read_text().splitlines() if log and log.exists() else []
    return {(x["question"], x["number"]): x for x in map(json.loads, lines) if x["seed"] == seed}


def main():
    options, questions = arguments(), all_questions()
    if options.only:
        cases = [(name, int(number)) for name, number in (x.split(":") for x in options.only)]
    else:
        chosen = [question for name, question in questions.items() if options.questions in name]
        chosen = [x for x in chosen if not any(text in x.name for text in options.without)]
        if not chosen:
            raise SystemExit(
                f"No question holds {options.questions!r}. They are {', '.join(questions)}."
            )
        cases = list(islice(in_turn(chosen), options.cases))
    shard, shards = map(int, options.shard.split("/"))
    warnings.simplefilter("ignore")
    isa.design(isa.example("oscillator"), 0.5, 1.1)  # The first call loads the libraries.
    done = logged(options.log, options.seed)
    for name, number in cases[shard - 1 :: shards]:
        if (name, number) in done:
            continue
        done[name, number] = record = run(questions[name], number, options.seed, options.limit)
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
