description: The level in a made-up supply well, and its ten-year zone, on a made-up drawing.
units: {length: m, time: d}
field:
  covariance: exponential
  norm: 2
  mean: 4.9633
  variance: 0.88354
  correlation_length: 359.35
  measurement_error: 0.24141
  modes: all
  measurements: ../data/wells.csv
mesh: {gis: ../data/site.geojson, size: 300} # needs pmlmc's extra `gis`
flow:
  boundaries: {upstream: {head: 40}, river: {head: 30, conductance: 2}}
  wells: [{at: [414500, 5631500], rate: -600, radius: 0.15, name: supply}]
  porosity: {sand: 0.25, gravel: 0.2}
  thickness: 20
estimates:
  level: {method: auto, quantity: {head_in: supply}, statistic: {quantile: 0.05}, tolerance: 0.3}
  zone: {method: auto, quantity: {capture: supply, within: 3650}, tolerance: 0.01}
