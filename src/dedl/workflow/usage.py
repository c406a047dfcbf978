"""What a job has cost so far, with those imports that it made itself."""

import resource
import sys
import time


def usage() -> dict[str, float]:
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    megabytes = peak / (2**20 if sys.platform == "darwin" else 2**10)
    return {"cpu_seconds": time.process_time(), "peak_megabytes": megabytes}
