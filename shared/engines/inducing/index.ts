import { coordinateCenters, dimension } from "../../frame.ts";
import type { Job } from "../../job/job.ts";
import { inducingCount } from "../../job/option-schemas.ts";
import { sum } from "../../numerics/vectors.ts";
import { solveTargets } from "../../posterior.ts";
import { packedSummaryLength, unpackSummary } from "../../summary.ts";
import type { Engine, Reason } from "../engine.ts";
import { engineOptions } from "../engine.ts";
import { outlineFeatures } from "../features/spec.ts";
import { inducingSchema, pointsOf } from "./basis.ts";
import { CollapsedEvaluator } from "./evaluator.ts";
import { byNearestRows } from "./local/combine.ts";
import { neighborhoodSchema } from "./local/neighborhood.ts";
import { askingRows, prediction } from "./local/query.ts";
import { localFit } from "./local-fit/query.ts";
import { type InducingMethod, isOwnMethod, methodOf, methods } from "./methods.ts";
import { parameters } from "./parameters.ts";
import { cells } from "./points/cells.ts";
import { faultInPointCount } from "./points/start.ts";
import { whitenedComponents } from "./predictor.ts";
import { cost, proposes } from "./proposals.ts";
import { gradient, summary, summaryQuery } from "./queries.ts";
import { streaming } from "./stream.ts";
import { fitsLocally, trainWhitened } from "./train.ts";

// The collapsed bound and its relatives, on inducing points or on features that are whitened at every step.

const rules: ((job: Job) => Reason)[] = [
  (job) =>
    job.inducing !== 0 &&
    inducingCount(job) === 0 &&
    "The table of inducing points has no rows. Add some, or give --inducing a number.",
  (job) => job.inducing !== "auto" && faultInPointCount(Number(inducingCount(job))),
  (job) =>
    job.neighbors !== undefined &&
    job.method !== "neighbors" &&
    `--neighbors belongs to --method neighbors, and the method is ${job.method}.`,
  (job) =>
    job.inducing === 0 &&
    isOwnMethod(job.method) &&
    !methodOf(job).needsRows &&
    `--method ${job.method} is nothing without inducing points. --inducing 0 goes with --method neighbors or pic.`,
  (job) =>
    job.warmStart &&
    (job.likelihood !== "gaussian" || job.basis !== "inducing") &&
    "--warm-start local fits exact GPs to save rounds, so it needs Gaussian noise and --basis inducing.",
  (job) =>
    job.inducing === "auto" &&
    job.likelihood !== "gaussian" &&
    `--inducing auto judges points by a bound that needs Gaussian noise. Give ${job.likelihood} a number.`,
  (job) =>
    job.inducing === "auto" &&
    !isOwnMethod(job.method) &&
    `--inducing auto chooses inducing points, which --method ${job.method} does not learn. Leave it out.`,
  (job) =>
    job.maxMessage !== undefined && job.inducing !== "auto" && "--max-message limits --inducing auto. Give that too.",
];

export const inducing: Engine<InducingMethod, "inducing"> = {
  methods: Object.keys(methods) as InducingMethod[],
  bases: ["inducing"],
  honors: engineOptions,
  refuses(job, use) {
    if (use === "fit") return rules.map((rule) => rule(job)).find(Boolean);
    if (use !== "stream" || !isOwnMethod(job.method)) return undefined;
    if (methodOf(job).needsRows) return rowsAreDiscarded(job);
    return (
      job.inducing === "auto" && "--inducing auto reads the rows again, and a stream discards them. Give a number."
    );
  },
  ignores: (job) => ({
    blockSize:
      !methodOf(job).hasBlocks &&
      !fitsLocally(job) &&
      `--method ${job.method} has no blocks. Those that do are pitc, pic, bcm, rbcm, gpoe, bcme`,
    inducing: job.basis !== "inducing" && `--basis ${job.basis} is sized by --features`,
    jitter: (job.basis !== "inducing" || job.inducing === 0) && "there are no inducing points",
  }),

  proposes,
  cost,

  spec: {
    basis: inducingSchema,
    fields: { neighbors: neighborhoodSchema.optional() },
    fault({ method, neighbors, basis, frame }) {
      if (method === "neighbors" ? neighbors?.weights.length !== dimension(frame) : neighbors) {
        return "the neighborhood does not match the method";
      }
      return (
        basis.kind === "inducing" &&
        basis.points.length !== basis.size * dimension(frame) &&
        "the basis does not match the inputs"
      );
    },
  },
  queries: [cells, summary, gradient, localFit, prediction],
  parameters,
  train: (job, trainer) =>
    trainWhitened(job, trainer, { evaluatorFor: (rows) => new CollapsedEvaluator(trainer.nodes, rows) }),

  summaryLength: packedSummaryLength,
  components: whitenedComponents,
  outline({ basis, frame }) {
    if (basis.kind !== "inducing") return { features: outlineFeatures(basis, frame) };
    const centers = coordinateCenters(frame);
    return {
      inducing: pointsOf(basis)
        .toRows()
        .map((point) => point.map((value, d) => value + centers[d])),
    };
  },

  local(spec) {
    const { needsRows = false, local } = methodOf(spec);
    return { ...askingRows(spec), needsRows, takesNeighbors: local === byNearestRows };
  },
  singlePass: {
    query: summaryQuery,
    objective: (spec, packed) => sum(solveTargets(spec, unpackSummary(spec, packed)).map(({ objective }) => objective)),
  },
  streaming,
};

export const rowsAreDiscarded = ({ method }: Job): string =>
  `--method ${method} predicts from the rows, which a stream discards. Give vfe, dtc, sor, fitc or pitc.`;
