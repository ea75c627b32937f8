"""python -m tools.campaign --flights 2000: exits with 1 if any flight fails, and prints how to replay it."""

import argparse
import functools
import multiprocessing
import os
import sys
import time
from collections import Counter
from collections.abc import Sequence
from pathlib import Path

from crazymader.flight.runtime.kernels import warm_up
from tools.campaign.scenarios import CLASSES, scenario
from tools.campaign.trial import ABLATIONS, Trial, fly


def main(arguments: Sequence[str] | None = None) -> int:
    parser = argparse.ArgumentParser(prog="python -m tools.campaign", description=__doc__)
    parser.add_argument("--flights", type=int, default=100)
    parser.add_argument("--first", type=int, default=0, help="the first seed")
    parser.add_argument("--jobs", type=int, default=os.cpu_count())
    parser.add_argument(
        "--without", choices=ABLATIONS, help="take out a safeguard, to show that flights then fail"
    )
    parser.add_argument("--replay", type=int, metavar="SEED", help="fly one scenario and record it")
    parser.add_argument(
        "--out", type=Path, help="where a replay is recorded (default: flights/campaign-SEED)"
    )
    options = parser.parse_args(arguments)
    warm_up()
    if options.replay is not None:
        out = options.out or Path("flights", f"campaign-{options.replay}")
        trials = [fly(scenario(options.replay), options.without, out)]
        print(*trials[0].failures or ["passed"], f"log: {out}", sep="\n")
    else:
        trials = _campaign(
            range(options.first, options.first + options.flights), options.jobs, options.without
        )
    return int(any(trial.failures for trial in trials))


def _fly(without: str | None, seed: int) -> Trial:
    return fly(scenario(seed), without)


def _campaign(seeds: range, jobs: int, without: str | None) -> list[Trial]:
    trials, began = [], time.monotonic()
    with multiprocessing.Pool(jobs) as pool:
        for trial in pool.imap_unordered(functools.partial(_fly, without), seeds):
            trials.append(trial)
            if trial.failures:
                replay = f"python -m tools.campaign --replay {trial.seed}" + (
                    f" --without {without}" if without else ""
                )
                causes = "; ".join(trial.failures[:3])
                print(f"FAILED ({trial.kind}, {trial.drones} drones): {causes}\n    {replay}", flush=True)
            if len(trials) % 100 == 0:
                print(
                    f"{len(trials)} of {len(seeds)} flown in {time.monotonic() - began:.0f} s",
                    file=sys.stderr,
                )
    _print_table(trials)
    return trials


def _print_table(trials: list[Trial]) -> None:
    print("| Class | Flights | Complete | Incomplete | Aborted | Failures |\n|---|---|---|---|---|---|")
    for kind in dict.fromkeys(CLASSES):
        own = [trial for trial in trials if trial.kind == kind]
        outcomes = Counter(trial.outcome for trial in own)
        cells = (
            kind,
            len(own),
            *(outcomes[o] for o in ("complete", "incomplete", "aborted")),
            sum(bool(t.failures) for t in own),
        )
        print("| " + " | ".join(map(str, cells)) + " |")
    counts = ("drones", "duration", "failed_drones", "near_failed", "touched_failed", "struck_healthy")
    drones, seconds, failed, near, touched, struck = (sum(getattr(t, c) for t in trials) for c in counts)
    print(f"\n{seconds / 3600:.1f} h of flights by {drones} drones, of which a fault failed {failed}.")
    print(f"{sum(t.misled for t in trials)} flights had a violation after nothing but a step in delay.")
    print(f"Failed drones met an obstacle or left the arena {sum(t.strayed for t in trials)} times.")
    print(f"Pairs with a failed drone: {near} in one keep-out box, {touched} touching, {struck} one healthy.")


if __name__ == "__main__":
    sys.exit(main())
