"""Darcy's equation -div(k grad u) = f with a random k, as a model.

A state is the pressure at the nodes of its element's carrier, followed by the scalars that
`scalars` names.
"""
