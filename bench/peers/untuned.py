"""Fits one untuned peer to the pooled rows, and scores it on the test rows. Prints one JSON object.

    untuned.py boosted|extra|gpboost numbers|labels THREADS SECONDS TEST TRAIN...

The target is the files' last column. SIGALRM ends the process if the fit, or the prediction, takes over SECONDS.
"""

import json
import signal
import sys
import time

import gpboost
import numpy as np
import pandas as pd
import sklearn
from sklearn import ensemble, metrics

peer, kind, threads, cap, test_file, *train_files = sys.argv[1:]
has_labels, threads = kind == "labels", int(threads)


def fitted_trees(model, x, y):
    model.fit(x, y)
    return (lambda rows: model.predict_proba(rows)[:, 1]) if has_labels else model.predict


def boosted(x, y):
    trees = ensemble.HistGradientBoostingClassifier if has_labels else ensemble.HistGradientBoostingRegressor
    return fitted_trees(trees(max_iter=1000, early_stopping=True, random_state=0), x, y)


def extra(x, y):
    trees = ensemble.ExtraTreesClassifier if has_labels else ensemble.ExtraTreesRegressor
    return fitted_trees(trees(100, n_jobs=threads, random_state=0), x, y)


def vecchia(x, y):
    """An exponential kernel with a range for each input, and a constant mean. A missing input is taken at its mean."""
    center, scale = np.nanmean(x, axis=0), np.nanstd(x, axis=0)

    def scaled(rows):
        return np.nan_to_num((rows - center) / np.where(scale > 0, scale, 1))

    model = gpboost.GPModel(
        gp_coords=scaled(x),
        cov_function="matern_ard" if x.shape[1] > 1 else "matern",
        cov_fct_shape=0.5,
        gp_approx="vecchia",
        num_neighbors=20,
        likelihood="bernoulli_probit" if has_labels else "gaussian",
        num_parallel_threads=threads,
    )
    model.fit(y=y, X=np.ones((len(y), 1)))
    return lambda rows: model.predict(gp_coords_pred=scaled(rows), X_pred=np.ones((len(rows), 1)))["mu"]


def timed(work, *arguments):
    signal.setitimer(signal.ITIMER_REAL, float(cap))
    started = time.perf_counter()
    result = work(*arguments)
    signal.setitimer(signal.ITIMER_REAL, 0)
    return result, time.perf_counter() - started


train = pd.concat(map(pd.read_csv, train_files))
rows = pd.concat([train, pd.read_csv(test_file)])
x, y = pd.get_dummies(rows.iloc[:, :-1]).to_numpy(float), rows.iloc[:, -1].to_numpy(float)
if has_labels:
    y = (y == y.max()).astype(float)

split = len(train)
predict, seconds = timed({"boosted": boosted, "extra": extra, "gpboost": vecchia}[peer], x[:split], y[:split])
predicted, predict_seconds = timed(predict, x[split:])
loss = (metrics.log_loss if has_labels else metrics.root_mean_squared_error)(y[split:], predicted)
version = f"GPBoost {gpboost.__version__}" if peer == "gpboost" else f"scikit-learn {sklearn.__version__}"
print(json.dumps({"loss": loss, "seconds": seconds, "predictSeconds": predict_seconds, "version": version}))
