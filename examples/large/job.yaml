target: y
inputs: [a, b, c, d]
inducing: 128
holdout: 0.01
