import { checkBackend, threadCount } from "../../io/machine.ts";
import { sitePolicyFrom } from "../../io/site.ts";
import { Audit } from "../../node-agent/policy/index.ts";
import type { StreamOptionsWith } from "../../options/types.ts";
import { Member } from "../member.ts";
import { checkName, coordinatorName, defaultListen, networkSettings } from "../options.ts";
import { transportFor } from "../transport.ts";
import { Trust } from "../trust.ts";
import type { Keeping } from "./model-keeper.ts";
import { configFrom, followingFrom, ofNetwork, paceOf, type ReadModel } from "./options.ts";
import { StreamSession } from "./session.ts";

/** A member that runs one stream, as its default job. */
export async function runStream<Model>(
  given: StreamOptionsWith<Model>,
  readModel: ReadModel<Model>,
  dashboard: Keeping["dashboard"],
) {
  const role = given.follow === undefined && given.name === undefined ? "coordinator" : "node";
  const listen = given.listen ?? (role === "coordinator" ? defaultListen : undefined);
  const watched = { ...given, listen, onEvent: dashboard.onEvent };
  const trust = await Trust.of(watched, role);
  const options = trust?.complete(watched) ?? watched;
  const { out, http } = options;
  const settings = networkSettings(ofNetwork(options));
  const isAlone = settings.seeds.length === 0 && listen === undefined;
  const name = role === "coordinator" ? coordinatorName : checkName(options.name ?? (isAlone ? "node" : ""));
  const { everyMs, refreshMs } = paceOf(options, settings.tuning);
  const config = await configFrom(options, readModel);
  const sitePolicy = await sitePolicyFrom(options);
  const following = await followingFrom(options, settings.tuning, sitePolicy, isAlone);
  const stays = !following || listen !== undefined || http !== undefined;
  const keeping = stays || isAlone || out !== undefined ? { out, refreshMs, dashboard } : undefined;
  const [threads, { onEvent }] = [threadCount(options), given];
  checkBackend(options);

  const session = new StreamSession({ role, options, config, following, keeping, stays, threads, everyMs, onEvent });
  const transport = transportFor(options, settings, trust);
  const audit = await Audit.open(options.audit);
  const parts = { name, role, options, settings, transport, trust, sitePolicy, audit } as const;
  return { running: await Member.runOnly(parts, session), session };
}
