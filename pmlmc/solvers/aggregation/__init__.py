"""Multigrid by aggregation, for networks of conductances that have no nested meshes.

`aggregates.py` merges strongly linked nodes, once. `cycle.py` then gives an approximate solution
for each sample, at a cost in proportion to the nodes. A small network is solved exactly.
"""
