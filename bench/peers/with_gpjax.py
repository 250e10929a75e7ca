"""GPJax's collapsed bound under jit."""

import jax

jax.config.update("jax_enable_x64", True)

import equinox as eqx
import gpjax as gpx
import jax.numpy as jnp
import numpy as np
from jax.flatten_util import ravel_pytree

VERSION = f"GPJax {gpx.__version__} on JAX {jax.__version__}"
KERNELS = {"rbf": gpx.kernels.RBF, "matern52": gpx.kernels.Matern52}


@eqx.filter_jit
def marginals(posterior, x):
    latent = posterior(x, covariance="diagonal")
    # GPJax adds its jitter to the predictions too.
    return latent.mean, latent.variance - posterior.model.prior.jitter + posterior.observation_variance


class Model:
    def __init__(self, problem):
        kernel = KERNELS[problem.kernel](lengthscale=jnp.array(problem.lengthscales))
        prior = gpx.gps.Prior(kernel, gpx.mean_functions.Zero(), jitter=problem.jitter)
        joint = prior * gpx.likelihoods.Gaussian(obs_stddev=problem.noise**0.5)
        family = gpx.variational_families.CollapsedVariationalGaussian(joint, jnp.array(problem.z))
        parameters, static = eqx.partition(family, eqx.is_array)
        start, unravel = ravel_pytree(parameters)

        def family_at(vector):
            return eqx.combine(unravel(vector), static)

        def loss(vector, data):
            return -gpx.objectives.collapsed_elbo(family_at(vector), data)

        self.start = np.array(start)
        self.data = gpx.Dataset(jnp.array(problem.x), jnp.array(problem.y[:, None]))
        self.compiled = jax.jit(jax.value_and_grad(loss))
        self.condition = eqx.filter_jit(lambda vector, data: family_at(vector).condition(data))

    def loss_and_gradient(self, vector):
        loss, gradient = self.compiled(vector, self.data)
        return float(loss), np.array(gradient)

    def predictor(self, vector):
        posterior = self.condition(vector, self.data)
        return lambda x: tuple(np.asarray(part) for part in marginals(posterior, x))
