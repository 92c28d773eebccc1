"""Time one case in a process of its own, so that its peak memory is its own."""

import json
import os
import resource
import subprocess
import sys
import time
from dataclasses import dataclass
from typing import Any

import cases
import numpy as np

WARM_UP = 300  # units: enough to load every kernel
BRIEFEST = 3  # seconds for which even a quick case is repeated
PATIENCE = 30  # seconds after which a case is not repeated


@dataclass(frozen=True)
class Measurement:
    seconds: float
    runs: int
    megabytes: float | None
    answer: np.ndarray

    def __str__(self) -> str:
        memory = f", {self.megabytes:,.0f} MB" if self.megabytes else ""
        return f"{self.seconds:.3g} s ({self.runs}){memory}"


def measure(case: str, n: int, threads: int = 2, repeats: int = 5) -> Measurement:
    """The median time of a case, and the peak memory of its largest process."""
    env = dict.fromkeys(["OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS"], str(threads))
    command = [sys.executable, __file__, case, str(n), str(threads), str(repeats)]
    done = subprocess.run(command, env=os.environ | env, capture_output=True, text=True)
    if done.returncode:
        raise RuntimeError(f"{case} failed:\n{done.stderr[-3000:]}")
    times, megabytes, answer = json.loads(done.stdout.splitlines()[-1])
    return Measurement(float(np.median(times)), len(times), megabytes, np.array(answer))


def side_by_side(ours: str, theirs: str, n: int) -> list[Measurement]:
    """Both cases; if both are brief, the median of five turns, since load drifts."""
    turns = [[measure(ours, n)], [measure(theirs, n)]]
    for _ in range(4 if max(turns[0][0].seconds, turns[1][0].seconds) < 1 else 0):
        turns[0].append(measure(ours, n))
        turns[1].append(measure(theirs, n))
    return [sorted(side, key=lambda m: m.seconds)[len(side) // 2] for side in turns]


def alternate(name: str, n: int) -> list[Measurement]:
    """A case on one thread and on two, in turns, so that both meet the same load."""
    case, answers = getattr(cases, name), {}
    times: dict[int, list[float]] = {1: [], 2: []}
    case(WARM_UP, 2)()
    while len(times[1]) < 7 or sum(times[1]) < 6 * BRIEFEST:
        for threads, taken in times.items():
            seconds, answers[threads] = timed(case(n, threads))
            taken.append(seconds)
    return [
        Measurement(
            float(np.median(taken)), len(taken), None, np.array(answers[threads])
        )
        for threads, taken in times.items()
    ]


def timed(call: cases.Call) -> tuple[float, Any]:
    start = time.perf_counter()
    answer = call()
    if isinstance(answer, cases.SelfTimed):
        return answer.seconds, answer.answer
    return time.perf_counter() - start, answer


def _work(name: str, n: int, threads: int, repeats: int) -> None:
    case, times = getattr(cases, name), []
    if not name.endswith(("_r", "_pygrf")):  # these compile nothing
        case(WARM_UP, threads)()
    while (len(times) < repeats or sum(times) < BRIEFEST) and sum(times) < PATIENCE:
        # New input each time, so that nothing is cached in it.
        seconds, answer = timed(case(n, threads))
        times.append(seconds)
    who = (resource.RUSAGE_SELF, resource.RUSAGE_CHILDREN)
    peak = max(resource.getrusage(process).ru_maxrss for process in who)
    unit = 1 if sys.platform == "darwin" else 1024
    print(json.dumps([times, peak * unit / 1e6, np.asarray(answer, float).tolist()]))


if __name__ == "__main__":
    _work(sys.argv[1], *map(int, sys.argv[2:]))
