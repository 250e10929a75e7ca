import type { Federation } from "../shared/federation.ts";
import type { Job } from "../shared/job/job.ts";
import { type Evaluating, Evaluator } from "./evaluator.ts";
import { VariationalEvaluator } from "./natural-gradients.ts";

export const evaluatorFor = (job: Job, nodes: Pick<Federation, "sum">, rows: number): Evaluating =>
  job.likelihood === "gaussian" ? new Evaluator(nodes, rows) : new VariationalEvaluator(nodes);
