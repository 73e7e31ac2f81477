"""SimOpt's own problems at its budgets, against ASTRO-DF and Optuna. Needs simoptlib, optuna and cmaes."""

import numpy as np

import simpy_select as ss

from .common import options, table

# SimOpt leaves most ranges open above. All but ASTRO-DF, which starts from SimOpt's first point, search these.
RANGES = {
    "CNTNEWS-1": (0, 1),
    "PARAMESTI-1": (0.1, 10),
    "SSCONT-1": (0, 2000),
    "IRONORECONT-1": (0, 200),
    "DYNAMNEWS-1": (0, 10),
    "SAN-1": (0.01, 10),
    "AMBULANCE-1": (0, 20),
    "MM1-1": (0.1, 10),
}
TRIALS, JUDGED = 100, 300


def costs(problem, x, stream, first, count):
    """Of consecutive replications, with SimOpt's common random numbers."""
    from mrg32k3a.mrg32k3a import MRG32k3a
    from simopt.base import Solution

    solution = Solution(tuple(x), problem)
    generators = [MRG32k3a(s_ss_sss_index=[stream, at, first]) for at in range(problem.model.n_rngs)]
    solution.attach_rngs(generators, copy=False)
    problem.simulate(solution, count)
    return -problem.minmax[0] * solution.objectives[:count, 0]


def ours(problem, ends, run):
    space = ss.model(lambda x: 0).space(x=ss.Each(ss.Between(*ends), problem.dim))
    selector = ss.Selector(space, minimize=True, stopping=ss.stopping.Budget(problem.factors["budget"]), seed=run)
    while requests := selector.ask(100):
        for request in requests:
            selector.tell(request, costs(problem, request.params["x"], 100 + run, request.index, 1)[0])
    return selector.result().params["x"]


def by_optuna(sampler, problem, ends, run):
    import optuna

    def objective(trial):
        x = [trial.suggest_float(str(axis), *ends) for axis in range(problem.dim)]
        return costs(problem, x, 100 + run, 0, problem.factors["budget"] // TRIALS).mean()

    optuna.logging.set_verbosity(optuna.logging.ERROR)
    study = optuna.create_study(sampler=getattr(optuna.samplers, sampler)(seed=run))
    study.optimize(objective, TRIALS)
    return list(study.best_params.values())


def row(name, runs):
    from simopt.directory import problem_directory, solver_directory
    from simopt.experiment.run_solver import run_solver

    problem, ends = problem_directory[name](), RANGES[name]
    paths = run_solver(solver_directory["ASTRODF"](), problem, runs, n_jobs=1)[0]
    choices = [[ours(problem, ends, run) for run in range(runs)], list(paths.groupby("mrep").solution.last())]
    choices += [[by_optuna(each, problem, ends, run) for run in range(runs)] for each in ("TPESampler", "CmaEsSampler")]
    found = np.array([[costs(problem, x, 99, 0, JUDGED).mean() for x in each] for each in choices])
    errors = found.std(1, ddof=1) / runs**0.5
    return [name, problem.dim, *(f"{mean:.5g} ± {se:.2g}" for mean, se in zip(found.mean(1), errors, strict=True))]


if __name__ == "__main__":
    given = options(__doc__, parts=tuple(RANGES))
    names, runs = (given.only[:1], 2) if given.quick else (given.only, 3)
    table(["Cost of the choice", "Axes", "Ours", "ASTRO-DF", "TPE", "CMA-ES"], (row(name, runs) for name in names))
