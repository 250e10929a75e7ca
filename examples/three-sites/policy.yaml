# What each site lets its node do, whatever the coordinator asks. docs/policy.md explains every rule.
columns: [lon, lat, anomaly]
min-rows: 500
min-cell-rows: 5
min-cohort: 3
require-secure: true
kernels: [matern12, matern32, matern52]
min-lengthscale: { lon: 0.5, lat: 0.5 } # degrees
max-inducing: 128
max-rounds: 500
