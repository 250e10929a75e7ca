"""GPflow's SGPR and GPRFITC under tf.function, with or without XLA."""

import gpflow
import numpy as np
import tensorflow as tf

VERSION = f"GPflow {gpflow.__version__} on TensorFlow {tf.__version__}"
KERNELS = {"rbf": gpflow.kernels.SquaredExponential, "matern52": gpflow.kernels.Matern52}
METHODS = {"vfe": gpflow.models.SGPR, "fitc": gpflow.models.GPRFITC}


class Model:
    def __init__(self, problem, xla):
        gpflow.config.set_default_jitter(problem.jitter)
        kernel = KERNELS[problem.kernel](lengthscales=problem.lengthscales)
        data = (problem.x, problem.y[:, None])
        self.model = METHODS[problem.method](data, kernel, problem.z, noise_variance=problem.noise)
        # As constants, the rows would be folded into the graph, which makes compiling slow.
        self.model.data = tuple(tf.Variable(part, trainable=False) for part in data)
        parts = [kernel, self.model.likelihood, self.model.inducing_variable]
        self.variables = [variable for part in parts for variable in part.trainable_variables]
        self.start = np.concatenate([variable.numpy().ravel() for variable in self.variables])
        self.xla = xla
        self.compiled = tf.function(self.differentiate, jit_compile=xla)

    def differentiate(self):
        with tf.GradientTape(watch_accessed_variables=False) as tape:
            tape.watch(self.variables)
            loss = self.model.training_loss()
        return loss, tf.concat([tf.reshape(part, [-1]) for part in tape.gradient(loss, self.variables)], 0)

    def assign(self, vector):
        ends = np.cumsum([variable.shape.num_elements() for variable in self.variables])
        for variable, values in zip(self.variables, np.split(vector, ends)):
            variable.assign(values.reshape(variable.shape))

    def loss_and_gradient(self, vector):
        self.assign(vector)
        loss, gradient = self.compiled()
        return float(loss), gradient.numpy()

    def predictor(self, vector):
        self.assign(vector)
        predict_latent = tf.function(self.model.posterior().predict_f, jit_compile=self.xla)
        noise = self.model.likelihood.variance.numpy()

        def predict(x):
            mean, variance = predict_latent(x)
            return mean.numpy().ravel(), variance.numpy().ravel() + noise

        return predict
