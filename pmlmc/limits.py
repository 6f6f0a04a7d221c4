"""Sizes beyond which a study is refused before anything is allocated."""

STUDY_BYTES = 1_000_000
STUDY_DEPTH = 20
STUDY_VALUES = 100_000  # after YAML's aliases are expanded

MODES = 20_000  # with MEASUREMENTS, within the 21,201 dimensions of SciPy's Sobol' points
NUMERICAL_MODES = 4_000
MEASUREMENTS = 1_000
MEASUREMENT_BYTES = 10_000_000
MESH_BYTES = 2_000_000_000

LEVELS = 12
UNKNOWNS = 5_000_000
DISTMESH_DIVISIONS = 256
SAMPLES = 2**32
REALISATIONS = 1_000
CHUNKS = 50_000
