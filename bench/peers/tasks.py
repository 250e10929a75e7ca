"""What is timed. Each task does its preparation and returns the function to put on the clock.

A peer module offers `Model(problem, **options)`, with
    start                       the unconstrained parameters as one vector, the inducing points last
    loss_and_gradient(vector)   the negated objective, in nats, and its gradient
    predictor(vector)           a function from inputs [n, D] to means [n] and variances [n], noise included
"""

import time
from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy.optimize import minimize
from sklearn.cluster import KMeans

BATCH_SIZES = [250, 1000, 4000, 20000]
KMEANS_ROWS = 20000
SCORE_EVERY = 10


@dataclass
class Problem:
    x: np.ndarray  # [N, D]
    y: np.ndarray  # [N]
    z: np.ndarray  # [M, D]
    kernel: str
    method: str
    lengthscale: float
    noise: float
    jitter: float

    @property
    def lengthscales(self):
        return np.full(self.x.shape[1], float(self.lengthscale))


def read_columns(file, rows):
    """[rows, columns] from a file of float64 columns."""
    return np.ascontiguousarray(np.fromfile(file).reshape(-1, rows).T)


def read_problem(problem):
    rows = read_columns(problem["trainFile"], problem["rows"])
    z = read_columns(problem["inducingFile"], problem["inducing"])
    return Problem(rows[:, :-1].copy(), rows[:, -1].copy(), z, **problem["model"])


def dgemm(_peer, size):
    a, b, out = np.random.default_rng(0).standard_normal((3, size, size))

    def run():
        np.matmul(a, b, out=out)
        return {}

    return run


def evaluation(peer, problem, **options):
    problem = read_problem(problem)
    model = peer.Model(problem, **options)

    def run():
        loss, gradient = model.loss_and_gradient(model.start)
        return {"check": {"objective": -loss, "inducingGradient": np.linalg.norm(gradient[-problem.z.size :])}}

    return run


def predict_in_batches(predict, x, size):
    means, variances = zip(*(predict(x[at : at + size]) for at in range(0, len(x), size)))
    return np.concatenate(means), np.concatenate(variances)


def prediction(peer, problem, testFile, testRows, **options):
    model = peer.Model(read_problem(problem), **options)
    predict = model.predictor(model.start)
    x = read_columns(testFile, testRows)

    def trial_seconds(size):
        predict(x[:size])
        started = time.perf_counter()
        predict_in_batches(predict, x[: max(BATCH_SIZES)], size)
        return time.perf_counter() - started

    best_size = min(BATCH_SIZES, key=trial_seconds)

    def run():
        mean, variance = predict_in_batches(predict, x, best_size)
        return {"check": {"meanSquare": np.mean(mean**2), "variance": np.mean(variance)}}

    return run


class Table:
    """A training file, standardized, with inducing points from k-means: the start that the libraries advise."""

    def __init__(self, job):
        self.columns = [*job["inputs"], job["target"]]
        rows = self.read(job["trainFile"])
        self.center, self.spread = rows.mean(axis=0), rows.std(axis=0)
        x, y = self.standardize(rows)
        sample = np.random.default_rng(0).permutation(x)[:KMEANS_ROWS]
        z = KMeans(job["inducing"], n_init=1, random_state=0).fit(sample).cluster_centers_
        self.problem = Problem(x, y, z, **job["model"])

    def read(self, file):
        return pd.read_csv(file, usecols=self.columns)[self.columns].dropna().to_numpy(float)

    def standardize(self, rows):
        rows = (rows - self.center) / self.spread
        return np.ascontiguousarray(rows[:, :-1]), rows[:, -1].copy()

    def nlpd(self, predict, file):
        """Mean negative log predictive density, in the data's units."""
        x, y = self.standardize(self.read(file))
        mean, variance = predict_in_batches(predict, x, max(BATCH_SIZES))
        return np.mean(np.log(2 * np.pi * variance) + (y - mean) ** 2 / variance) / 2 + np.log(self.spread[-1])


def fit_step(peer, job, **options):
    """One evaluation at the start of a fit. All libraries share the optimizer, so this ranks their fits."""
    model = peer.Model(Table(job).problem, **options)
    return lambda: {"check": {"objective": -model.loss_and_gradient(model.start)[0]}}


def fit(peer, job, iterations, **options):
    """L-BFGS from the file. The iterates are kept, and scored once the clock has stopped."""

    def run():
        started = time.perf_counter()
        table = Table(job)
        model = peer.Model(table.problem, **options)
        iterates = []
        result = minimize(
            model.loss_and_gradient,
            model.start,
            jac=True,
            method="L-BFGS-B",
            options={"maxiter": iterations},
            callback=lambda vector: iterates.append((time.perf_counter() - started, vector.copy())),
        )
        scores = {}

        def score(steps):
            for step in set(steps) - set(scores):
                scores[step] = table.nlpd(model.predictor(iterates[step - 1][1]), job["testFile"])

        score([*range(SCORE_EVERY, len(iterates), SCORE_EVERY), len(iterates)])
        first_as_good = min(step for step in scores if scores[step] <= scores[len(iterates)])
        score(range(max(1, first_as_good - SCORE_EVERY + 1), first_as_good))
        trace = [{"steps": step, "seconds": iterates[step - 1][0], "nlpd": scores[step]} for step in sorted(scores)]
        return {"trace": trace, "evaluations": result.nfev}

    return run


def fit_variational(_peer, job, iterations, xla):
    import variational  # Only GPflow's environment can.

    return lambda: variational.fit(job, iterations, xla)
