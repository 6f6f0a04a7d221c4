"""This package turns summaries of samples into estimates, errors and further sample counts.

Start with `estimate.run` and `estimate.summarise`. An estimate is put together from separate parts:

- `methods` says which sample means a method adds, and which samples each of them takes.
- `terms` computes their sum and its variance. `statistics.terms_of` picks the subclass for the
  statistic that was asked for, and every other module works through that one interface.
- `tails` raises that variance where a few samples dominate it, and `spread` gives the variance of
  the quantity itself.
- `weights` rewrites weighted samples as plain ones, so that the other parts need not know of them.
- `bias` measures the biases, `allocation` picks sample counts, and `tolerance` repeats both in
  rounds until the error is small enough.
- `extrapolation` and `level_choice` are what `auto` adds to those rounds.
- `diagnostics` and `advice` describe the result.

Another sum of the same means is `Terms.reweighted`. Another function of each sample goes through a
`transformed.TransformedSource`. Neither changes how samples are drawn or cached.
"""
