import subprocess
import sys

import pytest

PROGRAM = """
import logging, os, signal, sys, time
from citytraffic.cli import process

def write():
    if os.getpid() == parent:
        return print("here")
    {job}

parent, os.sched_getaffinity = os.getpid(), lambda pid: (0, 1)
process.take_over()
try:
    with process.on_another_core(write):
        {block}
except KeyboardInterrupt:
    print("stopped")
try:
    os.wait()
except ChildProcessError:
    print("alone")
"""
COPY = "there" if sys.platform == "linux" else "here"


@pytest.mark.parametrize(
    ("job", "block", "said"),
    [
        ("print('there', flush=True)", "pass", COPY),
        ("raise OSError", "pass", "here"),
        ("os.kill(os.getpid(), signal.SIGKILL)", "pass", "here"),
        ("logging.getLogger('citytraffic').warning('odd')", "pass", "here"),
        ("time.sleep(600)", "raise KeyboardInterrupt", "stopped"),
    ],
)
def test_a_job_on_another_core_is_done_or_stopped_and_leaves_no_process(job, block, said):
    program = PROGRAM.format(job=job, block=block)
    done = subprocess.run([sys.executable, "-c", program], capture_output=True, text=True, timeout=60)
    assert (done.stdout.split(), done.stderr) == ([said, "alone"], "")
