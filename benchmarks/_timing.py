"""Timing and reporting that the benchmarks share."""

import time


def best_time(work, repeats=5):
    """Return the shortest of several wall times, in seconds."""
    times = []
    for _ in range(repeats):
        start = time.perf_counter()
        work()
        times.append(time.perf_counter() - start)
    return min(times)


def report(title, value, target=None):
    """Print one figure, with its target if it has one."""
    print(f"{title:<66}{value:>10.4g}" + (f"   target {target}" if target else ""))
