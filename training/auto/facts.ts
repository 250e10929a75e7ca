import type { Cost } from "../../shared/cost.ts";
import { lacking, times } from "../../shared/cost.ts";
import { methodNames } from "../../shared/engines/index.ts";
import type { Notify } from "../../shared/engines/trainer.ts";
import type { Federation, ShardInfo } from "../../shared/federation.ts";
import { allAllow, allHave } from "../../shared/federation.ts";
import type { Frame, Input } from "../../shared/frame.ts";
import { inputColumns } from "../../shared/frame.ts";
import type { Holdout } from "../../shared/holdout.ts";
import { conflictIn } from "../../shared/job/check.ts";
import type { Job } from "../../shared/job/job.ts";
import { leavesOpen, openAmong, withChoices } from "../../shared/job/option-schemas.ts";
import { splitReply } from "../../shared/queries/layout.ts";
import type { MomentsQuery } from "../../shared/queries/moments.ts";
import { moments } from "../../shared/queries/moments.ts";
import type { ProfileQuery } from "../../shared/queries/profile.ts";
import { mostProfiled, partsOfProfile } from "../../shared/queries/profile.ts";
import { formatDuration, formatNumber, listNames } from "../../shared/text.ts";
import { columnKey } from "../../table/index.ts";
import type { Budget } from "../budget.ts";
import { secureOverhead } from "../budget.ts";
import { chooseColumns } from "../columns.ts";
import { declaredLevels, gatherLevels } from "../draft-frame.ts";
import type { Period } from "../periods.ts";
import { findPeriods } from "../periods.ts";
import { screenInputs } from "../screening.ts";
import { type Held, survey } from "../survey.ts";
import { isDeclined } from "../validation.ts";
import { inMapOrder, type Layout, layoutOf, plainLayout } from "./layout.ts";

/** What a few sums tell of the data, before any model is fitted. */
export interface Facts {
  /** The inputs, the likelihood if the target has labels, and a method if a site forbids the default. Every candidate starts from these. */
  readonly options: Partial<Job>;
  /** With longitude and latitude as plain numbers. */
  readonly frame: Frame;
  readonly rows: number;
  readonly shards: readonly ShardInfo[];
  readonly target: { readonly skew: number; readonly isPositive: boolean; readonly isCount: boolean };
  /** Fewer inputs that may do, if there are many or some say the same. */
  readonly fewerInputs?: readonly string[] | undefined;
  readonly layout: Layout;
  readonly cycles: readonly Cycle[];
}

export interface Cycle extends Period {
  readonly input: string;
}

/** With more, a lengthscale for each is too much to learn. */
const manyInputs = 12;
/** For each node. A search for cycles or among the inputs takes a tenth of it, or less. */
const leastForSearches: Cost = { seconds: -Infinity, bytes: 2e6, rounds: 0 };
const mostProfiledRows = 500_000;
/** Each takes a few rounds. */
const mostSearchedForCycles = 3;

export async function gatherFacts(job: Job, nodes: Federation, budget: Budget, find: Notify): Promise<Facts> {
  const holdout = givenHoldout(job);
  const held = holdout ? { holdout } : {};
  const shards = await nodes.shards();
  const { options, frame, rows, skew } = await readColumns(job, nodes, held);
  const names = frame.inputs.map(({ name }) => name);

  /** Undefined if a site will not answer, or cannot. */
  async function ask<Result>(
    query: string,
    purpose: string,
    work: () => Promise<Result>,
    isDear = false,
  ): Promise<Result | undefined> {
    const lack = `It could not ${purpose}, which takes "${query}" queries.`;
    if (!allHave(shards, `query ${query}`))
      return void find(`${lack} A node runs an earlier release of gaussip, which lacks them.`);
    if (!allAllow(shards, "queries", query)) return void find(`${lack} A site's policy does not list them.`);
    if (isDear && lacking(times(shards.length * (job.secure ? secureOverhead : 1), leastForSearches), budget.left))
      return void find(`The budget is too small to ${purpose}.`);
    return work().catch((error) => (isDeclined(error) ? void find(`${lack} ${error.message}`) : Promise.reject(error)));
  }

  const choosesKernel = leavesOpen(job, "kernel");
  const effects =
    choosesKernel && names.length > manyInputs
      ? await ask("effects", "screen the inputs", () => screenInputs(nodes, frame, rows), true)
      : undefined;
  const significant = effects?.filter(({ isSignificant }) => isSignificant).map(({ input }) => input) ?? [];
  const ranked = [...new Set([...significant, ...(effects?.map(({ input }) => input) ?? names)])];

  const profileOf = async (inputs: Input[], fraction: number) => {
    const query: ProfileQuery = { kind: "profile", frame: { ...frame, inputs }, fraction };
    return partsOfProfile(query, (await nodes.sum(query)).total);
  };
  const profiled = inMapOrder(
    frame.inputs.filter(({ name, kind }) => kind !== "category" && ranked.indexOf(name) < mostProfiled),
  );
  const profile = await ask("profile", "tell counts, positive targets, maps and series from other data", () =>
    profileOf(profiled, Math.min(1, mostProfiledRows / rows)),
  );
  const layout = profile
    ? layoutOf(profiled, profile, shards.length, profiled.length < names.length)
    : plainLayout(frame.inputs);

  // A likelihood's domain must hold for every target, also in the rows that lack an input.
  const mayBePositive = profile?.negative[0] === 0 && frame.targets.length === 1 && !frame.targets[0].levels;
  const ofAll = mayBePositive ? await profileOf([], 1) : undefined;
  const isNonnegative = ofAll?.negative[0] === 0;
  const target = {
    skew,
    isPositive: isNonnegative && ofAll.zero[0] === 0,
    isCount: isNonnegative && ofAll.fractional[0] === 0,
  };

  // Where many inputs have an effect, the rest may have weak ones.
  const isSparse = effects && significant.length <= names.length / 2;
  const kept = (isSparse ? ranked.slice(0, Math.max(1, significant.length)) : names).filter(
    (name) => !layout.copies.includes(name),
  );
  const needed = [...(layout.place ?? []), ...(job.geo ?? [])].map(columnKey);
  const fewer = names.filter((name) => kept.includes(name) || needed.includes(columnKey(name)));
  if (effects) find(`Of ${names.length} inputs, those with a clear effect are: ${listNames(significant) || "none"}.`);

  const cycles: Cycle[] = [];
  const axes = frame.inputs.filter(({ name }) => fewer.includes(name) && layout.axes.includes(name));
  const isWorthIt = ({ kind }: Input) => kind === "time" || axes.length <= mostSearchedForCycles;
  for (const input of choosesKernel ? axes.filter(isWorthIt).slice(0, mostSearchedForCycles) : []) {
    const found = await ask("periodogram", "look for cycles", () => findPeriods(nodes, frame, input.name, rows), true);
    for (const each of found ?? []) {
      const period = input.kind === "time" ? formatDuration(each.period) : formatNumber(each.period);
      find(`The target seems to repeat every ${period} in "${input.name}".`);
      cycles.push({ ...each, input: input.name });
    }
  }
  cycles.sort((a, b) => b.share - a.share);
  const fewerInputs = choosesKernel && fewer.length < names.length && fewer.length > 0 ? fewer : undefined;
  const facts = { options, frame, rows, shards, target, fewerInputs, layout, cycles };
  if (layout.kind !== "series" || !fewerInputs) return facts;
  find(`These inputs say the same as "${fewer[0]}", and are left out: ${listNames(layout.copies)}.`);
  return { ...facts, options: { ...options, inputs: fewer }, fewerInputs: undefined };
}

/** Settles the inputs, and whether the target has labels. It asks only what any fit would. */
async function readColumns(job: Job, nodes: Federation, held: Held) {
  const shards = await nodes.shards();
  const quiet = () => {};
  const mayTake = (options: Partial<Job>) => leavesOpen(job, "likelihood") && !conflictIn(withChoices(job, options));
  const surveyWith = (options: Partial<Job>) => survey(withChoices(job, options), nodes, quiet, held);

  let options: Partial<Job> = job.exposure ? { likelihood: "poisson" } : {};
  const [{ name, kind }] = chooseColumns(job, shards, quiet).targets;
  const declared = declaredLevels(job, name);
  if (declared || (kind === "text" && leavesOpen(job, "likelihood"))) {
    const count = declared?.length ?? (await gatherLevels(nodes, name))?.size;
    options = { likelihood: count === 2 ? "bernoulli" : "categorical" };
  }
  let { frame, rows } = await surveyWith(options);

  const query: MomentsQuery = { kind: "moments", frame };
  const [, , , , [cubes, fourths]] = splitReply(moments.layout(query), (await nodes.sum(query)).total).segments;
  const [{ center, scale, domain }] = frame.targets;
  const skew = cubes / rows / scale ** 3;
  // Kurtosis equals squared skewness plus one for two values, which then follow from the first three moments.
  const pair = [-1, 1].map((side) => center + (scale * (skew + side * Math.hypot(skew, 2))) / 2);
  const isTwoWholeValues =
    Math.abs(fourths / rows / scale ** 4 - skew ** 2 - 1) < 1e-6 &&
    pair.every((value) => Math.abs(value - Math.round(value)) < 1e-6);
  if (!domain && frame.targets.length === 1 && rows >= 10 && isTwoWholeValues && mayTake({ likelihood: "bernoulli" })) {
    const levels = { ...job.levels, [name]: pair.map((value) => String(Math.round(value))) };
    options = { likelihood: "bernoulli", ...(!allAllow(shards, "queries", "levels") && { levels }) };
    ({ frame, rows } = await surveyWith(options));
  }

  const inputs = inputColumns(frame).map((column) => column.name);
  if (job.geo) {
    const flat = { ...withChoices(job, options), inputs, geo: undefined, kernel: "matern52" };
    ({ frame } = await survey(flat, nodes, quiet, held));
  }
  const method = allAllow(shards, "methods", job.method)
    ? undefined
    : methodNames.find((each) => allAllow(shards, "methods", each));
  return { options: openAmong(job, { ...options, method, ...(inputs.length > 0 && { inputs }) }), frame, rows, skew };
}

/** The user's own, if there is one. The search then never learns from the rows that the final model is scored on. */
export function givenHoldout({ holdout: fraction, holdoutBy: by, seed }: Job): Holdout | undefined {
  return fraction === undefined ? undefined : { fraction, seed, ...(by !== undefined && { by }) };
}
