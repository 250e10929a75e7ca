import { times } from "../../cost.ts";
import type { Job } from "../../job/job.ts";
import type { Engine, Reason, Use } from "../engine.ts";
import { engineOptions } from "../engine.ts";
import { CollapsedEvaluator } from "../inducing/evaluator.ts";
import { inducing } from "../inducing/index.ts";
import { parameters } from "../inducing/parameters.ts";
import { cost } from "../inducing/proposals.ts";
import { trainWhitened } from "../inducing/train.ts";
import { Minibatches } from "./minibatches.ts";
import { VariationalEvaluator } from "./natural-gradients.ts";
import { variationalGradient, variationalSummary } from "./passes.ts";

// The variational bound, by natural gradients: for any likelihood but Gaussian noise, and for minibatches.

function refuses(job: Job, use: Use): Reason {
  const { likelihood, method } = job;
  if (likelihood !== "gaussian") {
    const reason = {
      fit: method !== "vfe" && `--method ${method} needs Gaussian noise. ${likelihood} takes vfe.`,
      stream: `--likelihood ${likelihood} needs several passes over the rows, and a stream sees each once. Leave it out, or use a fit.`,
      rows: `The nodes' rows add detail to a prediction only under Gaussian noise, not ${likelihood}.`,
      summary: `A ${likelihood} model needs several passes over all rows, so one summary cannot serve it. Fit it again.`,
    }[use];
    if (reason) return reason;
  }
  return (
    use === "fit" &&
    job.batchSize !== undefined &&
    (method !== "vfe" || job.noisePerNode) &&
    "--batch-size needs --method vfe and one noise level. Without it, large data starts on growing samples."
  );
}

const { ignores, summaryLength, components, outline } = inducing;

export const variational: Engine = {
  methods: [],
  honors: engineOptions,
  // What minibatches make under Gaussian noise is a model of the collapsed bound.
  takesOver: {
    job: ({ likelihood, batchSize }) => likelihood !== "gaussian" || batchSize !== undefined,
    model: ({ likelihood }) => likelihood.kind !== "gaussian",
  },
  refuses,
  ignores,
  // An evaluation takes about this many passes.
  cost: (job, size) => times(job.likelihood === "gaussian" ? 1 : 3, cost(job, size)),
  spec: {
    fault: ({ likelihood, method }) =>
      likelihood.kind !== "gaussian" && method !== "vfe" && "the method needs Gaussian noise",
  },
  queries: [variationalSummary, variationalGradient],
  parameters,
  train(job, trainer) {
    const { nodes } = trainer;
    return trainWhitened(job, trainer, {
      evaluatorFor: (rows) =>
        job.likelihood === "gaussian" ? new CollapsedEvaluator(nodes, rows) : new VariationalEvaluator(nodes),
      optimizer: job.batchSize ? (problem, place) => new Minibatches(job, problem, place, nodes) : undefined,
    });
  },
  summaryLength,
  components,
  outline,
};
