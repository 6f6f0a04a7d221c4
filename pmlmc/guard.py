"""The command that ends a model's processes when pmlmc ends, even by a kill."""

# The guard's input closes when this process ends, even by SIGKILL. It then kills its process group:
# the worker, which may be stuck in C code, and any programs that the model has started.
GUARD = "/bin/sh", "-c", "read _; kill -s KILL 0"
