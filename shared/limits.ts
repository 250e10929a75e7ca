/** What one job may ask for. Memory and messages grow with the square of the first three. */
export const limits = {
  inducingPoints: 8192,
  blockRows: 8192,
  /** Spline, Fourier, lattice or quadrature features. A band may hold as many entries as this many dense ones. */
  denseFeatures: 4096,
  bandedFeatures: 1_000_000,
  /** Under differential privacy, where each one adds noise. */
  privateFeatures: 512,
  /** Of one tensor product. */
  axes: 4,
  neighbors: 500,
  /** Input columns, counting each level of a category as one. */
  coordinates: 2048,
  /** Of one column of labels. */
  levels: 200,
  targets: 256,
  shardsWithOwnNoise: 10_000,
  kernelTerms: 32,
  nameLength: 256,
} as const;

/** The rows behind any cell, label or count, under --secure and at an enrolled node, unless the policy sets another. */
export const defaultFloor = 5;

export const defaultPointCount = 256;
