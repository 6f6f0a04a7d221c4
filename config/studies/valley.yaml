# A MODFLOW 6 model of a made-up river valley, which ../models/valley.py builds with FloPy.
format: 1
description: A made-up river valley, where two wells pump through a dry summer.
seed: 1
modflow: {simulation: ../data/valley}

field: {variance: 0.5, correlation_length: 500}
uncertain:
  rain: {input: rain.recharge, factor: 1.3}
  summer: {input: rain.recharge, factor: 2, correlation_time: 90}
  yield: {input: sy, factor: 2, bounds: [0.02, 0.3]}
  bed: {input: river.cond, factor: 4, each: boundname}
  stage: {input: river.stage, error: 0.1}

estimates:
  water-table: {method: auto, quantity: head, tolerance: 0.01}
  river-gain: {method: auto, quantity: {outflow: river}, tolerance: 5, sensitivity: true}
  gain-in-spring: {method: auto, quantity: {outflow: river}, time: 1, tolerance: 5}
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
    tolerance: 0.03
  neighbour:
    method: auto
    scenario: new-well
    quantity: {drawdown_at: [431200, 5613600]}
    statistic: {above: 0.1}
    tolerance: 0.01
  at-risk:
    method: auto
    scenario: new-well
    quantity: drawdown
    statistic: {above: 0.3}
    tolerance: 0.02
  depletion:
    method: auto
    scenario: new-well
    change: true
    quantity: {outflow: river}
    time: all
    tolerance: 2

scenarios:
  new-well: {from: 2022-06-01, wells: [{at: [431450, 5614100], layer: 2, rate: -600}]}

realisations: {count: 3}
