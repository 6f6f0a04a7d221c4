"""Sampling a user's own model, whether it is a Python class or a UM-Bridge server.

The user's code runs in a worker process, so that a hang or a crash there can be reported. Start
reading at `model`, which implements the samplers' `Model` contract, and `solver`, which sends it
samples. Both talk to the worker through `process`. Inside the worker, `worker` answers each request
by calling a `host`, which calls the user's class and checks what it returns. There too,
`tracker` decides what a Python model depends on, from its `imports`, its `mentions`, a `search` for
them, a `watch` on its process, and the `authors` of its files, by the record of those `written`.
"""
