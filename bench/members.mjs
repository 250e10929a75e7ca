// Real members on loopback sockets, whose hosts and training a benchmark supplies.
import { Election, remember } from "#built/coordinator/election/index.js";
import { Participant } from "#built/member/participant.js";
import { ScratchStore } from "#built/member/scratch-store.js";
import { defaultJob, newPeerId } from "#built/protocol/member.js";
import { openMessenger } from "#built/protocol/messenger.js";
import { Router } from "#built/protocol/router.js";
import { MemoryStore } from "#built/protocol/state/store.js";
import { SummaryStore } from "#built/protocol/summaries/store.js";
import { webSocketTransport } from "#built/protocol/transports/websocket.js";
import { networkPresets, tickMs } from "#built/protocol/tuning.js";

export async function member(name, { listen, seeds = [] }, partsOf) {
  // Hundreds of nodes on one event loop can keep a probe waiting for longer than `lan` allows.
  const [id, tuning, storage] = [newPeerId(name, Date.now(), Math.random), networkPresets.wan, new ScratchStore()];
  const messenger = await openMessenger(id, webSocketTransport({ listen, idleMs: 60_000 }));
  const [role, electable] = listen ? ["coordinator", true] : ["node", false];
  const self = { id, role, address: messenger.address, electable, wantsModel: false, lifetimeHours: 1, seeds };
  const router = new Router(self, messenger, {
    tuning,
    clock: () => performance.now(),
    random: Math.random,
    onNotice() {},
  });
  const peer = router.joinJob(defaultJob, self);
  const participant = new Participant(peer, { summaries: new SummaryStore(storage), ...(await partsOf(peer)) });
  const ticking = setInterval(() => router.dispatch({ kind: "tick" }), tickMs(tuning));
  await participant.run(new AbortController().signal, async () => {});
  clearInterval(ticking);
  await Promise.all([router.leave(), storage.close()]);
}

/** `train` gets the federation and the traffic so far. The fit ends when it resolves. */
export function coordinator(policy, onListening, train) {
  const whole = { minNodes: policy.nodes, replicas: 0, roundTimeoutMs: 60_000, ...policy };
  const draft = { job: new Uint8Array(), jobDigest: "bench", policy: whole };
  return member("coordinator", { listen: "ws://127.0.0.1:0" }, async (peer) => {
    const storage = { ballots: new MemoryStore() };
    const election = new Election(peer, storage, await remember(storage, draft), draft);
    const trainer = (_job, federation) => train(federation, peer.links.traffic).then(() => new Uint8Array());
    onListening(peer.table.self.address);
    return {
      leader: {
        usedBy: () => [],
        leadership: election,
        checkpoints: election,
        train: trainer,
        answerAsStandIn: async () => {},
      },
    };
  });
}
