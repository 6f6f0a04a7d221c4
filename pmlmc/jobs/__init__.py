"""The Python side of the rules in `workflow/rules/`. docs/cache.md describes how a run goes.

Start with `inputs`, which lists the files that each rule reads. The rules' bodies are in `cached`
(files under results/cache) and `outputs` (the *products*: the files that users open).
"""
