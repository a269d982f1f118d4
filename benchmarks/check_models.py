"""Check the solver's answers on a folder of models; exit with 1 unless all are solved.

    python benchmarks/check_models.py MODELS [--all] [--disguise SEED]

It needs no other solver, and nothing in it depends on time.
"""

import argparse
import sys
from collections import Counter
from dataclasses import replace
from pathlib import Path

import numpy as np
from judging import cases, judge
from scipy import sparse

from ipmlib.solver import Model

# These take seconds each, nearly all of it in factorizations with much fill-in.
SLOW = {"dfl001", "maros-r7", "pilot87", "CVXQP1_L", "CVXQP2_L", "CVXQP3_L", "CONT-200", "CONT-201"}


def disguise(model: Model, rng: np.random.Generator) -> Model:
    """The same problem with its rows and columns shuffled, each rescaled by 0.01 to 100."""

    def shuffle(size: int) -> sparse.csr_array:
        places = np.arange(size), rng.permutation(size)
        return sparse.csr_array((10 ** rng.uniform(-2, 2, size), places), shape=(size, size))

    C, R, S = shuffle(len(model.q)), shuffle(len(model.h)), shuffle(len(model.b))
    inverse = C.T.copy()
    inverse.data = 1 / inverse.data
    return replace(
        model,
        P=C.T @ model.P @ C,
        q=C.T @ model.q,
        G=R @ model.G @ C,
        h=R @ model.h,
        A=S @ model.A @ C,
        b=S @ model.b,
        lb=inverse @ model.lb,
        ub=inverse @ model.ub,
    )


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("models", type=Path, help="a folder with expected.csv files in or below it")
    parser.add_argument("--all", action="store_true", help="include the slow problems")
    parser.add_argument("--disguise", type=int, metavar="SEED", help="shuffle and rescale them")
    args = parser.parse_args()
    counts = Counter[str]()
    for case in cases(args.models):
        if case.name in SLOW and not args.all:
            counts["skipped"] += 1
            continue
        model = case.read()
        if args.disguise is not None:
            model = disguise(model, np.random.default_rng(args.disguise))
        result = model.solve()
        outcome = judge(case, model, result.status, result.x)
        counts[outcome] += 1
        if outcome != "solved":
            print(
                f"{outcome}: {case.name} is {result.status} at {result.objective:.10g}; "
                f"expected {case.status} {case.objective:.10g}"
            )
    failed = counts["wrong"] + counts["missed"]
    print(f"models: {counts['solved']} passed, {failed} failed, {counts['skipped']} skipped")
    return 1 if failed or not counts["solved"] else 0


if __name__ == "__main__":
    sys.exit(main())
