import { z } from "zod";
import { inducingSchema } from "./bases/inducing.ts";
import { featuresFitFrame, featuresSchema } from "./features/spec.ts";
import { featuresFitKernel } from "./features/summands.ts";
import { dimension, frameSchema } from "./frame.ts";
import { kernelFitsFrame, kernelSpecSchema } from "./kernels/spec.ts";
import { likelihoodFitsFrame, likelihoodSchema } from "./likelihoods/spec.ts";
import { limits } from "./limits.ts";
import { expertsFitFrame, expertsSchema } from "./local/experts.ts";
import { neighborhoodSchema } from "./local/neighborhood.ts";
import { meanColumnCount, meanKinds } from "./mean.ts";
import { methodNames } from "./methods.ts";

/** One Gaussian process as plain data: all that a node needs in order to summarize its rows. */
export const specSchema = z
  .strictObject({
    frame: frameSchema,
    mean: z.enum(meanKinds),
    kernel: kernelSpecSchema,
    basis: z.discriminatedUnion("kind", [inducingSchema, featuresSchema]),
    method: z.enum(methodNames),
    blockSize: z.int().min(1).max(limits.blockRows),
    neighbors: neighborhoodSchema.optional(),
    experts: expertsSchema.optional(),
    likelihood: likelihoodSchema,
  })
  .refine(({ kernel, frame }) => kernelFitsFrame(kernel, frame), "the kernel's values do not match its inputs")
  .refine(
    ({ method, neighbors, frame }) =>
      method === "neighbors" ? neighbors?.weights.length === dimension(frame) : !neighbors,
    "the neighborhood does not match the method",
  )
  .refine(
    (spec) => !spec.experts || (spec.method === "bcme" && spec.basis.size === 0 && expertsFitFrame(spec)),
    "the experts do not match the method or the inputs",
  )
  .refine(likelihoodFitsFrame, "the likelihood's values do not match its target")
  .refine(
    ({ basis, kernel, frame }) =>
      basis.kind === "inducing"
        ? basis.points.length === basis.size * dimension(frame)
        : featuresFitFrame(basis, dimension(frame)) && featuresFitKernel(basis, kernel, frame),
    "the basis does not match the inputs",
  );
export type Spec = z.infer<typeof specSchema>;

/** W: the columns of Φ = [A H Y]. */
export const summaryWidth = ({ basis, mean, frame }: Spec): number =>
  basis.size + meanColumnCount(mean, frame) + frame.targets.length;
