description: A made-up well field, from made-up pumping tests and water levels.
units: {length: m, time: d}
field:
  covariance: exponential
  norm: 2
  mean: 4.9633
  mean_error: 2
  variance: 0.88354
  correlation_length: 359.35
  measurement_error: 0.24141
  modes: all
  measurements: ../data/wells.csv
mesh: {box: [[412000, 5630000], [416000, 5633000]], size: 250}
flow:
  boundaries:
    left: {head: 40}
    right: {head: 30, conductance: 2}
  wells: [{at: [414500, 5631500], rate: -600, name: supply}]
  porosity: 0.25
  thickness: 20
observations:
  heads: {file: ../data/levels.csv, depth_to_water: Depth to water, surface: Top of casing}
  head_error: 0.15
estimates:
  head: {method: auto, quantity: head, norm: l2, tolerance: 0.05}
  river-gain: {method: auto, quantity: {outflow: right}, tolerance: 25}
