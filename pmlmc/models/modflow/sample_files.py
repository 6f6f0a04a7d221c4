"""The input files of a sample: those that hold its values, and those that a retry changes."""

import numpy as np

from pmlmc.arrays import Floats, Ints
from pmlmc.models.modflow.files import edits
from pmlmc.models.modflow.files.arrays import binary_array
from pmlmc.models.modflow.files.simulation import Simulation
from pmlmc.models.modflow.flow_model import FlowModel
from pmlmc.models.modflow.prepared import Inputs, Retry
from pmlmc.models.modflow.uncertain.inputs import Changes, UncertainInputs
from pmlmc.models.modflow.uncertain.writing import package_files


def conductivities(model: FlowModel, inputs: UncertainInputs) -> tuple[dict[str, Floats], Inputs]:
    """Return all the arrays of NPF for the whole grid, and those that a sample scales."""
    npf = {name: model.in_whole_grid(values) for name, values in model.arrays("npf").items()}
    # K22 and K33 follow K by themselves if they are left out, or are given as ratios.
    absolute = (name for name in ("k22", "k33") if not model.has_option("npf", f"{name}overk"))
    scaled = [name for name in ("k", *absolute) if name in npf]
    if inputs.changes_anisotropy and "k33" not in scaled:
        npf.setdefault("k33", npf["k"])
        scaled.append("k33")
    return npf, Inputs(np.array(scaled), np.array([npf[name] for name in scaled]), np.zeros(0))


def with_own_files(
    simulation: Simulation, npf: dict[str, Floats], inputs: UncertainInputs
) -> Simulation:
    """Return a simulation in which all that samples change has files of its own.

    `npf` has that package's arrays, for the whole grid.
    """
    simulation = simulation.with_files(edits.with_arrays(simulation, "npf", npf))
    changed = [(each.kind, each.entry.name) for each in inputs.packages if each.kind != "npf"]
    entries = [each for each in simulation.packages if (each.kind, each.name) in changed]
    return simulation.with_files(edits.with_own_files(simulation, entries))


def retry_files(simulation: Simulation, retry: Retry, heads: Floats) -> dict[str, bytes]:
    """Return the files that a retry changes. It may start from `heads`, unless there are none."""
    files = edits.damped(simulation, *retry.damping)
    if retry.starts_from_stand_in and len(heads):
        files |= edits.with_arrays(simulation.with_files(files), "ic", {"strt": heads})
    return files


def sample_files(inputs: Inputs, nodes: Ints, changes: Changes, tag: str = "") -> dict[str, bytes]:
    """Return the files that differ from the base run's, for the `changes` of one sample.

    `nodes` are the active cells' numbers in the whole grid, and `tag` is for `package_files`.
    """
    horizontal, vertical = (each[:, 0] for each in changes.conductivity)
    files: dict[str, bytes] = {}
    for package in changes.inputs.packages:
        if package.kind != "npf":
            files |= package_files(package, changes, tag)
        elif package.model.has_option("npf", "k33overk"):
            vertical = vertical / horizontal
    for name, values in zip(inputs.scaled, inputs.conductivities.copy(), strict=True):
        values[nodes] *= vertical if name == "k33" else horizontal
        files[edits.array_file(name)] = binary_array(values)
    return files
