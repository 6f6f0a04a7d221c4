"""The limits on a study's size, checked by arithmetic alone."""

from pmlmc import limits
from pmlmc.loading.planned_samples import fixed_spans
from pmlmc.loading.problem import Problem
from pmlmc.study.document import Document
from pmlmc.study.study import Study


def check_levels(document: Document, study: Study) -> None:
    caps = {keys: goal.max_level for keys, goal in study.settings.goals().items() if goal.max_level}
    for keys, level in ({("mesh",): 1} | study.fixed_levels() | caps).items():
        if not study.domain.fits(level):
            raise document.error(
                keys,
                f"level {level} would have {study.domain.nodes_on(level):,} nodes, above the limit "
                f"of {limits.UNKNOWNS:,}; use fewer levels or a coarser mesh",
            )


def check_chunks(document: Document, problem: Problem) -> None:
    if size := problem.study.settings.chunk_size:
        chunks = (
            sum(span.samples for spans in fixed_spans(problem).values() for span in spans) // size
        )
        if chunks > limits.CHUNKS:
            raise document.error(
                ("chunk_size",),
                f"makes {chunks:,} chunks, above the limit of {limits.CHUNKS:,}; raise it",
            )
