description: >
  A made-up block of sand over silt, with a well through both. Times are in seconds, so 1e7 is about
  four months.
units: {length: m, time: s}
seed: 2015
mesh: {file: ../data/block.msh}
field:
  covariance: matern
  smoothness: 1.5
  correlation_length: [150, 150, 40]
  variance: 0.5
  mean: {sand: -9, silt: -13}
  modes: all
flow:
  anisotropy: [1, 1, 0.1]
  porosity: {sand: 0.3, silt: 0.4}
  boundaries:
    upstream: {head: 52}
    river: {head: 48}
    well: {head: 45}
    top: {inflow: 1e-8}
estimates:
  well-yield: {method: auto, quantity: {outflow: well}, tolerance: 2e-3}
  safe-yield:
    method: auto
    quantity: {outflow: well}
    statistic: {quantile: 0.05}
    tolerance: 2e-3
  arrival:
    method: auto
    quantity: {travel_time: [60, 150, 45]}
    statistic: {quantile: 0.05}
    tolerance: 5e5
  head: {method: auto, quantity: head, norm: l2, tolerance: 0.05}
realisations: {level: 2, count: 1}
