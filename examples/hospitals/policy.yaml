columns: [age, sex, cp, thalach, exang, oldpeak, disease]
require-secure: true
min-cohort: 3
min-rows: 25
min-cell-rows: 5
max-inducing: 64
max-rounds: 2000
