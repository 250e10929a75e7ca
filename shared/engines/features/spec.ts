import { z } from "zod";
import { Matrix } from "../../../compute/index.ts";
import { coordinateCenters, type Frame } from "../../frame.ts";
import { limits } from "../../limits.ts";
import { product, sum } from "../../numerics/vectors.ts";
import { vectorSchema } from "../../schemas.ts";

// Features φ(x) = cov(u, f(x)) that hold no hyperparameter, as plain data. All positions are centered coordinates.

const axisSchema = z
  .strictObject({
    coordinate: z.int().nonnegative(),
    lower: z.number(),
    upper: z.number(),
    size: z.int().min(2).max(limits.bandedFeatures),
    /** p = ν + ½ of the axis's Matérn kernel, which is also a spline's degree. A lattice has 0. */
    order: z.int().min(0).max(3),
  })
  .refine(({ lower, upper }) => lower < upper, "an axis has no length");
export type AxisSpec = z.infer<typeof axisSchema>;

const common = {
  size: z.int().min(2).max(limits.bandedFeatures),
  /** Per coordinate, where rows may lie. Null is anywhere. */
  domain: z.array(z.tuple([z.number(), z.number()]).nullable()).max(limits.coordinates),
  /** How Σ φ φᵀ travels in the one round. Without it the basis is whitened at every step, like inducing points. */
  packing: z.enum(["dense", "band", "moments"]).optional(),
};

/** Blocks side by side, each the tensor product of its axes, the last of which runs fastest. */
const gridSchema = z.strictObject({
  kind: z.enum(["spline", "fourier", "lattice"]),
  ...common,
  blocks: z.array(z.array(axisSchema).min(1).max(limits.axes)).min(1).max(limits.kernelTerms),
});
export type GridSpec = z.infer<typeof gridSchema>;

/** The cosine and the sine of ωᵀx for each frequency. */
const quadratureSchema = z.strictObject({
  kind: z.literal("quadrature"),
  ...common,
  /** Row-major [M/2, D]. */
  frequencies: vectorSchema,
  /** The log of the volume of frequency space that each stands for, up to a common constant. [M/2] */
  logVolumes: vectorSchema,
});
export type QuadratureSpec = z.infer<typeof quadratureSchema>;

export const featuresSchema = z.discriminatedUnion("kind", [gridSchema, quadratureSchema]);
export type FeaturesSpec = z.infer<typeof featuresSchema>;

declare module "../../spec.ts" {
  interface Bases {
    features: FeaturesSpec;
  }
}

export const blockSize = (axes: readonly AxisSpec[]): number => product(axes.map(({ size }) => size));

/** How far apart in the block neighbors along each axis are. */
export const stridesOf = (axes: readonly AxisSpec[]): number[] => axes.map((_, d) => blockSize(axes.slice(d + 1)));

/** The furthest from the diagonal that Σ φ φᵀ and K_uu have an entry. */
export function bandwidthOf(basis: FeaturesSpec): number {
  if (basis.kind !== "spline" || basis.packing !== "band") return basis.size - 1;
  const [axes] = basis.blocks;
  return sum(stridesOf(axes).map((stride, d) => stride * axes[d].order));
}

/** Splines on a single input, whose band is narrow enough for double-double arithmetic. */
export const isLine = (basis: FeaturesSpec): basis is GridSpec & { readonly packing: "band" } =>
  basis.kind === "spline" && basis.packing === "band" && basis.blocks[0].length === 1;

export const fitsInMemory = (basis: FeaturesSpec): boolean =>
  basis.size * bandwidthOf(basis) <= limits.denseFeatures ** 2;

export function featuresFitFrame(basis: FeaturesSpec, dimension: number): boolean {
  const { kind, size, domain, packing = "dense" } = basis;
  if (domain.length !== dimension) return false;
  if (kind === "quadrature") {
    const count = basis.logVolumes.length;
    return (
      packing === "dense" && size === 2 * count && basis.frequencies.length === count * dimension && fitsInMemory(basis)
    );
  }
  const isWhole = ({ coordinate, order, size }: AxisSpec) =>
    coordinate < dimension &&
    { spline: order > 0 && size > order, fourier: order > 0 && size % 2 === 1, lattice: size % 2 === 0 }[kind];
  const canPack = packing === "dense" || (basis.blocks.length === 1 && (packing === "band") === (kind === "spline"));
  return (
    canPack && basis.blocks.flat().every(isWhole) && size === sum(basis.blocks.map(blockSize)) && fitsInMemory(basis)
  );
}

/** The features, in the data's own units. docs/one-round.md says how φ(x) follows. */
export function outlineFeatures(basis: FeaturesSpec, frame: Frame) {
  const { kind, size } = basis;
  const centers = coordinateCenters(frame);
  const domain = basis.domain.map((range, d) => range?.map((end) => end + centers[d]) ?? null);
  if (kind === "quadrature") {
    return { kind, size, domain, frequencies: Matrix.of(basis.frequencies, size / 2, centers.length).toRows() };
  }
  const moved = (axis: AxisSpec) => ({
    ...axis,
    lower: axis.lower + centers[axis.coordinate],
    upper: axis.upper + centers[axis.coordinate],
  });
  return { kind, size, domain, blocks: basis.blocks.map((axes) => axes.map(moved)) };
}
