import { tmpdir } from "node:os";
import { join } from "node:path";
import { backend, cholesky, Matrix } from "../../compute/index.ts";
import { guardedHost, sitePolicyFrom } from "../../io/host.ts";
import { resolveJob } from "../../io/job.ts";
import { threadCount } from "../../io/machine.ts";
import { nameOf } from "../../io/rows.ts";
import { enrollmentOf } from "../../member/enrollment.ts";
import { allowsColumn } from "../../node-agent/policy/content.ts";
import type { SitePolicy } from "../../node-agent/policy/index.ts";
import { openShard, type Shard } from "../../node-agent/store/index.ts";
import { calls } from "../../options/calls.ts";
import type { GaussipEvent } from "../../options/events.ts";
import { firstGiven, type Values, valuesOf } from "../../options/given.ts";
import type { JobOptions } from "../../options/types.ts";
import { GaussipError, inputError } from "../../shared/errors.ts";
import { type Job, jobKeys } from "../../shared/job/job.ts";
import { formatCount, listNames, plural } from "../../shared/text.ts";
import { type Finding, Findings, type Outcome } from "./findings.ts";
import { checkJob } from "./job.ts";
import { checkRoute } from "./route.ts";

/** In the order in which they are shown. */
const siteChecks = ["compute", "job", "policy", "data", "columns", "labels", "rows", "fit"];

/**
 * Checks the compute core, and as much else of a node's set-up and its job as is given. It changes nothing.
 * `config` is the file that the job should have come from.
 */
export async function diagnose(given: object, config?: string): Promise<Finding[]> {
  const options = valuesOf(calls.diagnose, given);
  const findings = new Findings();
  await findings.check("compute", checkCompute);
  if (config !== undefined && firstGiven(options, jobKeys) === undefined)
    findings.add(
      "job",
      "fault",
      `${config} holds no job. Ask the coordinator's owner for theirs, which names a target.`,
    );
  await checkSite(findings, options);
  findings.all.sort((a, b) => siteChecks.indexOf(a.check) - siteChecks.indexOf(b.check));
  // A token can be tried before there is a state folder. None is made.
  const unmade = options.invite === undefined ? undefined : join(tmpdir(), crypto.randomUUID());
  await checkRoute(findings, { ...options, state: options.state ?? unmade });
  return findings.all;
}

function checkCompute(): Outcome {
  const { name, instructions, advice } = backend();
  const factor = cholesky(Matrix.of(Float64Array.of(4, 2, 2, 10), 2, 2));
  if (Math.abs(factor.get(1, 1) - 3) < 1e-12) return advice ? { warning: advice } : `${name}, with ${instructions}.`;
  throw new GaussipError("system", `The ${name} core computes wrongly. Run \`npx gaussip build-addon\`.`);
}

type Options = Values<typeof calls.diagnose>;

async function checkSite(findings: Findings, options: Options): Promise<void> {
  const job = await jobIn(findings, options).catch((error) => findings.fault("job", error));
  const rules = await sitePolicyFrom(options).catch((error) => findings.fault("policy", error));
  const onNotice = (message: string) => findings.add("data", "warning", message);
  const { data, state } = options;
  const opening = data ? openShard(nameOf(data), data, { ...options, onNotice }) : undefined;
  const shard = await opening?.catch((error) => findings.fault("data", error));
  if (job && !data)
    findings.add("data", "warning", "No file is given, so the job was not tried. Name this site's files.");
  if (!shard) return void (rules && findings.add("policy", "ok", "Its rules can be read."));
  try {
    const policy = rules && checkPolicy(findings, shard, rules);
    if (!job) return void (await findings.check("data", () => checkRows(shard, policy)));
    // A fault in the identity is reported with the route.
    const isEnrolled = options.invite !== undefined || !!(await enrollmentOf({ state }).catch(() => undefined));
    await checkJob(findings, job, { shard, policy, isEnrolled, state, threads: threadCount(options) }, options);
  } finally {
    await shard.close();
  }
}

async function jobIn(findings: Findings, options: Options): Promise<Job | undefined> {
  if (firstGiven(options, jobKeys) === undefined) return undefined;
  const onEvent = (event: GaussipEvent) => event.event === "notice" && findings.add("job", "warning", event.message);
  return resolveJob({ ...(options as JobOptions), onEvent });
}

/** Returns the policy without what a node could not start with, so that the other checks can go on. */
function checkPolicy(findings: Findings, shard: Shard, policy: SitePolicy): SitePolicy {
  const own = shard.info.columns.map(({ name }) => name);
  const open = own.filter((name) => allowsColumn(policy, name));
  try {
    guardedHost(shard, { threads: 1 }, { ...policy, maxEpsilon: undefined, maxDelta: undefined });
    findings.add("policy", "ok", `It opens ${open.length} of ${plural(own.length, "column")}.`);
    return policy;
  } catch (error) {
    findings.fault("policy", error);
    const limits = { minLengthscale: undefined, maxLengthscale: undefined, minScale: undefined, maxScale: undefined };
    return { ...policy, ...limits, columns: open.length > 0 ? policy.columns && open : undefined };
  }
}

/** Without a job: reads every number and time that one could ask for, as a node would. */
async function checkRows(shard: Shard, policy?: SitePolicy): Promise<Outcome> {
  const columns = shard.info.columns.filter(({ name }) => !policy || allowsColumn(policy, name));
  const read = columns.filter(({ kind }) => kind === "number" || kind === "time" || kind === "boolean");
  if (read.length === 0) throw inputError("No column holds numbers or times. Check the header, and --delimiter.");
  const { rows, leftOut, missing } = await shard.load(read.map(({ name, kind }) => ({ name, time: kind === "time" })));
  const found = `${plural(rows, "complete row")} of ${listNames(read.map(({ name }) => name))}.`;
  const gaps = read.flatMap(({ name }, i) => (missing[i] > 0 ? `${formatCount(missing[i])} in "${name}"` : []));
  const lacking =
    leftOut > 0 ? ` Values are missing: ${listNames(gaps)}. A job that uses those columns leaves the rows out.` : "";
  if (rows + leftOut < Math.max(1, policy?.minRows ?? 1)) {
    throw inputError(`${found} Add rows${policy?.minRows ? `: the policy's min-rows is ${policy.minRows}` : ""}.`);
  }
  const kinds = { text: "labels", id: "ids", empty: "no value" } as Partial<Record<string, string>>;
  const unread = columns.flatMap(({ name, kind }) => (kinds[kind] ? `${name} (${kinds[kind]})` : []));
  const rest = `${unread.length > 0 ? ` Not read: ${listNames(unread)}.` : ""} To check labels and codes, give the job with --config.`;
  return lacking ? { warning: found + lacking + rest } : found + rest;
}
