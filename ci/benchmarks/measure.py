"""Time one case in a process of its own, so that its peak memory is its own."""

import json
import os
import resource
import subprocess
import sys
import time
from dataclasses import dataclass

import numpy as np

WARM_UP = 300  # units: enough to load every kernel
PATIENCE = 30  # seconds after which a case is not repeated


@dataclass(frozen=True)
class Measurement:
    seconds: float
    runs: int
    megabytes: float
    answer: np.ndarray

    def __str__(self) -> str:
        return f"{self.seconds:.3g} s ({self.runs}), {self.megabytes:,.0f} MB"


def measure(case: str, n: int, threads: int = 2, repeats: int = 5) -> Measurement:
    """The median time of a case, and the peak memory of its largest process."""
    pools = dict.fromkeys(["OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS"], str(threads))
    command = [sys.executable, __file__, case, str(n), str(threads), str(repeats)]
    done = subprocess.run(
        command, env=os.environ | pools, stdout=subprocess.PIPE, text=True, check=True
    )
    times, megabytes, answer = json.loads(done.stdout.splitlines()[-1])
    return Measurement(float(np.median(times)), len(times), megabytes, np.array(answer))


def _work(name: str, n: int, threads: int, repeats: int) -> None:
    import cases

    case, times = getattr(cases, name), []
    if not name.endswith(("_r", "_pygrf")):  # these compile nothing
        case(WARM_UP, threads)()
    while len(times) < repeats and sum(times) < PATIENCE:
        call = case(n, threads)  # new input, so that nothing is cached in it
        start = time.perf_counter()
        answer = call()
        times.append(time.perf_counter() - start)
        if isinstance(answer, cases.SelfTimed):
            times[-1], answer = answer.seconds, answer.answer
    who = (resource.RUSAGE_SELF, resource.RUSAGE_CHILDREN)
    peak = max(resource.getrusage(process).ru_maxrss for process in who)
    unit = 1 if sys.platform == "darwin" else 1024
    print(json.dumps([times, peak * unit / 1e6, np.asarray(answer, float).tolist()]))


if __name__ == "__main__":
    _work(sys.argv[1], *map(int, sys.argv[2:]))
