description: >
  A made-up aquifer of sand and silt, with made-up boreholes. It is 1 m thick. Times are in seconds,
  so 1e8 is about three years.
units: {length: m, time: s}
seed: 2015
mesh: {file: ../data/aquifer.msh}
field:
  covariance: matern
  smoothness: 1
  correlation_length: [400, 200]
  rotation: 20
  variance: 0.5
  mean: {sand: -7, silt: -10}
  modes: all
  measurements: {file: ../data/boreholes.csv, thickness: 1}
  measurement_error: 0.1
flow:
  boundaries:
    upstream: {head: 52}
    river: {head: 48}
    well: {head: 45} # the rim of a hole
    north: {inflow: 2e-7}
  recharge: 1e-9
  porosity: 0.25 # times the thickness of 1 m

estimates:
  well-yield: {method: auto, quantity: {outflow: well}, tolerance: 4e-5}
  safe-yield:
    method: auto
    quantity: {outflow: well}
    statistic: {quantile: 0.05}
    tolerance: 2e-4
  short-of-demand:
    method: auto
    quantity: {outflow: well}
    statistic: {below: 7e-3}
    tolerance: 0.02
  too-low: {method: auto, quantity: head, statistic: {below: 49}, tolerance: 0.01}
  arrival:
    method: auto
    quantity: {travel_time: [900, 600]}
    statistic: {quantile: 0.05}
    tolerance: 1e6
  head: {method: auto, quantity: head, norm: l2, tolerance: 0.005}
  river-gain: {method: auto, quantity: {outflow: river}, tolerance: 2e-6}
  head-in-silt: {method: auto, quantity: {head_at: [1500, 600]}, tolerance: 0.01}
realisations: {level: 3, count: 1}
