import type { Frame } from "./frame.ts";
import type { KernelSpec } from "./kernels/spec.ts";
import type { LikelihoodSpec } from "./likelihoods/spec.ts";
import { type MeanKind, meanColumnCount } from "./mean.ts";

/** Each kind of basis by its name. An engine that brings one adds it here, from its own folder. */
// biome-ignore lint/suspicious/noEmptyInterface: the engines extend it
export interface Bases {}

/**
 * One Gaussian process as plain data: all that a node needs in order to summarize its rows. An engine may add fields.
 * `specSchema`, which checks one, is put together from the engines.
 */
export interface Spec {
  readonly frame: Frame;
  readonly mean: MeanKind;
  readonly kernel: KernelSpec;
  readonly basis: Bases[keyof Bases];
  readonly method: string;
  readonly blockSize: number;
  readonly likelihood: LikelihoodSpec;
  /** Its variances were scaled to suit rows held out, so it must work them out as it did for those. */
  readonly isCalibrated?: true | undefined;
}

/** W: the columns of Φ = [A H Y]. */
export const summaryWidth = ({ basis, mean, frame }: Spec): number =>
  basis.size + meanColumnCount(mean, frame) + frame.targets.length;
