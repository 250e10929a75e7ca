import { Service } from "../coordinator/service.ts";
import type { Nodes } from "../io/node-rows.ts";
import type { GaussipEvent } from "../options/events.ts";
import type { NetworkOptions, QuorumOptions, RunOptions } from "../options/types.ts";
import { inquireThrough } from "../protocol/inquiry.ts";
import { randomToken } from "../protocol/member.ts";
import { isLoopback, parseAddress } from "../protocol/transports/address.ts";
import { assert, inputError } from "../shared/errors.ts";
import type { ShardInfo } from "../shared/federation.ts";
import type { ModelData } from "../shared/formats/model.ts";
import { enrollmentOf } from "./enrollment.ts";
import { prepareRounds, serve } from "./fit.ts";
import { Member } from "./member.ts";
import { draftOf, networkSettings, transportFor } from "./options.ts";
import type { Session } from "./session.ts";
import { Trust } from "./trust.ts";

type ServingPlan =
  /** It waits for `nodes`, and passes clients' predictions on to them. The signal then ends the job for all, in good order. */
  | { readonly role: "coordinator"; readonly options: RunOptions & QuorumOptions; readonly model: ModelData }
  | { readonly role: "node" | "relay"; readonly options: RunOptions }
  /** It holds no rows, and is handed the way to ask. */
  | { readonly role: "client"; readonly options: RunOptions; readonly onSum: (sum: Nodes["sum"]) => void };

/** The serving of predictions from a trained model and the nodes' rows. */
export const servingSession = (plan: ServingPlan): Session<void> => ({
  options: plan.options,
  async prepare(context) {
    const { options } = plan;
    const { signal = new AbortController().signal } = options;
    const draft = plan.role === "coordinator" ? draftOf(plan.model.job, plan.options) : undefined;
    const { join, ...role } = await prepareRounds({ role: plan.role, options, draft }, context);
    return {
      ...role,
      async run(peer) {
        if (plan.role === "client") plan.onSum(inquireThrough(peer, signal));
        const service = plan.role === "coordinator" ? new Service(peer, signal) : undefined;
        let isServing = false;
        const participant = join(peer, {
          onFederation: service?.attach,
          async train(_job, federation) {
            assert(service && plan.role === "coordinator", "no other member to lead");
            checkRows(plan.model, await federation.shards());
            isServing = true;
            await serve(service, plan.model.spec, options, context);
            return new Uint8Array();
          },
        });
        const early = new AbortController();
        peer.listen(() => signal.aborted && !isServing && early.abort(signal.reason));
        await participant.run(service ? early.signal : signal, async () => {});
        if (service) await context.stores.forgetVotes().then(() => context.stores.forgetFit());
      },
    };
  },
});

function checkRows({ training: { fingerprints } }: ModelData, shards: readonly ShardInfo[]): void {
  const other = shards.find(({ fingerprint }) => fingerprints?.includes(fingerprint) === false);
  if (other)
    throw inputError(`The model was not trained on the rows that ${other.id} holds. Restore them, or fit anew.`);
}

/** A person waits for this, where a node may well wait minutes for its coordinator. */
const patiencePeriods = 30;

/**
 * A model's file is no reason to send points or a login anywhere. So its address is dialed only if that is a plain
 * socket on this machine, which is sent no login. An enrolled user's own federation is asked whatever the file says.
 */
export async function joinRemembered(given: NetworkOptions, address: string): Promise<Nodes> {
  const enrollment = await enrollmentOf({ state: given.state });
  if (enrollment?.kind === "member") return joinLiveNodes({ ...given, invite: undefined, join: enrollment.url });
  if (!address.startsWith("ws:") || !isLoopback(parseAddress(address, "The model")))
    throw inputError("Nothing is sent there unless you say so.");
  const { network, patience, signal, onEvent } = given;
  return joinLiveNodes({ join: address, network, patience, signal, onEvent });
}

/** Joins as a client, which never listens and cannot lead. */
export async function joinLiveNodes(given: NetworkOptions): Promise<Nodes> {
  const { join, network, patience, insecure, invite, state, ca, job, natsCreds, natsCa, natsCert, natsKey } = given;
  const leaving = new AbortController();
  const own = {
    ...{ join, network, patience, insecure, invite, state, ca, job, natsCreds, natsCa, natsCert, natsKey },
    signal: AbortSignal.any([leaving.signal, given.signal ?? leaving.signal]),
    onEvent: (event: GaussipEvent) => (event.event === "waiting" || event.event === "notice") && given.onEvent?.(event),
  };
  const trust = await Trust.of(own, "client");
  const options: NetworkOptions & { name?: string } = trust?.complete(own) ?? own;
  const { tuning, ...rest } = networkSettings(options);
  const settings = {
    ...rest,
    tuning: patience ? tuning : { ...tuning, patienceMs: patiencePeriods * tuning.periodMs },
  };
  const [role, name] = ["client", options.name ?? `client-${randomToken(Math.random)}`] as const;
  let sum: Nodes["sum"] | undefined;
  const onSum = (ask: Nodes["sum"]) => {
    sum = ask;
  };
  const parts = { name, role, options, settings, trust, transport: transportFor(options, settings, trust) };
  const { finished } = await Member.runOnly(parts, servingSession({ role, options, onSum }));
  assert(sum, "a peer");
  return {
    sum,
    async close() {
      leaving.abort();
      await finished.catch(() => {});
    },
  };
}
