"""Sizes beyond which a study is refused before anything is allocated."""

STUDY_BYTES = 1_000_000
STUDY_DEPTH = 20
STUDY_VALUES = 100_000  # after YAML's aliases are expanded
STUDY_CHARACTERS = 10_000_000  # in its keys and values, likewise
ESTIMATES = 2_000  # also the runs of `complexity`, and the rows of `comparison` or `theory`
COMBINATIONS = 1_000  # of a sweep, whose estimates also count together

# A run takes the fourth powers of values, and the squares of their ratios to a tolerance.
LARGEST = 1e50  # head, flow, tolerance or other number with a unit
SMALLEST = 1e-50  # of those that must be above 0
LOG_MEAN = 700  # the size of the mean of ln k; exp(710) overflows
LOG_DEVIATION = 100  # of ln k, and of its mean
SHORTEST_CORRELATION = 1e-9  # as a share of the domain's longest side
CORRELATION_RATIO = 1e10  # between the axes
SECONDS = 1e7  # that one sample may cost

MODES = 20_000
NUMERICAL_MODES = 4_000
MEASUREMENTS = 10_000
OBSERVATIONS = 500
WELLS = 1_000  # in a table
MEASUREMENT_BYTES = 10_000_000
WORKBOOK_BYTES = 50_000_000  # unpacked
TABLE_ROWS = 100_000  # with those that hold no measurement
TABLE_CELLS = 3_000_000
MESH_BYTES = 2_000_000_000
MODEL_FILES = 5_000  # that one folder or pattern in an own model's source stands for
MODEL_HASHED_BYTES = 200_000_000  # of those that it only names; the rest count by size and date

LEVELS = 12
UNKNOWNS = 5_000_000
MODFLOW_CELLS = 50_000_000  # with the inactive ones
MODFLOW_STEPS = 1_000_000
SCENARIOS = 100
TIMES = 2_000  # of one estimate
UNCERTAIN_ENTRIES = 50
UNCERTAIN_DRAWS = 5_000_000  # of one entry, in a sample
ZONE_BYTES = 200_000_000
DISTMESH_DIVISIONS = 256
SAMPLES = 2**32
REALISATIONS = 1_000
CHUNKS = 50_000
