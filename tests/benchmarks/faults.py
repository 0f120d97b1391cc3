"""The engine's property test at length: python -m tests.benchmarks.faults [FAULTS [FIRST_SEED]]"""

import random
import sys
from collections import Counter
from itertools import count

from protocols.engine.commands import Command
from protocols.record.events import State
from tests.protocols.engine.test_engine_properties import MISHAPS, TRAPS, TROUBLES, Operator

SECONDS = (0, 0.125, 0.25, 0.5, 1, 1.25, 2.875, 3)
COMMANDS = sorted(set(Command) - {Command.GO, Command.END, Command.FINISH_OPTIMIZATION})


def session(seed, tally):
    rng, operator = random.Random(seed), Operator()
    operator.start(first_firmware=bool(seed % 2))
    bench = operator.bench
    for _ in range(60):
        if bench.state is State.ENDED:
            break
        operator.resume(rng.choice(SECONDS))
        if rng.random() < 0.3:
            operator.command(rng.choice(COMMANDS))
        fault = rng.choice([*TROUBLES, *MISHAPS, *(f"at SET: {trap}" for trap in TRAPS)])
        tally["faults"] += 1
        tally["faults while assisting"] += bench.device.values is not None
        if fault in TROUBLES:
            operator.suffer(fault, rng.choice(SECONDS), rng.choice(SECONDS))
        elif fault in MISHAPS:
            operator.mishap(fault)
        else:
            operator.set_trap(fault.removeprefix("at SET: "), rng.choice(SECONDS))
        operator.no_finished_condition_is_lost()
        operator.no_rejected_setting_returns()
    operator.the_device_never_starts_unasked_or_jumps()
    operator.nothing_outside_the_limits_reaches_the_wire()
    operator.a_cost_is_for_what_the_device_held_throughout()
    operator.teardown()
    tally["finished conditions"] += len(operator.finished)


def main(faults=10_000, first_seed=200_000):
    tally = Counter(failures=0)
    for seed in count(first_seed):
        if tally["faults"] >= faults:
            break
        tally["sessions"] += 1
        try:
            session(seed, tally)
        except AssertionError as error:
            tally["failures"] += 1
            print(f"seed {seed}: {error.__traceback__.tb_next.tb_next.tb_frame.f_code.co_name}")
    print(dict(tally))
    return bool(tally["failures"])


if __name__ == "__main__":
    sys.exit(main(*map(int, sys.argv[1:])))
