"""A process is ended together with all that it has started."""

import subprocess
import sys

import pytest

from mpisppy_lotsizing.parallel.processes import apart, end_with_children

STUBBORN_CHILD = """
import signal, time
signal.signal(signal.SIGTERM, signal.SIG_IGN)
print("ready", flush=True)
time.sleep(60)
"""
# The child has a session of its own, as mpiexec's ranks do.
PARENT = f"""
import subprocess, sys
subprocess.run([sys.executable, "-c", {STUBBORN_CHILD!r}], start_new_session=True)
"""


@pytest.mark.parametrize("program", [STUBBORN_CHILD, PARENT], ids=["alone", "under a parent"])
def test_a_process_that_will_not_end_is_killed(program):
    with subprocess.Popen([sys.executable, "-c", program], stdout=subprocess.PIPE, **apart()) as process:
        assert process.stdout.readline().strip() == b"ready"
        end_with_children(process, seconds=0.1)
        # The pipe closes only when the last process that holds it has ended.
        process.communicate(timeout=20)
    assert process.returncode != 0


def test_a_process_that_has_ended_is_left_alone():
    with subprocess.Popen([sys.executable, "-c", ""], **apart()) as process:
        process.wait()
        end_with_children(process, seconds=0.1)
    assert process.returncode == 0
