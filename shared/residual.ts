import { Matrix, multiply, type Sets } from "../compute/index.ts";
import type { Basis } from "./basis.ts";
import type { Tile } from "./encoding.ts";
import type { Gradient } from "./hyperparameters.ts";
import type { Kernel } from "./kernels/kernel.ts";
import type { Rows } from "./rows.ts";

/** A tile as the summary sees it. */
export interface Design {
  readonly x: Matrix; // [n, D]
  /** Φ = [A H Y], [n, W]. On the raw path K_fu stands in A's place. */
  readonly columns: Matrix;
  /** The first M of the columns. */
  readonly features: Matrix;
  readonly noise: Float64Array; // [n]
  readonly sets?: Sets | undefined;
}

/** With `sets`, only the first `sets.count` rows are the tile's own. The others are there as their neighbors. */
export interface ResidualTile extends Tile {
  readonly sets?: Sets;
}

/** ∂F/∂T = −½ E, where E = B⁻¹ ⊕ 0 + V Vᵀ, in the mean over the Q targets. */
export interface Adjoint {
  readonly covariance: Matrix; // B⁻¹, [M, M]
  /** V = [w; β; −I] / √Q, [W, Q], so that Φ V holds each row's errors. */
  readonly coefficients: Matrix;
}

export interface TileGradient {
  readonly cross: Matrix; // ∂F/∂K_fu, [n, M]
  readonly logNoise: Float64Array; // ∂F/∂log noiseᵢ, [n]
}

/** One walk over some rows. What Λ owes to the kernel directly goes straight into the gradient. */
export interface GradientPass {
  /** `cross` is K_fu, whether or not the design is whitened. */
  add(design: Design, cross: Matrix): TileGradient;
  finish(): void;
}

/** Λ: the covariance that the features leave unexplained. A tile holds all the rows that it joins to its own. */
export interface Residual {
  /** Whether Λ depends on A, so that tiles must be whitened before they are summed. */
  readonly needsWhitening: boolean;
  /** Whether the objective pays −½ Σ (kᵢᵢ − aᵢᵀaᵢ) / noiseᵢ, which makes it a lower bound. */
  readonly paysTrace: boolean;
  tiles(rows: Rows): Iterable<ResidualTile>;
  /** λ, where Λ = λI on this tile, which spares a pass over it. */
  level?(design: Design): number | undefined;
  /** Φ ← Λ^(−½) Φ, in the tile's own rows. Returns log|Λ|. */
  decorrelate(design: Design): number;
  /** Does the O(M³) work that all passes under one adjoint share. */
  differentiate(adjoint: Adjoint, whiten: boolean): (gradient: Gradient) => GradientPass;
}

export interface Prior {
  readonly kernel: Kernel;
  readonly basis: Basis;
}

/** Tall enough to repay packing an [M, M] operand, short enough to stay in cache. */
export const tileHeight = 512;

/** G = δ [I; 0] − E[:, :M], a temporary [W, M], with δ = 1 if the trace is paid. For fixed Λ, ∂F/∂A = Λ⁻¹ Φ G. */
export function featureAdjoint({ covariance, coefficients }: Adjoint, paysTrace: boolean): Matrix {
  const size = covariance.rows;
  const into = Matrix.temporary(coefficients.rows, size);
  const g = multiply(coefficients, coefficients.block(0, 0, size, coefficients.cols).t, { alpha: -1, into });
  g.block(0, 0, size, size).addScaled(covariance, -1).addToDiagonal(Number(paysTrace));
  return g;
}
