description: >
  A made-up aquifer of sand and silt, with made-up boreholes. Lengths are in metres and times in
  seconds. Pressure is hydraulic head.
seed: 2015
mesh: {file: ../data/aquifer.msh}
field:
  covariance: matern
  smoothness: 1
  correlation_length: [400, 200]
  rotation: 20
  variance: 0.5
  mean: {sand: -7, silt: -10}
  variance_kept: 0.98
  measurements: ../data/boreholes.csv
  measurement_error: 0.1
flow:
  boundaries:
    upstream: {pressure: 52}
    river: {pressure: 48}
    well: {pressure: 45} # the rim of a hole
    north: {inflow: 2e-7}
  source: 1e-9

estimates:
  head: {method: mlmc, norm: l2, tolerance: 0.005}
  well-yield: {method: mlmc, quantity: {outflow: well}, tolerance: 4e-5}
  river-gain: {method: mlmc, quantity: {outflow: river}, tolerance: 2e-6}
  head-in-silt: {method: mlmc, quantity: {pressure_at: [1500, 600]}, tolerance: 0.01}
realisations: {level: 3, count: 1}
