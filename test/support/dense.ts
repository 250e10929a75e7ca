// The oracle: textbook formulas on N×N matrices, in plain loops, sharing no code with the product.

export const transpose = (a) => (a[0] ?? []).map((_, j) => a.map((row) => row[j]));
export const dot = (x, y) => x.reduce((total, value, i) => total + value * y[i], 0);

function cholesky(a) {
  const l = a.map((row) => row.map(() => 0));
  for (let i = 0; i < a.length; i++) {
    for (let j = 0; j <= i; j++) {
      const rest = a[i][j] - dot(l[i].slice(0, j), l[j]);
      l[i][j] = i === j ? Math.sqrt(rest) : rest / l[j][j];
    }
  }
  return l;
}

/** For a = L Lᵀ: b ↦ L⁻¹b, and log|a|. */
export function factor(a) {
  const l = cholesky(a);
  const half = (b) => {
    const x = [];
    for (let i = 0; i < b.length; i++) x.push((b[i] - dot(x, l[i])) / l[i][i]);
    return x;
  };
  return { half, logDeterminant: l.reduce((total, row, i) => total + 2 * Math.log(row[i]), 0) };
}

const profiles = {
  rbf: (r) => Math.exp((-r * r) / 2),
  matern12: (r) => Math.exp(-r),
  matern32: (r) => (1 + Math.sqrt(3) * r) * Math.exp(-Math.sqrt(3) * r),
  matern52: (r) => (1 + Math.sqrt(5) * r + (5 * r * r) / 3) * Math.exp(-Math.sqrt(5) * r),
  rq: (r, alpha) => (1 + (r * r) / (2 * alpha)) ** -alpha,
};

/** A kernel tree as `inspect` gives it, as a function of two rows whose columns are `names`. */
export function kernelFunction(tree, names) {
  if (tree.operator) {
    const operands = tree.operands.map((operand) => kernelFunction(operand, names));
    return (a, b) => operands.map((k) => k(a, b)).reduce((x, y) => (tree.operator === "+" ? x + y : x * y));
  }
  const { variance, lengthscale, period, origin, alpha } = tree.values;
  const over = (term) => (a, b) =>
    tree.inputs.reduce((total, name, d) => total + term(a[names.indexOf(name)], b[names.indexOf(name)], d), 0);
  if (tree.family === "constant") return () => variance[0];
  if (tree.family === "linear") return over((a, b, d) => variance[d] * (a - origin[d]) * (b - origin[d]));
  if (tree.family === "periodic") {
    const squares = over((a, b, d) => (Math.sin((Math.PI * (a - b)) / period[d]) / lengthscale[d]) ** 2);
    return (a, b) => variance[0] * Math.exp(-0.5 * squares(a, b));
  }
  const squares = over((a, b, d) => ((a - b) / lengthscale[d]) ** 2);
  return (a, b) => variance[0] * profiles[tree.family](Math.sqrt(squares(a, b)), alpha?.[0]);
}

const meanColumns = { zero: () => [], constant: () => [1], linear: (x) => [1, ...x] };

/** y ~ N(Hβ, covariance), with β by generalized least squares. */
export function generalizedLeastSquares({ x, y, covariance, mean }) {
  const { half, logDeterminant } = factor(covariance);
  const h = transpose(x.map(meanColumns[mean])).map(half);
  const information = factor(h.map((a) => h.map((b) => dot(a, b))));
  const target = half(y);
  const explained = information.half(h.map((column) => dot(column, target)));
  return {
    evidence:
      -0.5 * (y.length * Math.log(2 * Math.PI) + logDeterminant + dot(target, target) - dot(explained, explained)),
    /** `cross` is the point's covariance with each row, and `prior` its own variance. */
    predict(point, cross, prior) {
      const c = half(cross);
      const rest = information.half(meanColumns[mean](point).map((value, j) => value - dot(h[j], c)));
      return { mean: dot(c, target) + dot(rest, explained), variance: prior - dot(c, c) + dot(rest, rest) };
    },
  };
}

/** Any method, "exact" included. `blocks` gives each row's PITC block. */
export function denseGp({ x, y, k, z, noise, jitter = 1e-6, method, mean = "zero", blocks }) {
  const nugget = (jitter * z.reduce((total, point) => total + k(point, point), 0)) / z.length;
  const { half } = factor(z.map((a, i) => z.map((b, j) => k(a, b) + (i === j ? nugget : 0))));
  const features = (point) => half(z.map((inducing) => k(point, inducing)));
  const a = x.map(features);
  const isExact = (i, j) =>
    method === "exact" || (method === "fitc" && i === j) || (method === "pitc" && blocks[i] === blocks[j]);
  const covariance = x.map((p, i) =>
    x.map((q, j) => (isExact(i, j) ? k(p, q) : dot(a[i], a[j])) + (i === j ? noise : 0)),
  );
  const fitted = generalizedLeastSquares({ x, y, covariance, mean });
  const trace = x.reduce((total, point, i) => total + k(point, point) - dot(a[i], a[i]), 0);
  return {
    objective: fitted.evidence - (method === "vfe" ? trace / (2 * noise) : 0),
    predict(point) {
      const own = features(point);
      const cross = x.map((row, i) => (method === "exact" ? k(point, row) : dot(own, a[i])));
      return fitted.predict(point, cross, method === "sor" ? dot(own, own) : k(point, point));
    },
  };
}
