# A MODFLOW 6 model of a made-up river valley, which ../models/valley.py builds with FloPy.
format: 1
description: A made-up river valley, where two wells pump through a dry summer.
seed: 1
modflow: {simulation: ../data/valley}

field: {variance: 0.5, correlation_length: 500}

estimates:
  water-table: {method: auto, quantity: head, tolerance: 0.005}
  river-gain: {method: auto, quantity: {outflow: river}, tolerance: 3}
  gain-in-spring: {method: auto, quantity: {outflow: river}, time: 1, tolerance: 3}
  wetland:
    method: auto
    quantity: {head_at: [431200, 5613600]}
    statistic: {below: 50}
    tolerance: 0.01
  at-the-wells:
    method: auto
    quantity: {head_at: [431200, 5613600]}
    layer: 2
    statistic: {quantile: 0.05}
    tolerance: 0.02
