import { checkOut } from "../io/files.ts";
import type { Audit, SitePolicy } from "../node-agent/policy/index.ts";
import type { Worker } from "../node-agent/pool/worker.ts";
import type { NetworkOptions } from "../options/types.ts";
import { Screen } from "../protocol/identity/screen.ts";
import { signedTransport } from "../protocol/identity/signed-transport.ts";
import { type Member, newPeerId } from "../protocol/member.ts";
import { type Messenger, openMessenger } from "../protocol/messenger.ts";
import { describeNotice, type Notice } from "../protocol/notices.ts";
import { Peer } from "../protocol/peer.ts";
import type { OpenTransport } from "../protocol/transport.ts";
import { tickMs } from "../protocol/tuning.ts";
import type { ShardHost } from "../shared/federation.ts";
import type { NetworkSettings } from "./options.ts";
import type { Running } from "./running.ts";
import { Stores } from "./stores.ts";
import type { Trust } from "./trust.ts";

/** @internal */
export interface Launch {
  readonly name: string;
  readonly role: Member["role"];
  readonly options: NetworkOptions & { readonly out?: string };
  readonly settings: NetworkSettings;
  readonly transport: OpenTransport;
  /** It is closed when the member ends. */
  readonly host?: ShardHost & { close(): Promise<void> };
  /** Present for a worker of a pool, whose host is the one above. */
  readonly worker?: Worker | undefined;
  /** Present where members are enrolled. */
  readonly trust?: Trust | undefined;
  readonly sitePolicy?: SitePolicy | undefined;
  /** It is closed when the member ends. */
  readonly audit?: Audit | undefined;
}

/** @internal */
type Ambition = Pick<Member, "electable" | "wantsModel" | "streams">;

/** @internal */
export interface Premises {
  readonly messenger: Pick<Messenger, "address" | "traffic">;
  readonly stores: Stores;
  /** Machines must be added before the next `await`, when the first message may come. */
  openPeer(ambition: Ambition): Peer;
  /** It is closed when the member ends, or fails to start. */
  own(resource: { close(): Promise<void> } | undefined): void;
}

/** What a member is there to do. Its peer ticks for as long as `run` lasts, and then leaves. @internal */
export type Occupation<Result> = (premises: Premises) => Promise<{ readonly peer: Peer; run(): Promise<Result> }>;

/** Gives a member real sockets, files and clocks. @internal */
export async function launch<Result>(plan: Launch, occupation: Occupation<Result>): Promise<Running<Result>> {
  const { options, host, transport, trust, audit } = plan;
  const stores = new Stores(options);
  const owned: Parameters<Premises["own"]>[0][] = [stores, host, trust];
  const release = () => Promise.all(owned.map((resource) => resource?.close())).finally(() => audit?.close());
  const id = newPeerId(plan.name, Date.now(), Math.random);
  let messenger: Messenger | undefined;
  try {
    options.signal?.throwIfAborted();
    await checkOut(options);
    await stores.check();
    const onCertificateRequest = (url: string, key: string) => audit?.record({ kind: "petition", to: [url], key });
    const timeoutMs = plan.settings.tuning.startTimeoutMs;
    await trust?.establish({ ...plan, roster: plan.sitePolicy?.roster, timeoutMs, onCertificateRequest });
    // The port comes before the state folder, so that the same command run twice by mistake touches nothing.
    messenger = await openMessenger(id, trust ? signedTransport(transport, trust) : transport);
    await stores.state?.sweep();
    const own: Premises["own"] = (resource) => void owned.push(resource);
    const member = await occupation({
      messenger,
      stores,
      own,
      openPeer: openPeer.bind(undefined, id, plan, messenger),
    });
    if (messenger.address !== undefined) member.peer.notice({ event: "listening", url: messenger.address });
    const finished = whileTicking(member.peer, member.run).finally(release);
    // The caller may take its time to look.
    finished.catch(() => {});
    return { name: plan.name, url: messenger.address, finished };
  } catch (error) {
    await Promise.all([messenger?.close(), release()]);
    throw error;
  }
}

const replicates = ({ sitePolicy, trust }: Launch): boolean => sitePolicy?.replicate ?? trust === undefined;
/** @internal */
export const replicasOf = (plan: Launch) => (replicates(plan) ? plan.settings.replicas : 0);

function openPeer(id: string, plan: Launch, bare: Messenger, ambition: Ambition): Peer {
  const { role, options, trust, audit } = plan;
  const { tuning, seeds, lifetimeHours, nats } = plan.settings;
  const screen = trust && new Screen(bare, trust, replicates(plan));
  const messenger = audit?.watch(screen ?? bare) ?? screen ?? bare;
  const onNotice = (notice: Notice) => options.onEvent?.(describeNotice(notice));
  const onNats = nats && { isWorker: plan.worker !== undefined, forbidsCopies: replicasOf(plan) === 0 };
  const self = { id, role, address: bare.address, ...ambition, lifetimeHours, seeds, ...onNats };
  const peer = new Peer(self, { messenger, tuning, clock: () => performance.now(), random: Math.random, onNotice });
  if (screen) screen.peer = peer;
  trust?.keepUp(peer);
  if (nats?.failed.aborted) peer.stop(nats.failed.reason);
  nats?.failed.addEventListener("abort", () => peer.stop(nats.failed.reason));
  return peer;
}

async function whileTicking<Result>(peer: Peer, run: () => Promise<Result>): Promise<Result> {
  const ticking = setInterval(() => peer.dispatch({ kind: "tick" }), tickMs(peer.tuning));
  peer.dispatch({ kind: "tick" });
  try {
    return await run();
  } finally {
    clearInterval(ticking);
    await peer.leave();
  }
}
