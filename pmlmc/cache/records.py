"""The layout of a chunk of samples within its cache file."""

from collections.abc import Iterable, Iterator
from itertools import chain, starmap
from pathlib import Path
from typing import Any

import numpy as np

from pmlmc.arrays import Floats
from pmlmc.sampling.moments import Moments, SampleSummary
from pmlmc.sampling.series import Span
from pmlmc.storage.archive import Archive, Sources, write_archive


def write_chunk(
    path: Path, summaries: Iterable[tuple[Span, SampleSummary]], about: str, sources: Sources
) -> None:
    """Save the summary of each of a chunk's pieces, as each is solved. See `Optima` for `about`."""
    facts: dict[str, Any] = {"about": about}

    def arrays(piece: Span, summary: SampleSummary) -> Iterator[tuple[str, Floats]]:
        sizes = {name: (len(m.m2), len(m.m3)) for name, m in summary.outputs.items()}
        facts[str(piece.start)] = {"seconds": summary.seconds, "sizes": sizes}
        if summary.values:
            facts[str(piece.start)]["values"] = list(summary.values)
            yield f"{piece.start}-values", np.array(list(summary.values.values()))
        for name, m in summary.outputs.items():
            parts = m.means, m.m2, m.m3, m.m4, *m.replicate_sums
            yield f"{piece.start}-{name}", np.concatenate(parts)

    # Unlike a loop's variable, this keeps no summary while the next is solved.
    write_archive(path, chain.from_iterable(starmap(arrays, summaries)), facts, sources)


def read_piece(archive: Archive, piece: Span) -> SampleSummary:
    """Return the summary of one piece from a chunk's file."""
    facts = archive.facts[str(piece.start)]
    outputs = {}
    for name, (spread, entries) in facts["sizes"].items():
        cuts = np.cumsum([spread, spread, entries, entries])
        means, m2, m3, m4, sums = np.split(archive[f"{piece.start}-{name}"], cuts)
        outputs[name] = Moments(piece.samples, means, m2, m3, m4, sums.reshape(-1, entries))
    kept = archive[f"{piece.start}-values"] if "values" in facts else ()
    return SampleSummary(
        outputs, facts["seconds"], dict(zip(facts.get("values", ()), kept, strict=True))
    )
