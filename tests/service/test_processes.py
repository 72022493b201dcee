import os
import subprocess
import sys

import pytest

THREADS_AT_ONCE = """
import ctypes, threading
from service.processes import limit_malloc_arenas

limit_malloc_arenas()
barrier = threading.Barrier(6)
threads = [threading.Thread(target=lambda: (bytearray(10**5), barrier.wait())) for _ in range(6)]
for thread in threads:
    thread.start()
for thread in threads:
    thread.join()
ctypes.CDLL(None).malloc_stats()
"""


@pytest.mark.skipif(sys.platform != "linux", reason="arenas are glibc's")
@pytest.mark.parametrize(("chosen", "arenas"), [({}, 2), ({"MALLOC_ARENA_MAX": "4"}, 4)])
def test_threads_share_two_arenas_unless_the_operator_chose_a_number(chosen, arenas):
    env = {name: value for name, value in os.environ.items() if name != "MALLOC_ARENA_MAX"}
    command = [sys.executable, "-c", THREADS_AT_ONCE]
    run = subprocess.run(command, env=env | chosen, capture_output=True, text=True, check=True)
    assert run.stderr.count("Arena ") == arenas
