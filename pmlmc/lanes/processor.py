"""The processor that kernels are compiled for, and the number of lanes that suits it."""

import os

import numba
from llvmlite import binding

NAME = numba.config.CPU_NAME or binding.get_host_cpu_name()
FEATURES = numba.config.CPU_FEATURES
if FEATURES is None:
    FEATURES = binding.get_host_cpu_features().flatten()

# A vector fills one register. PMLMC_TEST_LANES lets tests try the other width on any machine.
LANES = int(os.environ.get("PMLMC_TEST_LANES") or (8 if "+avx512f" in FEATURES else 4))
SINGLE_LANES = 8  # in single precision, on any processor
