// The members that `coordinator`, `node` and `relay` start. Each runs one fit, as its default job.
import { openHost, sitePolicyFrom } from "../io/host.ts";
import { Audit } from "../node-agent/policy/index.ts";
import { firstGiven } from "../options/given.ts";
import type { CoordinatorOptions, NodeOptions, RelayOptions } from "../options/types.ts";
import { coordinatorName, randomToken } from "../protocol/member.ts";
import { inputError } from "../shared/errors.ts";
import { decodeJob } from "../shared/formats/job.ts";
import { faultInLocalPrediction } from "../shared/job/check.ts";
import { jobKeys } from "../shared/job/job.ts";
import { flagOf } from "../shared/job/option-schemas.ts";
import { type FitPlan, fitSession } from "./fit.ts";
import { Member } from "./member.ts";
import { checkName, draftManifest, networkSettings, transportFor } from "./options.ts";
import { draftPool, openWorker, workerName } from "./pool.ts";
import { Trust } from "./trust.ts";

export async function runCoordinator(options: CoordinatorOptions, onModel: FitPlan["onModel"]) {
  if (options.nodes === undefined && options.shards === undefined) {
    throw inputError("A coordinator needs --nodes, with how many to wait for, or --shards for a pool.");
  }
  const settings = networkSettings(options);
  const draft = await (options.shards === undefined ? draftManifest(options) : draftPool(options, settings));
  const fault = options.serve && faultInLocalPrediction(decodeJob(draft.job), "--serve");
  if (fault) throw inputError(fault);
  const trust = await Trust.of(options, "coordinator");
  const transport = transportFor(options, settings, trust);
  const [name, role] = [coordinatorName, "coordinator"] as const;
  return Member.runOnly(
    { name, role, options, settings, transport, trust },
    fitSession({ role, options, draft, onModel }),
  );
}

export async function runNode(given: NodeOptions) {
  const trust = await Trust.of(given, "node");
  const options = trust?.complete(given) ?? given;
  const name = checkName(options.name ?? (options.pool ? workerName() : ""));
  const settings = networkSettings(options);
  if (settings.seeds.length === 0 && options.listen === undefined) {
    throw inputError("A node needs --join, with the address of the coordinator or of any other member.");
  }
  const transport = transportFor(options, settings, trust);
  const draft = await draftIfGiven(options);
  const sitePolicy = await sitePolicyFrom(options);
  if (sitePolicy?.roster && !trust) throw inputError("The policy's roster pins members' keys, and so needs --invite.");
  const isEnrolled = trust !== undefined;
  const audit = await Audit.open(options.audit, { name, state: options.state, policy: sitePolicy, isEnrolled });
  const abandon = (error: unknown) => {
    audit?.close();
    throw error;
  };
  const worker = await openWorker(options, settings).catch(abandon);
  const rows = { ...options, data: options.data ?? [] };
  const host = worker?.host ?? (await openHost(name, rows, sitePolicy, isEnrolled, audit).catch(abandon));
  const parts = { name, role: "node", options, settings, transport, host, worker, trust, sitePolicy, audit } as const;
  return Member.runOnly(parts, fitSession({ role: "node", options, draft }));
}

async function draftIfGiven(options: NodeOptions) {
  const given = firstGiven(options, [...jobKeys, "nodes", "minNodes", "onLoss", "roundTimeout"]);
  if (given === undefined) return undefined;
  const { target, nodes, listen, out } = options;
  if (target !== undefined && nodes !== undefined && listen !== undefined && out !== undefined) {
    return draftManifest({ ...options, target, nodes });
  }
  throw inputError(
    `${flagOf(given)} belongs to the coordinator. A node takes it only in order to lead, which needs --target, --nodes, --listen and --out.`,
  );
}

export async function runRelay(given: RelayOptions) {
  const trust = await Trust.of(given, "relay");
  const options = trust?.complete(given) ?? given;
  const name = checkName(options.name ?? `relay-${randomToken(Math.random).slice(0, 6)}`);
  const settings = networkSettings(options);
  if (settings.nats)
    throw inputError("A relay has no place on NATS. Give the site a leaf node, as its one link to the rest.");
  if (options.listen === undefined || settings.seeds.length === 0)
    throw inputError("A relay needs both --listen and --join.");
  const transport = transportFor(options, settings, trust);
  return Member.runOnly(
    { name, role: "relay", options, settings, transport, trust },
    fitSession({ role: "relay", options }),
  );
}
