"""python -m tools.campaign --flights 2000: exits with 1 if any flight fails, and prints how to replay it."""

import argparse
import functools
import gc
import itertools
import multiprocessing
import os
import sys
import time
from collections.abc import Sequence
from pathlib import Path

from crazymader.flight.runtime.kernels import warm_up
from tools.campaign.mutants import MUTANTS
from tools.campaign.scenarios import scenario
from tools.campaign.trial import Trial, fly
from tools.campaign.troubles import CLASSES

_SAFEGUARDS = {"pending": "no_pending", "margins": "small_boxes"}
_ATTEMPTS = 100  # flights in which a mutant must be caught


def main(arguments: Sequence[str] | None = None) -> int:
    parser = argparse.ArgumentParser(prog="python -m tools.campaign", description=__doc__)
    parser.add_argument("--flights", type=int, default=100)
    parser.add_argument("--first", type=int, default=0, help="the first seed")
    parser.add_argument("--jobs", type=int, default=os.cpu_count())
    parser.add_argument("--mutant", choices=MUTANTS, help="break a safeguard, to show that flights then fail")
    parser.add_argument("--without", choices=_SAFEGUARDS, help="the mutant no_pending, or small_boxes")
    parser.add_argument("--mutants", action="store_true", help="find a flight that catches each mutant")
    parser.add_argument("--replay", type=int, metavar="SEED", help="fly one scenario and record it")
    parser.add_argument(
        "--out", type=Path, help="where a replay is recorded (default: flights/campaign-SEED)"
    )
    options = parser.parse_args(arguments)
    mutant = options.mutant or _SAFEGUARDS.get(options.without)
    warm_up()
    gc.freeze()  # or each collection would search all that Numba has loaded
    if options.mutants:
        return _print_mutants()
    if options.replay is not None:
        out = options.out or Path("flights", f"campaign-{options.replay}")
        trials = [fly(scenario(options.replay), mutant, out)]
        print(*trials[0].failures or ["passed"], f"log: {out}", sep="\n")
    else:
        trials = _campaign(range(options.first, options.first + options.flights), options.jobs, mutant)
    return int(any(trial.failures for trial in trials))


def catch(mutant: str) -> tuple[int, Trial] | None:
    """The first flight that fails with the mutant and passes without it, and how many were tried."""
    suitable = filter(MUTANTS[mutant].may_show_in, map(scenario, itertools.count()))
    for tried, each in enumerate(itertools.islice(suitable, _ATTEMPTS), 1):
        if (trial := fly(each, mutant)).failures and not fly(each).failures:
            return tried, trial
    return None


def _print_mutants() -> int:
    print("| Mutant | Change | Flights tried | Seed | Found |\n|---|---|---|---|---|")
    survivors = 0
    for name, mutant in MUTANTS.items():
        caught = catch(name)
        survivors += caught is None
        cells = (caught[0], caught[1].seed, caught[1].failures[0]) if caught else (_ATTEMPTS, "", "nothing")
        _print_row(f"`{name}`", mutant.change, *cells)
    return int(survivors > 0)


def _fly(mutant: str | None, seed: int) -> Trial:
    return fly(scenario(seed), mutant)


def _campaign(seeds: range, jobs: int, mutant: str | None) -> list[Trial]:
    trials, began = [], time.monotonic()
    with multiprocessing.Pool(jobs) as pool:
        for trial in pool.imap_unordered(functools.partial(_fly, mutant), seeds):
            trials.append(trial)
            if trial.failures:
                replay = f"python -m tools.campaign --replay {trial.seed}" + f" --mutant {mutant}" * bool(
                    mutant
                )
                causes = "; ".join(trial.failures[:3])
                print(
                    f"FAILED {trial.seed} ({trial.kind}, {trial.drones} drones): {causes}\n    {replay}",
                    flush=True,
                )
            if len(trials) % 100 == 0:
                print(
                    f"{len(trials)} of {len(seeds)} flown in {time.monotonic() - began:.0f} s",
                    file=sys.stderr,
                )
    _print_table(trials)
    return trials


def _print_table(trials: list[Trial]) -> None:
    def total(count: str, among: list[Trial] = trials) -> int:
        return sum(int(getattr(trial.verdict, count)) for trial in among)

    _print_row(
        "Class", "Flights", "Complete", "Failures", "Drones", "Healthy", "Recovered", "Healthy and dropped"
    )
    print("|---" * 8 + "|")
    for kind in dict.fromkeys(CLASSES):
        own = [trial for trial in trials if trial.kind == kind]
        complete, failures = sum(t.outcome == "complete" for t in own), sum(bool(t.failures) for t in own)
        counts = (total(count, own) for count in ("healthy", "recovered", "dropped"))
        _print_row(kind, len(own), complete, failures, sum(t.drones for t in own), *counts)
    print(f"\n{sum(t.duration for t in trials) / 3600:.1f} h of flights.")
    print(
        f"Failed drones: {total('failed_dropped')} dropped, {total('strayed')} met an obstacle or the fence."
    )
    near, touched, struck = map(total, ("near_failed", "touched_failed", "struck_healthy"))
    print(f"Pairs with a failed drone: {near} in one keep-out box, {touched} touching, {struck} one healthy.")


def _print_row(*cells: object) -> None:
    print("|", " | ".join(map(str, cells)), "|", flush=True)


if __name__ == "__main__":
    sys.exit(main())
