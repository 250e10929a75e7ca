import { inputError } from "../shared/errors.ts";
import { type GivenFor, group, type Option, type Options } from "../shared/job/option.ts";
import { nearest } from "../shared/job/suggest.ts";
import {
  holding,
  http,
  inviting,
  isRecord,
  job,
  member,
  nats,
  quorum,
  reading,
  rows,
  run,
  single,
  site,
  streaming,
} from "./declarations.ts";
import { valuesOf } from "./given.ts";

/** The option as one call means it. The help lists it with that command's own, outside any group. */
export const own = <Declared extends Option>(option: Declared, note?: string) => ({
  ...option,
  meaning: note ? `${option.meaning}: ${note}` : option.meaning,
  group: undefined as Option["group"],
});

const { data, splitBy, out, name } = single;
const { listen, join, state, ca } = member;
const { invite, ...uninvited } = member;
const { dateOrder, decimal, encoding } = reading;

const files = { ...reading, ...holding };
const dashboard = { ...http, http: own(http.http, "with a live dashboard") };
const siteRows = { ...own(data, "together they form one site"), schema: rows };
const stateFolder = (note = "the coordinator's folder") => ({ ...own(state, note), required: true as const });

const predicting = {
  ...group("Using the nodes' rows", "methods.md", {
    data: own(data, "all the shards or one site's own, with each file as a node"),
    splitBy,
    neighbors: { ...job.neighbors, default: "4 times the fit's, or 60" },
    // One value at a time, so that the arguments may follow it.
    join: { ...own(join, "a `coordinator --serve`, whose live nodes answer in place of --data"), placeholder: "<url>" },
    invite: own(invite, "one with `--role electable`"),
    state: own(state, "this client's key, for wss://"),
    ca,
    insecure: member.insecure,
    network: member.network,
    patience: { ...member.patience, default: "30s on lan" },
  }),
  ...files,
  ...nats,
  ...run,
};
const predict = { samples: single.samples, seed: own(job.seed, "here the draws"), ...predicting };

/** What each call takes. Its command has the same as flags, in this order. */
export const calls = {
  fit: {
    data: { ...own(data, "each acts as one node"), required: true },
    splitBy,
    out: own(out, "the model"),
    state: own(state, "under --epsilon, the privacy budgets and each release"),
    ...job,
    ...files,
    ...dashboard,
    ...run,
  },
  startCoordinator: {
    ...job,
    ...group("Reading a file of inducing points", "files.md", { dateOrder, decimal, encoding }),
    ...quorum,
    nodes: own(quorum.nodes, "needed, but for --shards and a stream"),
    ...uninvited,
    listen: own(listen, "ws://, wss://, or NATS servers with commas"),
    join: own(join, "needed only where they do not know this address"),
    state: own(state, "checkpoints and keys, so that the same command resumes"),
    out: { ...own(out, "the model"), inLibrary: "If the signal aborts, the model of the last step is written there." },
    shards: single.shards,
    serve: single.serve,
    ...nats,
    ...dashboard,
    ...run,
  },
  startNode: {
    name: { ...name, default: "the invitation's" },
    data: siteRows,
    ...files,
    ...member,
    listen: { ...listen, default: "only dial out" },
    join: { ...join, default: "the invitation's" },
    state: own(state, "keys, votes, summaries and the privacy budget"),
    pool: single.pool,
    root: single.root,
    ...site,
    out: own(out, "the final model; with --listen, this node may be elected coordinator"),
    ...nats,
    ...quorum,
    nodes: own(quorum.nodes, "with the job's options, it starts a fit that has no dedicated coordinator"),
    ...job,
    ...run,
  },
  startRelay: {
    ...member,
    listen: { ...listen, required: true },
    join: { ...own(join, "the coordinator, or the next relay towards it"), default: "the invitation's" },
    state: own(state, "keys and summaries"),
    name: { ...name, default: "the invitation's, or else made up" },
    ...run,
  },
  startStream: {
    name: { ...name, inLibrary: "Without a name and without `follow`, this member is the coordinator." },
    follow: single.follow,
    out: own(out, "the current model"),
    ...streaming,
    ...reading,
    ...job,
    ...http,
    ...member,
    ...nats,
    ...site,
    ...run,
  },
  summarize: {
    data: { ...siteRows, required: true },
    out: own(out, "the summary"),
    model: own(streaming.model),
    ...site,
    state: own(state, "under --epsilon, the privacy budget and each release"),
    ...job,
    ...files,
    ...run,
  },
  merge: { out: own(out, "the model"), ...run },
  update: {
    data: { ...siteRows, required: true },
    out: own(out, "the new model"),
    steps: { ...own(job.steps, "only a one-round model can take any"), default: "as in the model's job" },
    ...files,
    ...run,
  },
  loadModel: { ...nats, ...run },
  predict,
  predictCsv: predict,
  evaluate: predicting,
  joint: { latent: single.latent, ...reading, ...run },
  report: { test: own(single.test, "the page shows up to 2,000 of them"), ...predicting },
  disclosure: {
    data: own(data, "a site's own, to see what the model gives away of them"),
    test: { ...own(single.test, "unseen ones, to tell from those of --data"), default: "the rows held out" },
    splitBy,
    ...files,
    ...run,
  },
  grid: run,
  serve: { ...http, http: { ...http.http, default: "8080" }, ...predicting },
  invite: { ...inviting, state: stateFolder() },
  listMembers: { state: stateFolder("the coordinator's folder, or a site's own") },
  revokeMember: { state: stateFolder() },
  withdrawMember: { state: stateFolder() },
  readAudit: {
    state: own(state, "the site's own, with its privacy budget and the head of its audit file"),
    policy: { ...own(site.policy, "here only the privacy budget"), default: "as the file last recorded it" },
    head: single.head,
    signal: run.signal,
  },
  diagnose: {
    data: { ...own(data, "they are read as a node would"), schema: single.shards.schema },
    policy: own(site.policy, "they are checked against the data and the job"),
    join: { ...join, default: "the invitation's" },
    invite: own(invite, "it is not used up"),
    name: own(name, "for a NATS login that is held to one"),
    state: own(state, "a member's folder, which is only read"),
    ca: own(ca),
    nodes: own(quorum.nodes, "as the coordinator will, for the policy's min-cohort and roster"),
    onLoss: own(quorum.onLoss, "as the coordinator will, for the policy's allow-drop"),
    threads: run.threads,
    ...job,
    ...files,
    ...nats,
  },
} satisfies Record<string, Options>;

export type Call = keyof typeof calls;

type RequiredIn<Declared> = {
  [Key in keyof Declared]: Declared[Key] extends { required: true } ? Key : never;
}[keyof Declared];

type Complete<Declared extends Options> = { readonly [Key in keyof Declared]: GivenFor<Declared[Key]> };

/** The object that a program gives for these options. `Needed` names more that it may not leave out. */
export type Given<Declared extends Options, Needed extends keyof Declared = never> = Partial<
  Omit<Complete<Declared>, Needed | RequiredIn<Declared>>
> &
  Pick<Complete<Declared>, Needed | RequiredIn<Declared>>;

/** The options as the call can use them. One that is undefined counts as not given, whatever its name. */
export function checkOptions<Taken extends object>(call: Call, given: Taken): Taken {
  const options: unknown = given === undefined ? {} : given;
  if (!isRecord(options)) throw inputError(`${call} takes its options as an object, by name.`);
  const unknown = Object.keys(options).find((key) => options[key] !== undefined && !Object.hasOwn(calls[call], key));
  if (unknown !== undefined)
    throw inputError(`${call} has no option ${JSON.stringify(unknown)}. ${hint(call, unknown)}`);
  return valuesOf(calls[call], options) as Taken;
}

function hint(call: Call, key: string): string {
  const others = Object.entries(calls).filter(([other, known]) => other !== "diagnose" && Object.hasOwn(known, key));
  if (others.length > 0) return `It belongs to ${others.map(([other]) => other).join(", ")}.`;
  const keys = Object.keys(calls[call]);
  const meant = nearest(key, keys);
  return meant ? `Did you mean "${meant}"?` : `Its options are ${keys.toSorted().join(", ")}.`;
}
