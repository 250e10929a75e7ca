import { sitePolicyFrom } from "../../io/host.ts";
import { checkBackend, threadCount } from "../../io/machine.ts";
import { Audit } from "../../node-agent/policy/index.ts";
import type { StreamOptionsWith } from "../../options/types.ts";
import { coordinatorName } from "../../protocol/member.ts";
import { adviceToGivePeriods, seeksPeriods } from "../../training/start-periods.ts";
import { Member } from "../member.ts";
import { checkName, defaultListen, networkSettings, transportFor } from "../options.ts";
import { Trust } from "../trust.ts";
import type { ModelSettings } from "./model-keeper.ts";
import { configFrom, feedSettingsFrom, ofNetwork, paceOf, type ReadModel } from "./options.ts";
import { StreamSession } from "./session.ts";

/** A member that runs one stream, as its default job. */
export async function runStream<Model>(
  given: StreamOptionsWith<Model>,
  readModel: ReadModel<Model>,
  dashboard: ModelSettings["dashboard"],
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
  const feedSettings = await feedSettingsFrom(options, settings.tuning, sitePolicy, isAlone);
  const stays = !feedSettings || listen !== undefined || http !== undefined;
  const modelSettings = stays || isAlone || out !== undefined ? { out, refreshMs, dashboard } : undefined;
  const [threads, { onEvent }] = [threadCount(options), given];
  checkBackend(options);
  if (config && !config.isTrained && seeksPeriods(config.job))
    onEvent?.({ event: "notice", message: adviceToGivePeriods("a stream has no rows at its start") });

  const session = new StreamSession({
    role,
    options,
    config,
    feedSettings,
    modelSettings,
    stays,
    threads,
    everyMs,
    onEvent,
  });
  const transport = transportFor(options, settings, trust);
  const audit = await Audit.open(options.audit, {
    name,
    state: options.state,
    policy: sitePolicy,
    isEnrolled: !!trust,
  });
  const parts = { name, role, options, settings, transport, trust, sitePolicy, audit } as const;
  return { running: await Member.runOnly(parts, session), session };
}
