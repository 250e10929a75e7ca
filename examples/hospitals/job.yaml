target: disease
likelihood: bernoulli
levels: { disease: ["0", "1"] }
inputs: [age, sex, cp, thalach, exang, oldpeak]
inducing: 24
