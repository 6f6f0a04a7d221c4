"""What users' own models share, whether they are Python classes or UM-Bridge servers.

`model` and `quantities` implement the contract. The user's side runs in a `process` of its own,
so that it can hang or crash: there, `worker` answers requests through a `host`.
"""
