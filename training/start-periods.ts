import type { Notify } from "../shared/engines/trainer.ts";
import { allAllow, type Nodes, type ShardInfo } from "../shared/federation.ts";
import type { Frame } from "../shared/frame.ts";
import type { Job } from "../shared/job/job.ts";
import { parseKernel, type WrittenTerm } from "../shared/kernels/expression.ts";
import { type KernelSpec, leaves, mapLeaves } from "../shared/kernels/spec.ts";
import { type Limit, lengthscaleRange } from "../shared/site-limits.ts";
import { rankPeriods } from "./periods.ts";
import { isDeclined } from "./validation.ts";

/** For each input, where its periods may start, the best first. */
export type StartingPeriods = ReadonlyMap<string, readonly number[]>;

/** Each takes rounds of its own. */
const mostInputs = 8;

const lacksPeriod = ({ family, given }: WrittenTerm): boolean => family === "periodic" && !given.period;

/** A job that learns no kernel keeps the values that it always started from. */
export const seeksPeriods = ({ kernel, steps, fix }: Job): boolean =>
  steps !== 0 && !fix.includes("kernel") && leaves(parseKernel(kernel)).some(lacksPeriod);

export const adviceToGivePeriods = (reason: string): string =>
  `No period was searched for, since ${reason}. Training seldom finds one from afar, so give each periodic term its period=.`;

/** `kernel`: the job's, bound to the frame. */
export async function gatherPeriods(
  job: Job,
  kernel: KernelSpec,
  { frame, rows, shards }: { frame: Frame; rows: number; shards: readonly ShardInfo[] },
  nodes: Nodes,
  notify: Notify,
): Promise<StartingPeriods> {
  const periods = new Map<string, number[]>();
  if (!seeksPeriods(job)) return periods;
  const written = leaves(parseKernel(job.kernel));
  const inputs = new Set(leaves(kernel).flatMap((term, i) => (lacksPeriod(written[i]) ? term.inputs : [])));
  const doWithout = (reason: string) => {
    notify(adviceToGivePeriods(reason));
    return new Map();
  };
  if (inputs.size > mostInputs) return doWithout(`more than ${mostInputs} inputs lack one`);
  if (!allAllow(shards, "queries", "periodogram"))
    return doWithout(`a site's policy or release does not allow the "periodogram" query`);
  try {
    for (const input of inputs) {
      const ranked = await rankPeriods(nodes, frame, input, rows);
      periods.set(
        input,
        ranked.map(({ period }) => period),
      );
    }
  } catch (error) {
    if (!isDeclined(error)) throw error;
    return doWithout(`a site gave no periodogram (${error.message.replace(/\.$/, "")})`);
  }
  return periods;
}

/** Each term that lacks a period takes the best one that the sites allow and that no other term on its input has. */
export function withPeriods(
  kernel: KernelSpec,
  written: readonly WrittenTerm[],
  { frame, periods, limits = [] }: { frame: Frame; periods?: StartingPeriods; limits?: readonly Limit[] },
): KernelSpec {
  const terms = leaves(kernel);
  const taken = terms.flatMap(({ inputs, values }, i) =>
    written[i].given.period ? inputs.map((input, d) => ({ input, period: values.period[d] })) : [],
  );
  function take(input: string, lengthscale: number): number | undefined {
    const [least, most] = lengthscaleRange(limits, kernel, frame, input);
    // Sites also limit the width of a term's peaks.
    const isAllowed = (period: number) =>
      [period, (period * lengthscale) / Math.PI].every((length) => length >= least && length <= most);
    const isFree = (period: number) =>
      !taken.some((other) => other.input === input && Math.abs(other.period / period - 1) < 0.02);
    const period = periods?.get(input)?.find((period) => isAllowed(period) && isFree(period));
    if (period) taken.push({ input, period });
    return period;
  }
  return mapLeaves(kernel, (term) => {
    if (!lacksPeriod(written[terms.indexOf(term)])) return term;
    const { inputs, values } = term;
    const period = inputs.map((input, d) => take(input, values.lengthscale[d]) ?? values.period[d]);
    return { ...term, values: { ...values, period } };
  });
}
