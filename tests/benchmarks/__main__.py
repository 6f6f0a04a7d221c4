"""Runs the named parts, and prints their tables. Nothing else should be running."""

import argparse
import os
from importlib import import_module

GROUPS = {
    "speed": [
        "sampler",
        "volumes",
        "scaling",
        "field_speed",
        "travel",
        "capture_speed",
        "methods",
        "auto",
        "heads",
        "budgets",
        "modflow",
        "stand_in",
        "real_models",
        "no_harm",
        "modflow_memory",
        "corrections",
        "workflow",
        "growth",
        "sweep",
    ],
    "truth": [
        *("validation", "whole_field", "whole_validation", "quantiles", "risk", "travel_values"),
        *("elements", "own_models", "open_problems", "fitting", "worst_node", "auto_validation"),
        *("heads_validation", "heads_calibration", "modflow_validation", "modflow_dialects"),
        *("destinations", "wells", "capture", "spreads", "hard", "rates", "uncertain"),
        *("sensitivity", "scenarios"),
    ],
}

os.environ["OPENBLAS_NUM_THREADS"] = os.environ["OMP_NUM_THREADS"] = "1"  # before NumPy loads
if __name__ == "__main__":
    parser = argparse.ArgumentParser("python -m tests.benchmarks", description=__doc__)
    listing = "; ".join(f"{name} ({', '.join(parts)})" for name, parts in GROUPS.items())
    parser.add_argument(
        "parts", nargs="*", default=["speed"], help=f"{listing}; tables; kills; stops"
    )
    for given in parser.parse_args().parts:
        for part in GROUPS.get(given, [given]):
            module = import_module(f"tests.benchmarks.{part}")
            print(f"{module.__doc__}\n", flush=True)
            module.run()
