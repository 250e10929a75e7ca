import type { Draft } from "../coordinator/election/candidate.ts";
import { Election, remember } from "../coordinator/election/index.ts";
import type { LeaderParts } from "../coordinator/lead.ts";
import { Service } from "../coordinator/service.ts";
import { notifier } from "../io/events.ts";
import { saveOrRescue } from "../io/files.ts";
import { secureRules } from "../node-agent/policy/index.ts";
import { usedByJob } from "../protocol/capabilities.ts";
import type { Withdrawals } from "../protocol/identity/withdrawals.ts";
import { defaultJob, type JobRole } from "../protocol/member.ts";
import type { Peer } from "../protocol/peer.ts";
import { SummaryStore } from "../protocol/summaries/store.ts";
import type { Choice } from "../shared/choice.ts";
import { GaussipError, inputError } from "../shared/errors.ts";
import { warningOfDropped } from "../shared/federation.ts";
import { decodeJob } from "../shared/formats/job.ts";
import type { ModelData } from "../shared/formats/model.ts";
import type { Spec } from "../shared/spec.ts";
import { decodeCheckpoint } from "../training/index.ts";
import { addressOf, forAllMembers, withAddress } from "./final-model.ts";
import { Participant } from "./participant.ts";
import type { Session, SessionContext } from "./session.ts";
import { answerAsStandIn, decodeOutcome, modelHashIn, type Outcome, saveModel, trainer } from "./training.ts";
import type { Trust } from "./trust.ts";

export interface FitPlan {
  readonly role: JobRole["role"];
  readonly options: Session<unknown>["options"] & { readonly serve?: boolean };
  /** Present if this member was given the job. */
  readonly draft?: Draft | undefined;
  /** Takes the model of each step that this member leads, and none when a withdrawal voids it. */
  readonly onModel?: ((model: ModelData | undefined) => void) | undefined;
}

/** The result is undefined if this member did not ask for the model. */
export const fitSession = (plan: FitPlan): Session<Outcome | undefined> => ({
  options: plan.options,
  async prepare(context) {
    const { join, ...role } = await prepareRounds(plan, context);
    return { ...role, run: (peer) => fit(plan, context, peer, join) };
  },
});

type Join = (peer: Peer, leading: Pick<LeaderParts, "train" | "onFederation">) => Participant;

/** What every job with rounds begins with: whether this member may lead it, and what it remembers of it. */
export async function prepareRounds(plan: FitPlan, context: SessionContext): Promise<JobRole & { join: Join }> {
  const { role, options, draft } = plan;
  const { member, stores } = context;
  const { host, withdrawals } = member;
  const { name, trust, sitePolicy } = member.parts;
  const wouldLead = role === "coordinator" || (member.url !== undefined && options.out !== undefined);
  const electable = wouldLead && mayLead(plan, context);
  const durable = await durableFor(plan, context, electable);
  context.own(durable);
  const remembered = electable && !durable ? await remember(stores, draft) : undefined;
  const summaries = new SummaryStore(stores.state ?? stores.scratch, withdrawals.isCurrent);
  await summaries.load();
  const rules = secureRules(sitePolicy, name, trust?.identity.key);
  const site =
    host && role === "node" ? { host, pin: member.pin, replicas: member.replicas, sitePolicy, rules } : undefined;

  const join: Join = (peer, leading) => {
    onWithdrawal(peer, withdrawals, () => summaries.prune());
    const leadership = remembered
      ? new Election(peer, stores, remembered, draft, withdrawals)
      : durable?.attach(peer, summaries);
    const usedBy = (job: Uint8Array) => usedByJob(decodeJob(job));
    const leader = leadership && {
      ...leading,
      leadership,
      checkpoints: leadership,
      usedBy,
      searches: (job: Uint8Array) => !!decodeJob(job).auto,
      answerAsStandIn,
      policy: draft?.policy,
      isRevoked: trust && withdrawals.isRevoked,
    };
    return new Participant(peer, { summaries, site, leader });
  };
  return { role, electable, wantsModel: role === "coordinator" || role === "relay" || options.out !== undefined, join };
}

/** Also at the start, if there has been any. */
function onWithdrawal(peer: Peer, withdrawals: Withdrawals, act: () => unknown): void {
  let heeded = 0;
  peer.listen(({ kind }) => {
    if (kind !== "tick" || heeded === withdrawals.count) return;
    heeded = withdrawals.count;
    peer.spawn(act());
  });
}

/** JetStream's buckets are named after the job in the broker's address, which is the default one. */
async function durableFor({ draft }: FitPlan, { member, job }: SessionContext, electable: boolean) {
  const { name, settings, trust, worker } = member.parts;
  if (job !== defaultJob && (worker || draft?.policy.shards)) throw inputError("A pool runs the default job only.");
  if (!settings.nats || job !== defaultJob) return undefined;
  const { openDurable } = await import("./jetstream.ts");
  return openDurable(settings.nats, { name, electable, enrolled: trust !== undefined, draft, worker });
}

/** A leader sees every site's answers, so among enrolled members that takes an invitation to do so. */
function mayLead({ draft, options }: FitPlan, { member }: SessionContext): boolean {
  const { trust, name } = member.parts;
  if (!trust || trust.identity.certificate.role === "electable") return true;
  const fault = `${name} cannot be elected coordinator, for it was not invited with --role electable.`;
  if (draft) throw inputError(fault);
  notifier(options)(fault);
  return false;
}

async function fit({ role, options, draft, onModel }: FitPlan, context: SessionContext, peer: Peer, join: Join) {
  const { member, job, stores } = context;
  const { out, signal = new AbortController().signal } = options;
  // Version 1 knows one job, so its nodes can answer predictions only for as long as the fit's end is held back.
  const service =
    role === "coordinator" && options.serve ? new Service(peer, options.signal ?? peer.signal) : undefined;
  // Only a coordinator serves predictions, and a pool's workers give none.
  const address = role === "coordinator" && job === defaultJob && !draft?.policy.shards ? addressOf(member) : undefined;
  let auto: Choice | undefined;
  const finish = (model: ModelData) => {
    auto = model.auto;
    return forAllMembers(withAddress(model, address), peer);
  };
  const participant = join(peer, {
    train: trainer(options, peer.links.traffic, onModel, finish),
    onFederation: service?.attach,
  });
  onWithdrawal(peer, member.withdrawals, () => onModel?.(undefined));
  let result: Outcome | undefined;
  try {
    const keep = async (outcome: Uint8Array) => {
      if (role === "relay") return;
      result = { ...decodeOutcome(outcome), auto };
      const refuse = refuserOfWithdrawn(result.training.model, member.parts.trust);
      await refuse("was withdrawn as the fit ended, so the model is not written here");
      if (out !== undefined) await write(out, result.training.model);
      const warning = warningOfDropped(result.training.model.training.cohort);
      if (warning) notifier(options)(warning);
      if (!service) return;
      await serve(service, result.training.model.spec, options, context);
      await refuse("is withdrawn, so the model is no longer served");
    };
    const model = await participant.run(signal, keep, modelHashIn);
    if (model !== undefined) member.parts.audit?.record({ kind: "model", model }, job);
    await stores.forgetVotes();
    if (member.parts.trust || job !== defaultJob) await stores.forgetFit();
    return result;
  } catch (error) {
    const { checkpoints } = participant;
    const checkpoint = role === "coordinator" || peer.leaderView.leads() ? checkpoints?.held : undefined;
    if (signal.aborted && !result && checkpoint && out !== undefined) {
      const { model, step } = decodeCheckpoint(checkpoint.training);
      await write(out, model);
      const advice = checkpoints?.isDurable ? " The same command resumes from there." : "";
      notifier(options)(
        `Wrote ${model.auto ? "the best model so far" : `the model as of step ${step}`} to ${out}.${advice}`,
      );
    }
    throw error;
  }
}

const write = (out: string, model: ModelData) => saveOrRescue(out, (path) => saveModel(path, model));

/** A withdrawal can come in a fit's last moment, while others finish the fit unawares, or while its model is served. */
function refuserOfWithdrawn({ training: { cohort } }: ModelData, trust: Trust | undefined) {
  const sites = Object.values(cohort).flat();
  return async (consequence: string): Promise<void> => {
    const site = (await trust?.readRevoked())?.find(({ name, isWithdrawn }) => isWithdrawn && sites.includes(name));
    const advice = "Delete any copy of it, and run the coordinator and the other nodes again.";
    if (site) throw new GaussipError("refused", `${site.name} ${consequence}. ${advice}`);
  };
}

export function serve(service: Service, spec: Spec, options: FitPlan["options"], { member }: SessionContext) {
  const url = member.url ?? String(member.parts.options.join);
  const message = `The model is trained. Answering predict --join ${url} until interrupted.`;
  return service.serve(spec, () => options.onEvent?.({ event: "answering", url, message }));
}
