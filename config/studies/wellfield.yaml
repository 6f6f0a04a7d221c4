description: A made-up well field, from a table of made-up pumping tests.
units: {length: m, time: d}
# crs: EPSG:32632 # with rasterio installed, this writes each map as a GeoTIFF too
field:
  covariance: exponential
  norm: 2
  mean: 4.9633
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
estimates:
  head: {method: auto, quantity: head, norm: l2, tolerance: 0.03}
  river-gain: {method: auto, quantity: {outflow: right}, tolerance: 20}
  river-short: {method: auto, quantity: {outflow: right}, statistic: {below: 400}, tolerance: 0.03}
  too-low: {method: auto, quantity: head, statistic: {below: 32}, tolerance: 0.02}
  spill:
    method: auto
    quantity: {travel_time: [413800, 5631500], to: supply}
    statistic: {quantile: 0.05}
    tolerance: 100
