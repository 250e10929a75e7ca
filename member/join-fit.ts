import type { Draft } from "../coordinator/election/candidate.ts";
import { Election, remember } from "../coordinator/election/index.ts";
import { Service } from "../coordinator/service.ts";
import { notifier } from "../io/events.ts";
import { secureRules } from "../node-agent/policy/index.ts";
import type { Peer } from "../protocol/peer.ts";
import { SummaryStore } from "../protocol/summaries/store.ts";
import { inputError } from "../shared/errors.ts";
import type { ModelData } from "../shared/formats/model.ts";
import { decodeCheckpoint } from "../training/index.ts";
import { type Launch, launch, type Premises, replicasOf } from "./launch.ts";
import { type Office, Participant } from "./participant.ts";
import type { Running } from "./running.ts";
import type { Stores } from "./stores.ts";
import { answerAsStandIn, decodeOutcome, type Outcome, saveModel, trainer } from "./training.ts";

export interface FitLaunch extends Launch {
  readonly options: Launch["options"] & { readonly serve?: boolean };
  readonly draft?: Draft;
  /** Takes the model of each step that this member leads. */
  readonly onModel?: (model: ModelData) => void;
  /** Adds machines of its own before the first event. */
  readonly onPeer?: (peer: Peer) => void;
}

/** Takes part in a fit. The result is undefined if this member did not ask for the model. */
export const joinFit = (plan: FitLaunch): Promise<Running<Outcome | undefined>> =>
  launch(plan, async (premises) => {
    const member = await assemble(plan, premises);
    return { peer: member.peer, run: () => live(member, plan, premises.stores) };
  });

const isElectable = (plan: FitLaunch, { address }: Premises["messenger"]): boolean =>
  plan.role === "coordinator" || (address !== undefined && plan.options.out !== undefined && mayLead(plan));

async function durableFor({ name, settings, trust, draft, worker }: FitLaunch, electable: boolean) {
  if (!settings.nats) return undefined;
  const { openDurable } = await import("./jetstream.ts");
  return openDurable(settings.nats, { name, electable, enrolled: trust !== undefined, draft, worker });
}

interface Assembled {
  readonly peer: Peer;
  readonly participant: Participant;
  readonly office: Office | undefined;
  readonly service: Service | undefined;
}

async function assemble(plan: FitLaunch, { messenger, stores, openPeer, own }: Premises): Promise<Assembled> {
  const { role, options, draft, host, trust, sitePolicy } = plan;
  const electable = isElectable(plan, messenger);
  const durable = await durableFor(plan, electable);
  own(durable);
  const replicas = replicasOf(plan);
  const wantsModel = role === "coordinator" || role === "relay" || options.out !== undefined;
  const remembered = electable && !durable ? await remember(stores, draft) : undefined;
  const summaries = new SummaryStore(stores.state ?? stores.scratch);
  await summaries.load();

  const peer = openPeer({ electable, wantsModel });
  plan.onPeer?.(peer);
  const serves = role === "coordinator" && options.serve;
  const service = serves ? new Service(peer, options.signal ?? peer.signal) : undefined;
  const leadership = remembered ? new Election(peer, stores, remembered, draft) : durable?.attach(peer, summaries);
  const office = leadership && {
    leadership,
    checkpoints: leadership,
    train: trainer(options, messenger.traffic, plan.onModel),
    answerAsStandIn,
    policy: draft?.policy,
    onFederation: service?.attach,
  };
  const rules = secureRules(sitePolicy, plan.name, trust?.identity.key);
  return {
    peer,
    office,
    service,
    participant: new Participant(peer, { summaries, host, replicas, sitePolicy, rules, office }),
  };
}

/** A leader sees every site's answers, so among enrolled members that takes an invitation to do so. */
function mayLead({ trust, draft, name, options }: FitLaunch): boolean {
  if (!trust || trust.identity.certificate.role === "electable") return true;
  const fault = `${name} cannot be elected coordinator, for it was not invited with --role electable.`;
  if (draft) throw inputError(fault);
  notifier(options)(fault);
  return false;
}

async function live(
  member: Assembled,
  { role, options, trust }: FitLaunch,
  stores: Stores,
): Promise<Outcome | undefined> {
  const { peer, participant, office, service } = member;
  const { out, signal = new AbortController().signal } = options;
  let result: Outcome | undefined;
  try {
    await participant.run(signal, async (outcome) => {
      if (role === "relay" || role === "client") return;
      result = decodeOutcome(outcome);
      if (out !== undefined) await saveModel(out, result.training.model);
      const url = peer.table.self.address ?? String(options.join);
      const message = `The model is trained. Answering predict --join ${url} until interrupted.`;
      await service?.serve(result.training.model.spec, () => options.onEvent?.({ event: "answering", url, message }));
    });
    await stores.forgetVotes();
    if (trust) await stores.forgetFit();
    return result;
  } catch (error) {
    const checkpoint = role === "coordinator" || peer.leaderView.leads() ? office?.checkpoints.held : undefined;
    if (signal.aborted && !result && checkpoint && out !== undefined) {
      const { model, step } = decodeCheckpoint(checkpoint.training);
      await saveModel(out, model);
      const advice = office?.checkpoints.isDurable ? " The same command resumes from there." : "";
      notifier(options)(`Wrote the model as of step ${step} to ${out}.${advice}`);
    }
    throw error;
  }
}
