import { Reassembler } from "#built/protocol/chunks.js";
import { decode } from "#built/protocol/codec.js";
import { defaultJob } from "#built/protocol/member.js";
import { envelopeSchema } from "#built/protocol/messages.js";
import { openMessenger } from "#built/protocol/messenger.js";
import { Router } from "#built/protocol/router.js";
import { networkPresets, tickMs } from "#built/protocol/tuning.js";

/** Of a message that fits in one frame. */
export const envelopeIn = (frame) => decode(envelopeSchema, new Reassembler().add("", frame));

/** The default job's peer of a member with a given id, which ticks until `peer.links.leave()`. */
export async function startPeer(
  member,
  transport,
  { wrap = (messenger) => messenger, tuning = networkPresets.lan } = {},
) {
  const messenger = wrap(await openMessenger(member.id, transport));
  const defaults = { role: "node", electable: false, wantsModel: true, lifetimeHours: 1, seeds: [] };
  const surroundings = { tuning, clock: () => performance.now(), random: Math.random, onNotice() {} };
  const router = new Router({ ...defaults, address: messenger.address, ...member }, messenger, surroundings);
  const ticking = setInterval(() => router.dispatch({ kind: "tick" }), tickMs(tuning));
  router.signal.addEventListener("abort", () => clearInterval(ticking));
  return router.joinJob(defaultJob, router.table.self);
}
