import { slotsOf } from "../kernels/spec.ts";
import type { Spec } from "../spec.ts";
import { isLine } from "./spec.ts";
import { lengthscaleAtDiagonal } from "./spline.ts";
import { summandsOf } from "./summands.ts";

/**
 * By entry of θ, the longest lengthscale at which splines keep their digits. K_uu's entries grow with ℓ/h, and the
 * objective is what remains when they cancel.
 */
export function longestLengthscales({ basis, kernel, frame }: Spec): Map<number, number> {
  if (basis.kind !== "spline") return new Map();
  const largestDiagonal = isLine(basis) ? 1e18 : 1e11;
  return new Map(
    summandsOf(kernel, frame).flatMap((factors, b) =>
      factors.map(
        ({ slot }, d) =>
          [slot + 1, lengthscaleAtDiagonal(basis.blocks[b][d], largestDiagonal ** (1 / factors.length))] as const,
      ),
    ),
  );
}

/** Whether some lengthscale is at that limit, or past it. */
export function hasOverlongLengthscale(spec: Spec): boolean {
  const slots = slotsOf(spec.kernel);
  return [...longestLengthscales(spec)].some(([slot, longest]) => slots[slot].value > 0.999 * longest);
}
