import type { Nodes } from "../io/node-rows.ts";
import type { GaussipEvent } from "../options/events.ts";
import type { NetworkOptions } from "../options/types.ts";
import { inquireThrough } from "../protocol/inquiry.ts";
import { randomToken } from "../protocol/member.ts";
import { assert } from "../shared/errors.ts";
import { joinFit } from "./join-fit.ts";
import { networkSettings } from "./options.ts";
import { transportFor } from "./transport.ts";
import { Trust } from "./trust.ts";

/** A person waits for this, where a node may well wait minutes for its coordinator. */
const patiencePeriods = 30;

/** Joins as a client, which holds no rows, never listens and cannot lead. */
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
  let sum: Nodes["sum"] | undefined;
  const { finished } = await joinFit({
    ...{ role: "client", options, settings, trust, transport: transportFor(options, settings, trust) },
    name: options.name ?? `client-${randomToken(Math.random)}`,
    onPeer(peer) {
      sum = inquireThrough(peer, given.signal);
    },
  });
  assert(sum, "a peer");
  return {
    sum,
    async close() {
      leaving.abort();
      await finished.catch(() => {});
    },
  };
}
