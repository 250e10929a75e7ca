import { dimension } from "../../frame.ts";
import { likelihoodBlock } from "../../hyperparameters.ts";
import { ParameterSpace } from "../../parameters.ts";
import { layoutLength } from "../../queries/layout.ts";
import type { Engine } from "../engine.ts";
import { extent } from "./domain.ts";
import { featureKernelBlock } from "./lengthscale-limits.ts";
import type { FeatureKind } from "./options.ts";
import { faultInBasis, faultInPrivacy, featureKinds, isFeatureKind, takesOneRound } from "./options.ts";
import { asOneRound, isOneRound, solveFeatures } from "./posterior.ts";
import { FeaturePredictor } from "./predictor.ts";
import { release } from "./privacy/release.ts";
import { featuresFitFrame, featuresSchema, outlineFeatures } from "./spec.ts";
import { statistics, statisticsLayout, statisticsQuery, unpackStatistics } from "./statistics.ts";
import { streaming } from "./stream.ts";
import { featuresFitKernel } from "./summands.ts";
import { declaredQuery, type OneRoundQuery, reportRows, trainInOneRound } from "./train.ts";

// Features that hold no hyperparameter, so that one sum serves every step. The inducing engine uses them for the
// jobs in which one round will not do.

export const features: Engine<never, FeatureKind> = {
  methods: [],
  bases: featureKinds,
  takesOver: { job: takesOneRound, model: isOneRound },
  refuses(job, use) {
    if (use === "fit") return faultInPrivacy(job) ?? faultInBasis(job);
    return (
      use === "rows" &&
      isFeatureKind(job.basis) &&
      `The nodes' rows add detail only to a model with inducing points, not ${job.basis} features.`
    );
  },
  ignores: ({ basis, method }) => ({
    blockSize: `--method ${method} has no blocks. Those that do are pitc, pic, bcm, rbcm, gpoe, bcme`,
    inducing: `--basis ${basis} is sized by --features`,
    jitter: "there are no inducing points",
  }),

  // Under noise only broad shapes survive. Quadrature features suit any number of inputs, and a trend takes few numbers.
  proposes: ({ epsilon }) =>
    epsilon === undefined
      ? []
      : [
          {
            small: [
              { basis: "quadrature", mean: "linear" },
              { basis: "lattice", mean: "linear" },
            ],
            larger: [],
            needsRows: false,
          },
        ],

  spec: {
    basis: featuresSchema,
    fault: ({ basis, kernel, frame }) =>
      "domain" in basis &&
      !(featuresFitFrame(basis, dimension(frame)) && featuresFitKernel(basis, kernel, frame)) &&
      "the basis does not match the inputs",
  },
  queries: [extent, statistics, release],
  parameters: new ParameterSpace([featureKernelBlock, likelihoodBlock]),
  train: trainInOneRound,

  summaryLength: (spec) => layoutLength(statisticsLayout(asOneRound(spec))),
  components: (spec, summary) => [
    [{ predictor: new FeaturePredictor(asOneRound(spec), summary), center: spec.frame.targets[0].center, stretch: 1 }],
  ],
  outline: (spec) => ({ features: outlineFeatures(asOneRound(spec).basis, spec.frame) }),

  singlePass: {
    query: statisticsQuery,
    objective: (spec, summary) =>
      solveFeatures(asOneRound(spec), unpackStatistics(asOneRound(spec), summary)).objective,
  },
  oneRound: {
    query: declaredQuery,
    report: (query, reply, notify) => reportRows(query as OneRoundQuery, reply, notify),
  },
  streaming,
};
