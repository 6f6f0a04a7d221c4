"""Runs the named parts, and prints their tables. Nothing else should be running."""

import argparse
import os
from importlib import import_module

USUAL = ["sampler", "methods", "scaling", "workflow"]

os.environ["OPENBLAS_NUM_THREADS"] = os.environ["OMP_NUM_THREADS"] = "1"  # before NumPy loads
parser = argparse.ArgumentParser("python -m tests.benchmarks", description=__doc__)
parser.add_argument("parts", nargs="*", default=USUAL, help=f"{', '.join(USUAL)}, or validation")
for part in parser.parse_args().parts:
    module = import_module(f"tests.benchmarks.{part}")
    print(f"{module.__doc__}\n", flush=True)
    module.run()
