"""This module has central moments that can be merged (Pébay, report SAND2008-6212)."""

from dataclasses import dataclass, field

import numpy as np

from pmlmc.arrays import Floats, Ints


def with_differences(values: Floats, pairs: Ints) -> Floats:
    """Return a value for each entry of a state, and then the difference within each of `pairs`."""
    return np.concatenate([values, values[pairs[:, 0]] - values[pairs[:, 1]]])


@dataclass(frozen=True)
class Moments:
    """These are the mean of some samples, and the sums m2, m3 and m4 of powers of their deviations.

    `means` and `m2` cover a state's entries, and then the difference within each of the model's
    pairs. The others cover the entries alone.
    """

    count: int
    means: Floats
    m2: Floats
    m3: Floats
    m4: Floats
    replicate_sums: Floats  # a row for each scrambling, and none for random samples

    @classmethod
    def of_sums(cls, count: int, mean: Floats, replicate_sums: Floats, pairs: Ints) -> "Moments":
        """Return moments of which only the first is known. The higher ones are NaN."""
        means = with_differences(mean, pairs)
        m2 = np.full(len(means), np.nan)
        unknown = m2[: len(mean)]
        return cls(count, means, m2, unknown, unknown, replicate_sums)

    @property
    def mean(self) -> Floats:
        """Return the sample mean of each entry of the state."""
        return self.means[: len(self.m3)]

    @property
    def covariance(self) -> Floats:
        """Return the unbiased packed covariance (see `quantity`), or NaN for one sample."""
        return self.m2 / (self.count - 1 or np.nan)

    def __add__(self, other: "Moments") -> "Moments":
        """Return the moments of both sets of samples together."""
        count = self.count + other.count
        entries = len(self.m3)
        a = self.count / count
        b = other.count / count
        step = other.means - self.means
        d = step[:entries]
        m2_a = self.m2[:entries]
        m2_b = other.m2[:entries]
        between = count * a * b * step * step
        cross = between[:entries]
        m3 = self.m3 + other.m3 + d * (cross * (a - b) + 3 * (a * m2_b - b * m2_a))
        m4 = self.m4 + other.m4 + 4 * d * (a * other.m3 - b * self.m3)
        m4 += d * d * (cross * (a * a - a * b + b * b) + 6 * (a * a * m2_b + b * b * m2_a))
        sums = self.replicate_sums + other.replicate_sums
        return Moments(count, self.means + b * step, self.m2 + other.m2 + between, m3, m4, sums)


@dataclass(frozen=True)
class SampleSummary:
    """A summary is all that is stored of a span of samples: moments or values, and the CPU time."""

    outputs: dict[str, Moments]
    seconds: float  # of CPU time
    values: dict[str, Floats] = field(default_factory=dict)  # a row for each sample of one piece
    subsample: dict[str, Moments] | None = None  # None where it is all the samples

    @property
    def higher_moments(self) -> dict[str, Moments]:
        """Return each output's moments over the subsample, from which variances are read."""
        return self.outputs if self.subsample is None else self.subsample

    def __add__(self, other: "SampleSummary") -> "SampleSummary":
        """Return the summary of both spans together, for the outputs that both have."""
        outputs = _merged(self.outputs, other.outputs)
        subsample = None
        if self.subsample is not None or other.subsample is not None:
            subsample = _merged(self.higher_moments, other.higher_moments)
        return SampleSummary(outputs, self.seconds + other.seconds, subsample=subsample)


def _merged(first: dict[str, Moments], second: dict[str, Moments]) -> dict[str, Moments]:
    """Return the merged moments of the outputs that both have. An empty dict has no samples."""
    if not (first and second):
        return first or second
    return {name: first[name] + second[name] for name in first if name in second}
