"""GPflow's SVGP by the recipe of Salimbeni, Eleftheriadis and Hensman (2018): natural gradients on q, Adam on the rest."""

import time

import gpflow
import numpy as np
import pandas as pd
import tensorflow as tf
from scipy import special, stats
from sklearn.cluster import KMeans

BATCH_ROWS = 1024
ADAM_RATE = 0.02
SCORE_EVERY = 50
LOG_DENSITIES = {
    "poisson": lambda y, f: stats.poisson.logpmf(y, np.exp(f)),
    "bernoulli": lambda y, f: special.log_expit((2 * y - 1) * f),
}


def nlpd(name, y, mean, variance):
    """On a fine grid, because Gauss-Hermite misses the narrow peak of a large count."""
    z = np.linspace(-9, 9, 721)
    logs = LOG_DENSITIES[name](y, mean + np.sqrt(variance) * z) + stats.norm.logpdf(z) + np.log(z[1] - z[0])
    return -special.logsumexp(logs, axis=1).mean()


def fit(job, iterations, xla):
    def read(file):
        table = pd.read_csv(file, usecols=[*job["inputs"], job["target"]])
        return table[job["inputs"]].to_numpy(float), table[[job["target"]]].to_numpy(float)

    started = time.perf_counter()
    x, y = read(job["trainFile"])
    center, spread = x.mean(axis=0), x.std(axis=0)
    x = (x - center) / spread
    is_count = job["likelihood"] == "poisson"
    model = gpflow.models.SVGP(
        gpflow.kernels.Matern52(lengthscales=np.full(x.shape[1], np.sqrt(x.shape[1]) / 2)),
        gpflow.likelihoods.Poisson() if is_count else gpflow.likelihoods.Bernoulli(invlink=tf.sigmoid),
        KMeans(job["inducing"], n_init=1, random_state=0).fit(x).cluster_centers_,
        mean_function=gpflow.functions.Constant(np.log(y.mean()) if is_count else 0.0),
        num_data=len(x),
    )
    gpflow.set_trainable([model.q_mu, model.q_sqrt], False)
    length = tf.Variable(1e-4, dtype=tf.float64)
    natural, adam = gpflow.optimizers.NaturalGradient(length), gpflow.keras.tf_keras.optimizers.Adam(ADAM_RATE)

    @tf.function(jit_compile=xla)
    def step(batch):
        loss = model.training_loss_closure(batch, compile=False)
        natural.minimize(loss, [(model.q_mu, model.q_sqrt)])
        adam.minimize(loss, model.trainable_variables)

    test_x, test_y = read(job["testFile"])
    random, trace = np.random.default_rng(0), []
    for done in range(1, iterations + 1):
        length.assign(1e-4 * 1000 ** min(1, done / 40))
        rows = random.choice(len(x), min(len(x), BATCH_ROWS), replace=False)
        step((x[rows], y[rows]))
        if done % SCORE_EVERY == 0 or done == iterations:
            seconds = time.perf_counter() - started
            mean, variance = (part.numpy() for part in model.predict_f((test_x - center) / spread))
            trace.append({"steps": done, "seconds": seconds, "nlpd": nlpd(job["likelihood"], test_y, mean, variance)})
            started = time.perf_counter() - seconds
    return {"trace": trace}
