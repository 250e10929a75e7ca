import { openHost } from "../io/host.ts";
import { sitePolicyFrom } from "../io/site.ts";
import { joinFit } from "../member/join-fit.ts";
import { checkName, draftManifest, networkSettings } from "../member/options.ts";
import { openWorker, workerName } from "../member/pool.ts";
import { mapResult, type Running } from "../member/running.ts";
import { transportFor } from "../member/transport.ts";
import { Trust } from "../member/trust.ts";
import { Audit } from "../node-agent/policy/index.ts";
import { checkOptions } from "../options/calls.ts";
import { firstGiven } from "../options/given.ts";
import type { NodeOptions } from "../options/types.ts";
import { inputError } from "../shared/errors.ts";
import { jobKeys } from "../shared/job/job.ts";
import { flagOf } from "../shared/job/option-schemas.ts";
import { type FitResult, fitResult } from "./result.ts";

/** Resolves once the data is open and any invitation is redeemed. The result is undefined without `out`, for the model is then not sent here. */
export async function startNode(options: NodeOptions): Promise<Running<FitResult | undefined>> {
  const running = await start(checkOptions("startNode", options));
  return mapResult(running, (outcome) => outcome && fitResult(outcome.training, outcome.run));
}

async function start(given: NodeOptions) {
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
  const worker = await openWorker(options, settings);
  const host = worker?.host ?? (await openHost(name, { ...options, data: options.data ?? [] }, sitePolicy));
  const audit = await Audit.open(options.audit).catch((error) => host.close().then(() => Promise.reject(error)));
  return joinFit({ name, role: "node", options, settings, transport, draft, host, worker, trust, sitePolicy, audit });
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
