"""Run a folder of model files beside HiGHS, Clarabel and PIQP, and print the comparison.

    python benchmarks/models.py MODELS [--profile docs/performance-profile.png] [--csv FILE]

It needs the ``bench`` extra, and Unix. Each solver gets one thread, its default settings and 30 s.
Time is processor time, with set-up but without reading the file or putting the data in a peer's
form; where a run takes less than 0.1 s, it is the least of three.
"""

import os

for _name in ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "RAYON_NUM_THREADS"):
    os.environ[_name] = "1"  # before NumPy loads

import argparse  # noqa: E402
import csv  # noqa: E402
import signal  # noqa: E402
import sys  # noqa: E402
import time  # noqa: E402
from collections.abc import Iterator  # noqa: E402
from concurrent.futures.process import BrokenProcessPool, ProcessPoolExecutor  # noqa: E402
from pathlib import Path  # noqa: E402
from typing import NamedTuple  # noqa: E402

import numpy as np  # noqa: E402
from judging import Case, cases, judge  # noqa: E402
from peers import SOLVERS  # noqa: E402

from ipmlib.solver import Model  # noqa: E402

LIMIT = 30.0
SHIFT = 0.01


class Run(NamedTuple):
    group: str
    problem: str
    solver: str
    outcome: str
    seconds: float


def measure(solver: str, case: Case, model: Model) -> tuple[str, float]:
    solve, times = SOLVERS[solver](model), list[float]()
    while len(times) < 3 and min(times, default=0) < 0.1:
        signal.setitimer(signal.ITIMER_PROF, LIMIT)  # ends this process, even inside a peer
        start = time.thread_time()
        status, x = solve()
        times.append(time.thread_time() - start)
    signal.setitimer(signal.ITIMER_PROF, 0)
    return judge(case, model, status, x), min(times)


def run_all(folder: Path) -> Iterator[Run]:
    """The solvers take turns in one worker process, which is replaced if it overruns."""
    pool = ProcessPoolExecutor(1)
    for case in cases(folder):
        model = case.read()
        for solver in SOLVERS:
            if solver == "HiGHS" and model.P.nnz:  # its interior-point method takes only LPs
                continue
            try:
                outcome = pool.submit(measure, solver, case, model).result()
            except BrokenProcessPool:
                pool, outcome = ProcessPoolExecutor(1), ("missed", LIMIT)
            yield Run(case.path.parent.name, case.name, solver, *outcome)
    pool.shutdown()


def solved_times(runs: list[Run], group: str, solver: str) -> dict[str, float]:
    chosen = (r for r in runs if (r.group, r.solver, r.outcome) == (group, solver, "solved"))
    return {r.problem: r.seconds + SHIFT for r in chosen}


def report(runs: list[Run]) -> None:
    print("| set | solver | solved | wrong | time / Clarabel |\n|---|---|---|---|---|")
    for group, solver in dict.fromkeys((r.group, r.solver) for r in runs):
        outcomes = [r.outcome for r in runs if (r.group, r.solver) == (group, solver)]
        own, peer = solved_times(runs, group, solver), solved_times(runs, group, "Clarabel")
        logs = [np.log(own[name] / peer[name]) for name in own if name in peer]
        ratio = f"{np.exp(np.mean(logs)):.2f}" if logs else ""
        solved = f"{len(own)} of {len(outcomes)}"
        print(f"| {group} | {solver} | {solved} | {outcomes.count('wrong')} | {ratio} |")
    for run in runs:
        if run.solver == "ipmlib" and (run.outcome != "solved" or run.seconds > 3):
            print(f"ipmlib on {run.problem}: {run.outcome} in {run.seconds:.1f} s")


def draw_profile(runs: list[Run], path: Path) -> None:
    """Dolan and Moré's profile: the share solved within a factor of the best solver's time."""
    from matplotlib.figure import Figure

    groups = list(dict.fromkeys(r.group for r in runs))
    figure = Figure(figsize=(3.6 * len(groups), 3.4), layout="constrained")
    factors = np.geomspace(1, 32, 400)
    styles = dict(zip(SOLVERS, ("-", ":", "--", "-."), strict=True))
    panels = figure.subplots(1, len(groups), sharey=True, squeeze=False)[0]
    for axes, group in zip(panels, groups, strict=True):
        count = len({r.problem for r in runs if r.group == group})
        times = {solver: solved_times(runs, group, solver) for solver in SOLVERS}
        for index, (solver, own) in enumerate(times.items()):
            ratios = [own[p] / min(t.get(p, np.inf) for t in times.values()) for p in own]
            if ratios:
                share = np.searchsorted(np.sort(ratios), factors, side="right") / count
                axes.step(factors, share, f"C{index}{styles[solver]}", where="post", label=solver)
        axes.set(xscale="log", xlim=(1, 32), ylim=(0, 1.02), title=f"{group}: {count} problems")
        axes.set_xticks([1, 2, 4, 8, 16, 32], ["1", "2", "4", "8", "16", "32"])
        axes.minorticks_off()
        axes.set_xlabel("factor of the best (time + 0.01 s)")
        axes.legend(loc="lower right")
    panels[0].set_ylabel("share solved within that factor")
    figure.savefig(path, dpi=110)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("models", type=Path, help="a folder with expected.csv files in or below it")
    parser.add_argument("--profile", type=Path, help="draw the performance profile in this file")
    parser.add_argument("--csv", type=Path, help="write every run to this file")
    args = parser.parse_args()
    runs = []
    for run in run_all(args.models):
        runs.append(run)
        print(*run[:4], f"{run.seconds:.4f}", file=sys.stderr)
    report(runs)
    if args.csv:
        with args.csv.open("w", newline="") as file:
            csv.writer(file).writerows([Run._fields, *runs])
    if args.profile:
        draw_profile(runs, args.profile)


if __name__ == "__main__":
    main()
