# A pmlmc study. `pmlmc check FILE` says what it will cost, and `pmlmc run FILE` runs it.
# Every key is optional. Paths are relative to this file.
format: 1
description: Flow across a unit square of random rock.
seed: 1
# units: {length: m, time: d} # for a site: they label the results, and tables are converted

# Level 1. Each further level splits every cell of the one before.
mesh:
  shape: square # or interval, cube; or box: [[0, 0], [900, 400]]; or just file: aquifer.msh
  generator: structured # or distmesh
  size: 1/8

# The natural logarithm of the conductivity, a Gaussian random field.
field:
  covariance: exponential # or gaussian; or matern, with smoothness: 1.5
  correlation_length: 0.3 # or one for each axis, as in [0.5, 0.1]
  variance: 1.0
  mean: 0.0 # or by zone, as in {sand: -7, silt: -10}
  modes: all # the whole field; or a number, to cut it off as Kim and Sim do
  # measurements: boreholes.csv # `pmlmc fit boreholes.csv` writes this block for you

# Boundaries that are not listed are closed. `head` means `pressure`, and `recharge` `source`.
flow:
  boundaries:
    left: {pressure: 1}
    right: {pressure: 0} # or {inflow: 0.1}, for each unit of length
  source: 0.0 # for each unit of area
  # wells: [{at: [0.5, 0.5], rate: -0.2}] # a negative rate pumps water out

# `auto` takes the cheapest way to a `tolerance` (a root mean square error). The other methods are
# mc, mlmc, pmlmc and pmlmc-corrected, and they also take `samples` (a count for each level).
estimates:
  mean-field: {method: auto, tolerance: 0.003, norm: l2}
  k-eff: {method: auto, quantity: effective_conductivity, tolerance: 0.003}
  # low-flow:
  #   {method: auto, quantity: {outflow: right}, statistic: {quantile: 0.05}, tolerance: 0.01}

# Single samples to look at.
realisations: {level: 3, count: 1}
