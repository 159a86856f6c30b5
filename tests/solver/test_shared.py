import subprocess
import sys

import pytest

PROGRAM = """
import numba, numpy as np
{first}
from citytraffic.solver.shared import Links, Shared
read = numba.njit(lambda table, at: table[at])
print(read(Shared(np.array([3.0, 5.0])), 17), read(Links(np.array([3, 5], np.uint32)), 17))
"""


@pytest.mark.parametrize("first", ["", "numba.njit(lambda x: x + 1)(1)"], ids=["fresh", "after other code"])
def test_a_batchs_tables_read_alike_whatever_was_compiled_before(first):
    """Place 17 is lane 1 of the second pack, which leads to lane 1 of pack 5."""
    program = PROGRAM.format(first=first)
    done = subprocess.run([sys.executable, "-c", program], capture_output=True, text=True, check=True)
    assert done.stdout.split() == ["5.0", str(5 * 16 + 1)]
