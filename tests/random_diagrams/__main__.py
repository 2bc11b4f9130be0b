"""Judge the random diagrams with the seeds FIRST to LAST. The status is 1 if any is wrong."""

import argparse
import sys
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack
from queue import SimpleQueue

from random_diagrams.description import to_yaml
from random_diagrams.families import generate
from random_diagrams.package import TIME_LIMIT, Package
from random_diagrams.shrinking import shrink
from random_diagrams.verdict import OUTCOMES, RIGHT, WRONG, judge


def search(seeds, jobs, time_limit):
    """Threads will do: the package runs in other processes, and the reference releases the GIL."""
    found, idle = {outcome: [] for outcome in OUTCOMES}, SimpleQueue()

    def judge_seed(seed):
        package = idle.get()
        try:
            return judge(generate(seed), package, seed)
        finally:
            idle.put(package)

    with ExitStack() as stack:
        for _ in range(jobs):
            idle.put(stack.enter_context(Package(time_limit)))
        threads = ThreadPoolExecutor(jobs)
        stack.callback(threads.shutdown, cancel_futures=True)
        for seed, verdict in zip(seeds, threads.map(judge_seed, seeds), strict=True):
            found[verdict.outcome].append(seed)
            if verdict.outcome != RIGHT:
                print(f"{seed} {verdict.outcome}: {verdict.reason}", flush=True)
    for outcome in OUTCOMES:
        if outcome != RIGHT and found[outcome]:
            print(f"{outcome}:", *found[outcome])
    print(", ".join(f"{len(found[outcome])} {outcome}" for outcome in OUTCOMES))
    return bool(found[WRONG])


def show(seed, shrunk, time_limit):
    """The whole output is a diagram file. Where a variant is at fault, it is that variant."""
    blocks = generate(seed)
    with Package(time_limit) as package:
        blocks, verdict = shrink(blocks, package, seed) if shrunk else (blocks, judge(blocks, package, seed))
    print(f"# Seed {seed} is {verdict.outcome}. {verdict.reason}")
    if verdict.variant:
        print("# As drawn:", *to_yaml(blocks).splitlines(), f"With {verdict.variant.title}:", sep="\n# ")
        print(to_yaml(verdict.variant.blocks, verdict.variant.until))
    else:
        print(to_yaml(blocks))
    return verdict.outcome == WRONG


def main(arguments=None):
    parser = argparse.ArgumentParser(prog="python -m random_diagrams", description=__doc__)
    parser.add_argument("first", type=int, nargs="?", metavar="FIRST")
    parser.add_argument("last", type=int, nargs="?", metavar="LAST")
    parser.add_argument("--jobs", type=int, default=1, help="diagrams at a time")
    parser.add_argument(
        "--limit", type=float, default=TIME_LIMIT, help="seconds until a run counts as refused"
    )
    parser.add_argument(
        "--show", type=int, metavar="SEED", help="print one diagram as YAML, with its verdict"
    )
    parser.add_argument(
        "--shrink", action="store_true", help="with --show: drop blocks while the fault stays"
    )
    given = parser.parse_args(arguments)
    if given.show is not None:
        return int(show(given.show, given.shrink, given.limit))
    if given.last is None or given.last < given.first or given.jobs < 1:
        parser.error("give FIRST <= LAST and at least one job, or --show SEED")
    return int(search(range(given.first, given.last + 1), given.jobs, given.limit))


if __name__ == "__main__":
    sys.exit(main())
