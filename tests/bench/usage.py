"""What running processes have used, by the kernel's own accounts."""

import re
import time
from pathlib import Path
from typing import NamedTuple


def counter(pid, file, name):
    return int(re.search(rf"^{name}:\s+(\d+)", Path(f"/proc/{pid}/{file}").read_text(), re.M)[1])


def memory_mb(pids, kind):
    """`kind` is Rss, or Pss, which shares out each page among the processes that map it."""
    return sum(counter(pid, "smaps_rollup", kind) for pid in pids) * 1024 / 1e6


class Work(NamedTuple):
    cpu_ms: float
    wakeups: float


def work_so_far(pid):
    """Return the Work of each thread, in the order of their starts."""
    tids = sorted((int(task.name) for task in Path(f"/proc/{pid}/task").iterdir()),
                  key=lambda tid: (tid != pid, tid))
    return [Work(int(Path(f"/proc/{pid}/task/{tid}/schedstat").read_text().split()[0]) / 1e6,
                 counter(pid, f"task/{tid}/status", "voluntary_ctxt_switches")) for tid in tids]


def work_a_minute(pids, seconds):
    """Watch them all at once. Return, for each, the Work that each of its threads does a minute."""
    before = [work_so_far(pid) for pid in pids]
    time.sleep(seconds)
    return [[Work(*((b - a) * 60 / seconds for a, b in zip(*thread)))
             for thread in zip(earlier, work_so_far(pid), strict=True)]
            for pid, earlier in zip(pids, before)]


def total(*processes):
    return Work(*map(sum, zip(*(thread for threads in processes for thread in threads))))
