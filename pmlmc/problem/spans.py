"""The samples that a study needs whatever they turn out to be."""

from pmlmc import limits
from pmlmc.estimators.methods import Request, all_spans, given_counts
from pmlmc.problem.problem import Problem
from pmlmc.problem.recording import MOMENTS, Recording
from pmlmc.sampling.series import Series, Span
from pmlmc.study.document import Document


def given_spans(request: Request) -> list[Span]:
    """Return the ranges of samples that a request's counts give, or none for a tolerance."""
    return all_spans(request, given_counts(request)) if request.samples else []


def fixed_spans(problem: Problem) -> dict[Recording, list[Span]]:
    """Return, for each recording, the ranges of samples that are known before the run."""
    spans = {recording: list[Span]() for recording in problem.recordings()}
    spans[MOMENTS] += problem.table_spans()
    for goal in problem.runs():
        spans[problem.recording(goal)] += given_spans(problem.request(goal))
    return spans


def check_chunks(document: Document, problem: Problem) -> None:
    """Refuse given samples that would be split into too many files.

    Chunks that have no size, from the study or from the model, grow as a run gets longer.
    """
    given_size = problem.study.settings.chunk_size
    counts: dict[tuple[Recording, Series], int] = {}
    for recording, spans in fixed_spans(problem).items():
        for span in spans:
            size = given_size or problem.model.chunk_size(span.series)
            if size:
                key = recording, span.series
                counts[key] = max(counts.get(key, 0), span.stop // size)
    chunks = sum(counts.values())
    if chunks <= limits.CHUNKS:
        return
    excess = f"{chunks:,} chunks, above the limit of {limits.CHUNKS:,}"
    if given_size:
        raise document.error(("chunk_size",), f"makes {excess}; raise it")
    raise document.error(
        ("estimates",), f"their samples make {excess}; give fewer, or a larger `chunk_size`"
    )
