"""Timing several things in turn, so that a busy moment falls on all of them alike."""

import statistics
import time


def median_seconds(contenders, rounds=5):
    """CPU seconds for one sample. A contender is a function and the samples that a call takes."""
    times = {name: [] for name in contenders}
    for _ in range(rounds):
        for name, (function, samples) in contenders.items():
            began = time.process_time()
            function()
            times[name].append((time.process_time() - began) / samples)
    return {name: statistics.median(seconds) for name, seconds in times.items()}


def print_table(header, rows):
    """In Markdown, as the docs have it."""
    for row in (header, ["---"] * len(header)):
        print("|", " | ".join(row), "|")
    for row in rows:
        print("|", " | ".join(map(str, row)), "|", flush=True)
    print()
