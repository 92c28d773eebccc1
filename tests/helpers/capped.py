"""Try oversized input in a child, where a broken guard cannot harm the machine."""

import os
import subprocess
import sys

import pytest

# The child sets its own caps, because preexec_fn is unsafe in a parent with threads.
CAPS = """
import resource
for name, most in dict(DATA={memory}, CPU={seconds}, FSIZE=2 * 10**8, CORE=0).items():
    limit = getattr(resource, "RLIMIT_" + name)
    hard = resource.getrlimit(limit)[1]
    most = most if hard == resource.RLIM_INFINITY else min(most, hard)
    resource.setrlimit(limit, (most, most))
"""
# Each thread of these pools reserves memory, so a cap must not depend on the cores.
POOLS = ("OMP", "OPENBLAS", "MKL", "NUMBA")
TRY = """
for statement in {statements!r}:
    try:
        exec(statement)
        print("no error")
    except (ValueError, TypeError) as error:
        print(*str(error).splitlines())
"""


def command(code, gigabytes=1.5, seconds=60):
    """Arguments for subprocess that run ``code`` under caps on memory and CPU time."""
    if sys.platform != "linux":
        pytest.skip("only Linux enforces a cap on memory")
    caps = CAPS.format(memory=int(gigabytes * 1e9), seconds=seconds)
    env = os.environ | {f"{pool}_NUM_THREADS": "1" for pool in POOLS}
    return {"args": [sys.executable, "-c", caps + code], "env": env}


def printed(code, **caps):
    """What ``code`` prints. The test fails if it crashes or passes a cap."""
    done = subprocess.run(
        **command(code, **caps), capture_output=True, text=True, timeout=600
    )
    assert done.returncode == 0, f"exit status {done.returncode}\n{done.stderr}"
    return done.stdout


def refusals(setup, *statements, **caps):
    """Each statement's error message, or "no error". One child runs them all."""
    lines = printed(setup + TRY.format(statements=statements), **caps).splitlines()
    return lines[-len(statements) :]
