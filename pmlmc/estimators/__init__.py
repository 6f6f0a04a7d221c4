"""This package turns summaries of samples into estimates, errors and further sample counts.

Start with `estimate.run` and `estimate.summarise`. An estimate is put together from separate parts:

- `methods` says which sample means a method adds, and which samples each of them takes.
- `samples` gathers those samples' moments. `tails` raises their variances where a few samples
  dominate, and `spread` gives the variance of the quantity itself.
- `terms` computes the sum and its variance. `statistics.terms_of` picks the subclass for the
  statistic that was asked for, and every other module works through that one interface.
- `weights` rewrites weighted samples as plain ones, so that the other parts need not know of them.
- `bias` measures the biases, `allocation` picks sample counts, and `tolerance` repeats both in
  rounds until the error is small enough, within the `budget`.
- `extrapolation` is what `auto` adds to those rounds, and `control_variate` what a costly last
  level adds.
- `diagnostics`, `rates` and `advice` describe the result, with the numbers that `digits` writes.

Another sum of the same means is `Terms.reweighted`. Another function of each sample goes through
`statistics.kept`. Neither changes how samples are drawn or cached.
"""
