"""Fits GPBoost's Vecchia approximation to one file and scores it on another. Prints one JSON object.

    gpboost_fit.py TRAIN TEST THREADS SMOOTHNESS

The files hold two coordinates and then the target. The mean is linear in the coordinates; the rest is GPBoost's defaults.
"""

import json
import sys
import time

import gpboost
import numpy as np
import pandas as pd

train_file, test_file, threads, smoothness = sys.argv[1], sys.argv[2], int(sys.argv[3]), float(sys.argv[4])

started = time.perf_counter()
train, test = (pd.read_csv(file).to_numpy() for file in (train_file, test_file))
center = train[:, :2].mean(axis=0)


def mean_columns(rows):
    return np.column_stack([np.ones(len(rows)), rows[:, :2] - center])


model = gpboost.GPModel(
    gp_coords=train[:, :2],
    cov_function="matern",
    cov_fct_shape=smoothness,
    gp_approx="vecchia",
    num_parallel_threads=threads,
)
model.fit(y=train[:, 2], X=mean_columns(train))
predicted = model.predict(gp_coords_pred=test[:, :2], X_pred=mean_columns(test), predict_var=True)
rmse = float(np.sqrt(np.mean((predicted["mu"] - test[:, 2]) ** 2)))
print(json.dumps({"seconds": time.perf_counter() - started, "rmse": rmse, "version": gpboost.__version__}))
