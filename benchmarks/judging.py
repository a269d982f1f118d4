"""What the model benchmarks share: the folder's layout, and the meaning of "solved".

A models folder has subfolders of model files, each with an ``expected.csv`` whose columns are
``file,status,objective``. Nothing here relies on the solver's own checks.
"""

import csv
import warnings
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from ipmlib.solver import Model, read_model

VERDICTS = ("optimal", "infeasible", "unbounded")
TOL = 1e-6


@dataclass(frozen=True)
class Case:
    path: Path
    status: str
    objective: float

    @property
    def name(self) -> str:
        return self.path.name.partition(".")[0]

    def read(self) -> Model:
        with warnings.catch_warnings(action="ignore", category=UserWarning):  # tiny coefficients
            return read_model(self.path)


def cases(folder: Path) -> list[Case]:
    """Every problem listed in an ``expected.csv`` in the folder or below it."""
    found = []
    for table in sorted(folder.rglob("expected.csv")):
        with table.open(newline="") as file:
            for row in csv.DictReader(file):
                objective = float(row["objective"] or "nan")
                found.append(Case(table.parent / row["file"], row["status"], objective))
    if not found:
        raise SystemExit(f"{folder} holds no expected.csv that lists a problem")
    return found


def is_feasible(model: Model, x: np.ndarray) -> bool:
    """No row is violated by more than TOL (1 + sum |a_ij x_j|), no bound by TOL (1 + |x_j|)."""
    size = abs(x)
    return bool(
        (model.G @ x - model.h <= TOL * (1 + abs(model.G) @ size)).all()
        and (abs(model.A @ x - model.b) <= TOL * (1 + abs(model.A) @ size)).all()
        and (np.maximum(model.lb - x, x - model.ub) <= TOL * (1 + size)).all()
    )


def judge(case: Case, model: Model, status: str, x: np.ndarray | None) -> str:
    """``solved``, ``wrong`` (a verdict that fails the test) or ``missed`` (no verdict)."""
    if status not in VERDICTS:
        return "missed"
    if status != "optimal":
        return "solved" if status == case.status else "wrong"
    if x is None or not is_feasible(model, x):
        return "wrong"
    if case.status != "optimal":  # cplex2 is infeasible by a hair, so a feasible x will do
        return "solved" if case.name == "cplex2" else "wrong"
    value = x @ (model.P @ x) / 2 + model.q @ x
    value = model.constant + (-value if model.maximize else value)
    size = max(abs(case.objective), abs(case.objective - model.constant))
    return "solved" if abs(value - case.objective) <= TOL * (1 + size) else "wrong"
