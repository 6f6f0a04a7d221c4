"""This package defines what a model must provide, and draws and summarises its samples.

Start with `model.Model`, then `sampler.Sampler.summary`, which solves samples, and
`source.Source.summary`, through which the estimators read them. `corrections` forms the
differences between levels, by MLMC and by the paper's method.

A *series* is the endless list of one kind of sample on one level, and a *span* is a range of it. A
series is cut into *chunks*, which are files, and those into *pieces*, each with its own moments.
Sample n depends on the seed, the stream, the level and n alone, and pieces are always merged from
left to right, so a result does not depend on which job computed what, or when.
"""
