import { z } from "zod";
import { triangleLength } from "../../../../compute/index.ts";
import { inputError } from "../../../errors.ts";
import { dimension, frameSchema } from "../../../frame.ts";
import { limits } from "../../../limits.ts";
import { meanKinds } from "../../../mean.ts";
import { privacySchema } from "../../../privacy/calibration.ts";
import type { RowQueryKind } from "../../../queries/kind.ts";
import { faultInSquares } from "../../../queries/kind.ts";
import { tileHeight } from "../../../residual.ts";
import { featuresFitFrame, featuresSchema } from "../spec.ts";
import { addNoise, clippedGram, mostRows, releaseWidth } from "./release.ts";

const releaseSchema = z
  .strictObject({
    kind: z.literal("release"),
    frame: frameSchema,
    mean: z.enum(meanKinds),
    basis: featuresSchema,
    targetRange: z.tuple([z.number(), z.number()]),
    privacy: privacySchema,
    /** How many sites of a secure sum may take their own noise out of it. */
    colluders: z.int().min(1),
    /** Each site overwrites this with what its own view of the sum allows. */
    shares: z.int().min(1).max(1e6),
  })
  .refine(({ basis, frame }) => featuresFitFrame(basis, dimension(frame)), "the features do not match the inputs")
  .refine(({ basis }) => basis.packing === "dense" && basis.size <= limits.privateFeatures, "it has too many features")
  .refine(({ basis }) => !basis.domain.includes(null), "an input has no bounds")
  // A check on a row's values would speak of that row when it failed, and a choice of rows by their places would let
  // one row move many.
  .refine(
    ({ frame: { inputs, targets, ...rest } }) =>
      inputs.every(({ kind }) => kind === "number" || kind === "time") &&
      targets.length === 1 &&
      !targets[0].domain &&
      !targets[0].levels &&
      Object.values(rest).every((setting) => setting === undefined),
    "it reads more than plain numbers",
  );
export type ReleaseQuery = z.infer<typeof releaseSchema>;

/** The one round under differential privacy. A shard's first part adds the noise, so that no answer is without it. */
export const release: RowQueryKind<ReleaseQuery> = {
  name: "release",
  schema: () => releaseSchema,
  reveals: "noisy sums",
  scope: ({ frame }) => ({ frame, fraction: 1 }),
  layout: (query) => [
    { name: "gram", length: triangleLength(releaseWidth(query)), range: "whole" },
    { name: "noiseVariance", length: 1 },
  ],
  fault: (_query, reply) => faultInSquares(reply.subarray(-1)),
  answer(query, rows) {
    if (rows.whole().count() > mostRows) {
      throw inputError(`A private release takes ${mostRows} rows at most. Split them among more nodes.`);
    }
    const exact = clippedGram(query, rows.tiles(tileHeight));
    return rows.part.index === 0 ? addNoise(query, exact) : exact;
  },
};
