/** A job for each likelihood and each kind of column in rows.mjs. `few` sets the inducing points. */
export const jobsForColumns = (few) => ({
  bernoulli: { ...few, likelihood: "bernoulli", target: "sick" },
  beta: { ...few, likelihood: "beta", target: "share" },
  categorical: { ...few, likelihood: "categorical", target: "grade" },
  gamma: { ...few, likelihood: "gamma", target: "amount" },
  heteroscedastic: { ...few, likelihood: "heteroscedastic" },
  "negative-binomial": { ...few, likelihood: "negative-binomial", target: "count" },
  ordinal: { ...few, likelihood: "ordinal", target: "grade", levels: { grade: ["low", "mid", "high"] } },
  poisson: { ...few, likelihood: "poisson", target: "count", exposure: "hours" },
  "student-t": { ...few, likelihood: "student-t" },

  kernels: { ...few, kernel: "rbf(a) * matern12(b) + rq + periodic(a, period=6) + linear(b) + constant", mean: "zero" },
  columns: { ...few, inputs: ["day", "soil", "lon", "lat"], geo: ["lon", "lat"], kernel: "matern32", mean: "linear" },
  targets: { ...few, target: "y,share" },
  logarithm: { ...few, target: "amount", transform: "log" },
  "noise-column": { ...few, noiseColumn: "variance", noise: 0.01 },
  "noise-per-node": { ...few, noisePerNode: true },
});
