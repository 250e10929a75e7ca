import { tmpdir } from "node:os";
import { join } from "node:path";
import { backend, cholesky, Matrix } from "../../compute/index.ts";
import { sitePolicyFrom } from "../../io/host.ts";
import { LocalHost } from "../../node-agent/host.ts";
import { GuardedHost, type SitePolicy } from "../../node-agent/policy/index.ts";
import { openShard, type Shard } from "../../node-agent/store/index.ts";
import { calls } from "../../options/calls.ts";
import { type Values, valuesOf } from "../../options/given.ts";
import { GaussipError, inputError } from "../../shared/errors.ts";
import { formatCount, listNames, plural } from "../../shared/text.ts";
import { type Finding, Findings, type Outcome } from "./findings.ts";
import { checkRoute } from "./route.ts";

/** Checks the compute core, and as much else of a node's set-up as is given. It changes nothing. */
export async function diagnose(given: object): Promise<Finding[]> {
  const options = valuesOf(calls.diagnose, given);
  const findings = new Findings();
  await findings.check("compute", checkCompute);
  await checkSite(findings, options);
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

/** Reads every number and time that a job could ask for, as a node would. */
async function checkSite(findings: Findings, options: Values<typeof calls.diagnose>): Promise<void> {
  const policy = await sitePolicyFrom(options).catch((error) => findings.fault("policy", error));
  const onNotice = (message: string) => findings.all.push({ check: "data", status: "warning", message });
  const opening = options.data ? openShard("doctor", options.data, { ...options, onNotice }) : undefined;
  const shard = await opening?.catch((error) => findings.fault("data", error));
  if (!shard) return void (policy && (await findings.check("policy", () => "Its rules can be read.")));
  const host = new LocalHost([shard], { threads: 1 });
  try {
    let { columns } = shard.info;
    if (policy) {
      await findings.check("policy", () => {
        [{ columns }] = new GuardedHost(host, policy).shards;
        return `It opens ${columns.length} of ${plural(shard.info.columns.length, "column")}.`;
      });
    }
    await findings.check("data", () => checkRows(shard, columns, policy));
  } finally {
    await host.close();
  }
}

async function checkRows(shard: Shard, columns: Shard["info"]["columns"], policy?: SitePolicy): Promise<Outcome> {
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
  return lacking ? { warning: found + lacking } : found;
}
