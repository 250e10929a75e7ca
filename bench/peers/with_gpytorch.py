"""GPyTorch's SGPR: an exact GP over an InducingPointKernel."""

import gpytorch
import torch
from gpytorch import kernels, settings
from torch.nn.utils import parameters_to_vector, vector_to_parameters

VERSION = f"GPyTorch {gpytorch.__version__} on PyTorch {torch.__version__.split('+')[0]}"
KERNELS = {"rbf": kernels.RBFKernel, "matern52": kernels.MaternKernel}

torch.set_default_dtype(torch.float64)


class JitteredKernel(kernels.InducingPointKernel):
    """GPyTorch adds jitter only after Cholesky fails. Adding it always gives the others' objective."""

    jitter = 0.0

    @property
    def _inducing_mat(self):
        return super()._inducing_mat + self.jitter * torch.eye(len(self.inducing_points))


class Sgpr(gpytorch.models.ExactGP):
    def __init__(self, problem):
        likelihood = gpytorch.likelihoods.GaussianLikelihood()
        super().__init__(torch.from_numpy(problem.x), torch.from_numpy(problem.y), likelihood)
        scaled = kernels.ScaleKernel(KERNELS[problem.kernel](ard_num_dims=problem.x.shape[1]))
        scaled.outputscale = 1.0
        scaled.base_kernel.lengthscale = torch.from_numpy(problem.lengthscales)
        likelihood.noise = problem.noise
        self.mean = gpytorch.means.ZeroMean()
        self.kernel = JitteredKernel(scaled, torch.tensor(problem.z), likelihood)
        self.kernel.jitter = problem.jitter

    def forward(self, x):
        return gpytorch.distributions.MultivariateNormal(self.mean(x), self.kernel(x))


class Model:
    def __init__(self, problem):
        self.model = model = Sgpr(problem)
        self.bound_per_row = gpytorch.mlls.ExactMarginalLogLikelihood(model.likelihood, model)
        self.parameters = [
            *model.kernel.base_kernel.parameters(),
            *model.likelihood.parameters(),
            model.kernel.inducing_points,
        ]
        self.start = parameters_to_vector(self.parameters).detach().numpy()

    def assign(self, vector):
        self.model.train()  # Drops the caches of the last prediction.
        vector_to_parameters(torch.tensor(vector), self.parameters)

    def loss_and_gradient(self, vector):
        self.assign(vector)
        y = self.model.train_targets
        with settings.debug(False):
            loss = -len(y) * self.bound_per_row(self.model(*self.model.train_inputs), y)
        gradient = torch.autograd.grad(loss, self.parameters)
        return loss.item(), torch.cat([part.ravel() for part in gradient]).numpy()

    def predictor(self, vector):
        self.assign(vector)
        self.model.eval()

        def predict(x):
            with torch.no_grad(), settings.debug(False):
                latent = self.model(torch.from_numpy(x))
                return latent.mean.numpy(), (latent.variance + self.model.likelihood.noise).numpy()

        # The first call caches the posterior, which would be FITC's if the training rows had their diagonal corrected.
        with settings.sgpr_diagonal_correction(False):
            predict(self.model.kernel.inducing_points.detach().numpy())
        return predict
