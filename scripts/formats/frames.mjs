import { mkdirSync, mkdtempSync, rmSync, writeFileSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { gzipSync } from "node:zlib";
import { openHost } from "#built/io/host.js";
import { fitSession } from "#built/member/fit.js";
import { Member } from "#built/member/member.js";
import { draftManifest, networkSettings } from "#built/member/options.js";
import { Archive } from "#built/member/stream/archive.js";
import { toFrames } from "#built/protocol/chunks.js";
import { encode } from "#built/protocol/codec.js";
import { defaultJob, protocolVersion } from "#built/protocol/member.js";
import { FolderStore } from "#built/protocol/state/store.js";
import { StreamState } from "#built/protocol/stream/state.js";
import { MemoryNetwork } from "#built/protocol/transports/memory.js";
import { otherMessages } from "./other-messages.mjs";
import { envelopeIn, startPeer } from "./peer.mjs";
import { sites } from "./rows.mjs";
import { until } from "./state.mjs";

const idOf = (name) => `${name}/0000000000001v${protocolVersion}`;

const lineOf = (from, kind, frame) =>
  `${JSON.stringify({ from, kind, frame: Buffer.from(frame).toString("base64") })}\n`;

/** Keeps the first frame of each sort that passes between the hub and north, and the answers to the asks among them. */
class Tap {
  lines = [];
  #network = new MemoryNetwork();
  #sorts = new Set();
  #rounds = new Set();

  transport(address) {
    return (self, listener) =>
      this.#network.transport(address)(self, {
        ...listener,
        frame: (from, frame) => {
          if (![from, self].some((id) => id.startsWith("south/"))) this.#note(from, frame);
          listener.frame(from, frame);
        },
      });
  }

  #note(from, frame) {
    const { kind, query, step, reply, round } = envelopeIn(frame).message;
    const sort = [from, kind, query?.kind, step?.phase, reply?.phase].join();
    if (kind === "part" ? !this.#rounds.delete(round.number) : this.#sorts.has(sort)) return;
    this.#sorts.add(sort);
    if (kind === "ask") this.#rounds.add(round.number);
    this.lines.push(lineOf(from, kind, frame));
  }
}

const joinFit = (parts) => Member.runOnly(parts, fitSession(parts));

async function fitScene(tap, job, electable) {
  const scratch = mkdtempSync(join(tmpdir(), "gaussip-formats-"));
  const settings = (...seeds) => ({ ...networkSettings({}), seeds });
  const draft = await draftManifest({ target: "y", steps: 3, nodes: 2, ...job });
  const hub = { name: "coordinator", role: "coordinator", options: {}, settings: settings(), draft };
  const members = [await joinFit({ ...hub, transport: tap.transport("memory:hub") })];
  for (const [i, name] of ["north", "south"].entries()) {
    const host = await openHost(name, { data: sites[i], threads: 1 });
    const options = electable ? { out: join(scratch, name) } : {};
    const transport = tap.transport(electable ? `memory:${name}` : undefined);
    members.push(await joinFit({ name, role: "node", options, settings: settings("memory:hub"), transport, host }));
  }
  await Promise.all(members.map(({ finished }) => finished));
  rmSync(scratch, { recursive: true });
}

/** North learns the recorded stream from its hub. */
async function streamScene(tap) {
  const hub = await startPeer({ id: idOf("coordinator"), role: "coordinator" }, tap.transport("memory:hub"));
  const north = await startPeer({ id: idOf("north"), seeds: ["memory:hub"] }, tap.transport());
  const [source, copy] = [hub, north].map((peer) => new StreamState(peer, 1));
  for (const publication of await new Archive(new FolderStore("stream/hub")).load()) source.post(publication);
  await until(() => copy.runningSums.size > 0);
  await Promise.all([hub.links.leave(), north.links.leave()]);
}

function othersScene({ lines }) {
  for (const [number, message] of otherMessages().entries()) {
    const [frame] = toFrames(encode({ job: defaultJob, banner: { term: 1 }, message }), number, 2 ** 20);
    lines.push(lineOf(idOf("north"), message.kind, frame));
  }
}

export async function recordFrames(folder) {
  const scenes = {
    fit: (tap) => fitScene(tap, { inputs: ["a", "soil"], inducing: 4, holdout: 0.2, warmStart: "local" }, true),
    "one-round": (tap) => fitScene(tap, { inputs: ["a"], basis: "spline", features: 8 }),
    folds: (tap) =>
      fitScene(tap, { target: "sick", likelihood: "bernoulli", inputs: ["a"], inducing: 3, steps: 0, folds: 2 }),
    secure: (tap) => fitScene(tap, { inputs: ["a"], inducing: 4, secure: true }),
    // With every column as an input there are enough to screen.
    auto: (tap) => fitScene(tap, { auto: true, inducing: 2 }),
    periodic: (tap) => fitScene(tap, { inputs: ["a"], kernel: "periodic(a)", inducing: 4, intervalScale: 1.5 }),
    stream: streamScene,
    others: othersScene,
  };
  mkdirSync(folder);
  for (const [name, play] of Object.entries(scenes)) {
    const tap = new Tap();
    await play(tap);
    writeFileSync(join(folder, `${name}.jsonl.gz`), gzipSync(tap.lines.join("")));
  }
  return { protocolVersion };
}
