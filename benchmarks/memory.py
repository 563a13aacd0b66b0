"""The peak memory of this process."""

import re
import resource
import sys
from pathlib import Path


def peak_bytes() -> int:
    """The most resident memory so far. On Linux, `getrusage` would also count what a parent held."""
    if sys.platform == "linux":
        return 1024 * int(re.findall(r"VmHWM:\s*(\d+)", Path("/proc/self/status").read_text())[0])
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
