import { access, constants, mkdir, rmdir } from "node:fs/promises";
import { Service } from "../coordinator/desk.ts";
import type { Draft } from "../coordinator/election/candidate.ts";
import { Election, remember } from "../coordinator/election/index.ts";
import { type Audit, type SitePolicy, secureRules } from "../node-agent/policy/index.ts";
import type { Worker } from "../node-agent/pool/worker.ts";
import { Screen } from "../protocol/identity/screen.ts";
import { signedTransport } from "../protocol/identity/signed-transport.ts";
import { type Member, newPeerId } from "../protocol/member.ts";
import { natsTransport } from "../protocol/nats/transport.ts";
import { describeNotice, type Notice } from "../protocol/notices.ts";
import { Peer } from "../protocol/peer.ts";
import { openPost, type Post } from "../protocol/post.ts";
import { FolderShelf, MemoryShelf, ScratchShelf } from "../protocol/shelf.ts";
import { SummaryStore } from "../protocol/summaries/store.ts";
import type { OpenTransport } from "../protocol/transport.ts";
import { isLoopback, isSecure, parseAddress } from "../protocol/transports/address.ts";
import { webSocketTransport } from "../protocol/transports/websocket.ts";
import { tickMs } from "../protocol/tuning.ts";
import { inputError, rethrowRevived } from "../shared/errors.ts";
import type { ShardHost } from "../shared/federation.ts";
import type { ModelData } from "../shared/formats/model.ts";
import { checkWritable, reasonFor } from "../table/index.ts";
import { notifier } from "./events.ts";
import { dataOf } from "./model.ts";
import { type Office, Participant } from "./peer.ts";
import type { NetworkOptions, NetworkSettings } from "./peer-options.ts";
import { answerAsStandIn, modelAt, resultOf, trainer } from "./peer-training.ts";
import type { FitResult } from "./result.ts";
import type { Trust } from "./trust.ts";

/** A member that has started. */
export interface Running<Result> {
  readonly name: string;
  /** Where others can join it, if it listens. */
  readonly url: string | undefined;
  /** Settles once the fit has ended and this member has let go of its sockets, threads and files. */
  readonly finished: Promise<Result>;
}

export interface Launch {
  readonly name: string;
  readonly role: Member["role"];
  readonly options: NetworkOptions & { readonly out?: string; readonly serve?: boolean };
  readonly settings: NetworkSettings;
  readonly transport: OpenTransport;
  readonly draft?: Draft;
  /** Takes the model of each step that this member leads. */
  readonly onModel?: (model: ModelData) => void;
  /** Adds machines of its own before the first event. */
  readonly onPeer?: (peer: Peer) => void;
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

const idlePeriods = 60;

export function transportFor(
  options: NetworkOptions,
  { tuning, seeds, nats }: NetworkSettings,
  trust?: Trust,
): OpenTransport {
  if (nats) return natsTransport(nats);
  const plain = seeds.filter((seed) => !isSecure(seed));
  if (trust && plain.length > 0) throw inputError(`An enrolled member joins over wss://, which ${plain[0]} is not.`);
  const remote = plain.find((seed) => !isLoopback(parseAddress(seed, "--join")));
  if (remote && !options.insecure) notifier(options)(`${remote} is neither encrypted nor authenticated.`);
  return webSocketTransport({ ...options, idleMs: idlePeriods * tuning.periodMs, gate: trust?.gate });
}

type Standing = Pick<Member, "electable" | "wantsModel">;

export interface Premises {
  readonly post: Pick<Post, "address" | "traffic">;
  readonly shelves: Shelves;
  /** Machines must be added before the next `await`, when the first message may come. */
  openPeer(standing: Standing): Peer;
  /** It is closed when the member ends, or fails to start. */
  own(resource: { close(): Promise<void> } | undefined): void;
}

/** What a member is there to do. Its peer ticks for as long as `run` lasts, and then leaves. */
export type Occupation<Result> = (premises: Premises) => Promise<{ readonly peer: Peer; run(): Promise<Result> }>;

/** Gives a member real sockets, files and clocks. */
export async function launchAs<Result>(plan: Launch, occupation: Occupation<Result>): Promise<Running<Result>> {
  const { options, host, transport, trust, audit } = plan;
  const shelves = new Shelves(options);
  const owned: Parameters<Premises["own"]>[0][] = [shelves, host, trust];
  const release = () => Promise.all(owned.map((resource) => resource?.close())).finally(() => audit?.close());
  const id = newPeerId(plan.name, Date.now(), Math.random);
  let post: Post | undefined;
  try {
    options.signal?.throwIfAborted();
    if (options.out !== undefined) await checkWritable(options.out).catch(rethrowRevived);
    await shelves.check();
    const onPetition = (url: string, key: string) => audit?.record({ kind: "petition", to: [url], key });
    await trust?.establish({ ...plan, roster: plan.sitePolicy?.roster, onPetition });
    // The port comes before the state folder, so that the same command run twice by mistake touches nothing.
    post = await openPost(id, trust ? signedTransport(transport, trust) : transport);
    const own: Premises["own"] = (resource) => void owned.push(resource);
    const member = await occupation({ post, shelves, own, openPeer: openPeer.bind(undefined, id, plan, post) });
    if (post.address !== undefined) member.peer.notice({ event: "listening", url: post.address });
    const finished = whileTicking(member.peer, member.run).finally(release);
    // The caller may take its time to look.
    finished.catch(() => {});
    return { name: plan.name, url: post.address, finished };
  } catch (error) {
    await Promise.all([post?.close(), release()]);
    throw error;
  }
}

const replicates = ({ sitePolicy, trust }: Launch): boolean => sitePolicy?.replicate ?? trust === undefined;
const replicasOf = (plan: Launch) => (replicates(plan) ? plan.settings.replicas : 0);

function openPeer(id: string, plan: Launch, bare: Post, standing: Standing): Peer {
  const { role, options, trust, audit } = plan;
  const { tuning, seeds, lifetimeHours, nats } = plan.settings;
  const screen = trust && new Screen(bare, trust, replicates(plan));
  const post = audit?.watch(screen ?? bare) ?? screen ?? bare;
  const onNotice = (notice: Notice) => options.onEvent?.(describeNotice(notice));
  const onNats = nats && { isWorker: plan.worker !== undefined, forbidsCopies: replicasOf(plan) === 0 };
  const self = { id, role, address: bare.address, ...standing, lifetimeHours, seeds, ...onNats };
  const peer = new Peer(self, { post, tuning, clock: () => performance.now(), random: Math.random, onNotice });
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

/** Takes part in a fit. The result is undefined if this member did not ask for the model. */
export const launch = (plan: Launch): Promise<Running<FitResult | undefined>> =>
  launchAs(plan, async (premises) => {
    const member = await assemble(plan, premises);
    return { peer: member.peer, run: () => live(member, plan, premises.shelves) };
  });

const isElectable = (plan: Launch, { address }: Premises["post"]): boolean =>
  plan.role === "coordinator" || (address !== undefined && plan.options.out !== undefined && mayLead(plan));

async function durableFor({ name, settings, trust, draft, worker }: Launch, electable: boolean) {
  if (!settings.nats) return undefined;
  const { openDurable } = await import("./nats.ts");
  return openDurable(settings.nats, { name, electable, enrolled: trust !== undefined, draft, worker });
}

interface Assembled {
  readonly peer: Peer;
  readonly participant: Participant;
  readonly office: Office | undefined;
  readonly service: Service | undefined;
}

async function assemble(plan: Launch, { post, shelves, openPeer, own }: Premises): Promise<Assembled> {
  const { role, options, draft, host, trust, sitePolicy } = plan;
  const electable = isElectable(plan, post);
  const durable = await durableFor(plan, electable);
  own(durable);
  const replicas = replicasOf(plan);
  const wantsModel = role === "coordinator" || role === "relay" || options.out !== undefined;
  const remembered = electable && !durable ? await remember(shelves, draft) : undefined;
  const summaries = new SummaryStore(shelves.state ?? shelves.scratch);
  await summaries.load();

  const peer = openPeer({ electable, wantsModel });
  plan.onPeer?.(peer);
  const serves = role === "coordinator" && options.serve;
  const service = serves ? new Service(peer, options.signal ?? peer.signal) : undefined;
  const leadership = remembered ? new Election(peer, shelves, remembered, draft) : durable?.attach(peer, summaries);
  const office = leadership && {
    leadership,
    checkpoints: leadership,
    train: trainer(options, post.traffic, plan.onModel),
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
function mayLead({ trust, draft, name, options }: Launch): boolean {
  if (!trust || trust.identity.certificate.role === "electable") return true;
  const fault = `${name} cannot be elected coordinator, for it was not invited with --role electable.`;
  if (draft) throw inputError(fault);
  notifier(options)(fault);
  return false;
}

async function live(
  member: Assembled,
  { role, options, trust }: Launch,
  shelves: Shelves,
): Promise<FitResult | undefined> {
  const { peer, participant, office, service } = member;
  const { out, signal = new AbortController().signal } = options;
  let result: FitResult | undefined;
  try {
    await participant.run(signal, async (outcome) => {
      if (role === "relay" || role === "client") return;
      result = resultOf(outcome);
      if (out !== undefined) await result.model.save(out);
      const url = peer.table.self.address ?? String(options.join);
      const message = `The model is trained. Answering predict --join ${url} until interrupted.`;
      await service?.serve(dataOf(result.model).spec, () => options.onEvent?.({ event: "serving", url, message }));
    });
    await shelves.forgetVotes();
    if (trust) await shelves.forgetFit();
    return result;
  } catch (error) {
    const checkpoint = role === "coordinator" || peer.reign.leads() ? office?.checkpoints.held : undefined;
    if (signal.aborted && !result && checkpoint && out !== undefined) {
      const { model, step } = modelAt(checkpoint.training);
      await model.save(out);
      const advice = office?.checkpoints.isDurable ? " The same command resumes from there." : "";
      notifier(options)(`Wrote the model as of step ${step} to ${out}.${advice}`);
    }
    throw error;
  }
}

const fitKeys = /^(charter|checkpoint|summaries|summary-\d+)$/;

/** Votes must survive a restart even without `state`. They then lie beside the model until the fit is over. */
export class Shelves {
  readonly state: FolderShelf | undefined;
  readonly ballots: FolderShelf | MemoryShelf;
  readonly scratch = new ScratchShelf();
  private readonly stateFolder: string | undefined;
  private readonly votesFolder: string | undefined;

  constructor({ state, out }: Launch["options"]) {
    this.state = state === undefined ? undefined : new FolderShelf(state);
    this.stateFolder = state;
    this.votesFolder = state === undefined && out !== undefined ? `${out}.votes` : undefined;
    this.ballots = this.state ?? (this.votesFolder ? new FolderShelf(this.votesFolder) : new MemoryShelf());
  }

  /** Finds out now, and not at the first checkpoint, whether the state can be written. */
  async check(): Promise<void> {
    const folder = this.stateFolder;
    if (folder === undefined) return;
    try {
      await mkdir(folder, { recursive: true, mode: 0o700 });
      await access(folder, constants.W_OK);
    } catch (error) {
      throw inputError(`--state needs a folder that can be written, and ${folder} is none: ${reasonFor(error)}.`);
    }
  }

  async forgetVotes(): Promise<void> {
    await this.ballots.delete("ballot");
    if (this.votesFolder !== undefined) await rmdir(this.votesFolder).catch(() => {});
  }

  /** A folder that holds an enrollment must serve later fits too. */
  async forgetFit(): Promise<void> {
    const keys = (await this.state?.keys()) ?? [];
    for (const key of keys.filter((each) => fitKeys.test(each)).sort()) await this.state?.delete(key);
  }

  async close(): Promise<void> {
    await Promise.all([this.state?.close(), this.scratch.close()]);
  }
}
