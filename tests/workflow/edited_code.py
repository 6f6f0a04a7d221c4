"""The `pmlmc` command after an edit to the solver and the eigenpairs. EDIT numbers the edit."""

import os
import sys
from dataclasses import replace

from pmlmc.cli.main import main
from pmlmc.field.karhunen_loeve.eigenpairs import Eigenproblem
from pmlmc.models.darcy.solver import LevelSolver

FACTOR = 1 + int(os.environ.get("EDIT", 0)) / 4
solve, decompose = LevelSolver.__call__, Eigenproblem.solve


def edited_solve(self, conductivity):
    states, is_accurate = solve(self, conductivity)
    states *= FACTOR
    return states, is_accurate


def edited_decompose(self):
    expansion = decompose(self)
    return replace(expansion, eigenvalues=expansion.eigenvalues / FACTOR)


if __name__ == "__main__":
    LevelSolver.__call__, Eigenproblem.solve = edited_solve, edited_decompose
    execute = os.execv  # a run that starts again must do so with the edit
    os.execv = lambda python, _: execute(python, sys.orig_argv)
    sys.exit(main())
