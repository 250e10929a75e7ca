import { Reassembler } from "#built/protocol/chunks.js";
import { decode } from "#built/protocol/codec.js";
import { envelopeSchema } from "#built/protocol/messages.js";
import { openMessenger } from "#built/protocol/messenger.js";
import { Peer } from "#built/protocol/peer.js";
import { networkPresets, tickMs } from "#built/protocol/tuning.js";

/** Of a message that fits in one frame. */
export const envelopeIn = (frame) => decode(envelopeSchema, new Reassembler().add("", frame));

/** A peer under a given id, which ticks until it leaves. */
export async function startPeer(
  member,
  transport,
  { wrap = (messenger) => messenger, tuning = networkPresets.lan } = {},
) {
  const messenger = wrap(await openMessenger(member.id, transport));
  const defaults = { role: "node", electable: false, wantsModel: true, lifetimeHours: 1, seeds: [] };
  const surroundings = { messenger, tuning, clock: () => performance.now(), random: Math.random, onNotice() {} };
  const peer = new Peer({ ...defaults, address: messenger.address, ...member }, surroundings);
  const ticking = setInterval(() => peer.dispatch({ kind: "tick" }), tickMs(tuning));
  peer.signal.addEventListener("abort", () => clearInterval(ticking));
  return peer;
}
