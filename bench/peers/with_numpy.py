"""The collapsed bound in tiled NumPy, with a gradient written by hand: 3NM² flops, all of them in OpenBLAS.

Each thread takes its own tiles, since NumPy's elementwise operations would otherwise use one core.
Parameters are [log variance, log lengthscales, log noise, Z].
"""

import os
from concurrent.futures import ThreadPoolExecutor

import numpy as np
from scipy.linalg import cholesky
from scipy.linalg.lapack import dtrtri
from threadpoolctl import ThreadpoolController

THREADS = int(os.environ["OPENBLAS_NUM_THREADS"])
TILE_ROWS = 512

blas = ThreadpoolController().select(user_api="blas")
# NumPy and SciPy each bring their own OpenBLAS, and the two are listed in any order.
BUILDS = sorted("{version} ({architecture})".format(**library) for library in blas.info())
VERSION = f"NumPy {np.__version__} and SciPy on OpenBLAS {' and '.join(BUILDS)}"


# A kernel of unit variance overwrites e = −r²/2 with k, and returns dk/de if it is wanted.
def rbf(e, _scratch, _want_slope):
    return np.exp(e, out=e)


def matern52(e, scratch, want_slope):
    s, decay = scratch
    e *= -10
    np.sqrt(np.abs(e, out=e), out=s)
    np.exp(np.negative(s, out=decay), out=decay)
    s += 1
    e *= 1 / 3
    e += s
    e *= decay
    if want_slope:
        s *= decay
        s *= 5 / 3
    return s


KERNELS = {"rbf": rbf, "matern52": matern52}


def extend(points):
    """[n, 2D + 2]: the columns x, 1, −|x|²/2, x². The first D + 2 give distances, and all give gradients."""
    squares = points**2
    return np.column_stack([points, np.ones(len(points)), -squares.sum(axis=1) / 2, squares])


def inverse_factor(matrix):
    return dtrtri(cholesky(matrix, lower=True, check_finite=False), lower=1)[0]


class Model:
    def __init__(self, problem):
        self.problem = problem
        self.kernel = KERNELS[problem.kernel]
        self.start = np.concatenate([np.log([1, *problem.lengthscales, problem.noise]), problem.z.ravel()])
        self.pool = ThreadPoolExecutor(THREADS)

    def sum_over_tiles(self, term, z_side, lengthscales, want_slope):
        """Σ term([K_uf; yᵀ], dk/de, extended rows), with K_uf at unit variance."""
        x, y, m = self.problem.x, self.problem.y, len(z_side)

        def share(thread):
            total, buffer = 0, np.empty(0)
            for at in range(thread * TILE_ROWS, len(x), THREADS * TILE_ROWS):
                rows = extend(x[at : at + TILE_ROWS] / lengthscales)
                if buffer.shape[-1] != len(rows):
                    buffer = np.empty((3, m + 1, len(rows)))
                tile = buffer[0]
                np.matmul(z_side, rows[:, : z_side.shape[1]].T, out=tile[:m])
                slope = self.kernel(tile[:m], buffer[1:, :m], want_slope)
                tile[m] = y[at : at + TILE_ROWS]
                total += term(tile, slope, rows)
            return total

        with blas.limit(limits=1):
            return sum(self.pool.map(share, range(THREADS)))

    def loss_and_gradient(self, vector):
        (n, d), m = self.problem.x.shape, len(self.problem.z)
        variance, lengthscales, beta = np.exp(vector[0]), np.exp(vector[1 : d + 1]), np.exp(-vector[d + 1])
        z = vector[d + 2 :].reshape(m, d) / lengthscales
        z_extended = extend(z)
        z_side = z_extended[:, [*range(d), d + 1, d]]
        identity = np.eye(m)

        kuu = z_side @ z_extended[:, : d + 2].T
        kuu_slope = self.kernel(kuu, np.empty((2, m, m)), True)
        whiten = inverse_factor(kuu + self.problem.jitter * identity) * np.sqrt(variance)

        gram = self.sum_over_tiles(lambda tile, *_: tile @ tile.T, z_side, lengthscales, False)
        s, b, c = whiten @ gram[:m, :m] @ whiten.T, whiten @ gram[:m, m], gram[m, m]
        b_root = inverse_factor(identity + beta * s)
        b_inverse = b_root.T @ b_root
        w = beta * b_inverse @ b
        gap = n * variance - np.trace(s)
        bound = n / 2 * np.log(beta / (2 * np.pi)) + np.log(np.diag(b_root)).sum() - beta / 2 * (c - b @ w + gap)

        # ∂F/∂K_uf = cross_weights [K_uf; yᵀ]
        g = beta * (identity - b_inverse - np.outer(w, w))
        cross_weights = whiten.T @ np.column_stack([g @ whiten, beta * w])

        def contract(tile, slope, rows):
            weights = cross_weights @ tile
            weights *= slope
            return weights @ rows

        # β (I − B⁻¹) S = βS − I + B⁻¹
        inner = beta * s - identity + b_inverse + np.outer(w, w)
        kuu_weights = -whiten.T @ inner @ whiten / (2 * variance) * kuu_slope
        cross = self.sum_over_tiles(contract, z_side, lengthscales, True)
        own = kuu_weights @ z_extended
        both, twice = cross + own, cross + 2 * own

        by_variance = np.vdot(g, s) + beta * w @ b - np.trace(inner) / 2 - beta * n * variance / 2
        by_lengthscales = (both[:, d + 2 :] - 2 * z * both[:, :d] + z**2 * both[:, [d]]).sum(axis=0)
        by_noise = -n / 2 + beta / 2 * (np.vdot(b_inverse, s) + c - 2 * b @ w + w @ s @ w + gap)
        by_z = (twice[:, :d] - z * twice[:, [d]]) / lengthscales
        return -bound, -np.concatenate([[by_variance], by_lengthscales, [by_noise], by_z.ravel()])
