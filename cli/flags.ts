import { roles } from "../protocol/identity/certificate.ts";
import { lossPolicies } from "../protocol/messages.ts";
import { networkPresets } from "../protocol/tuning.ts";
import { dateOrders } from "../table/types.ts";
import { jobFlags } from "./job-flags.ts";
import { logFormats } from "./log.ts";

export interface Flag {
  /** Such as `<file>`. A switch has none. */
  readonly value?: string;
  readonly meaning: string;
  /** In words. The library fills it in. */
  readonly default?: string;
  /** The environment variable that stands in for it. */
  readonly variable?: string;
  /** For a flag that may be repeated: adds one more value to the earlier ones. */
  readonly gather?: (text: string, earlier: unknown) => unknown;
}

const withCommas = (text: string, earlier: unknown) => (earlier === undefined ? text : `${earlier},${text}`);
const inList = (text: string, earlier: unknown) => [earlier ?? [], text].flat();

/**
 * Every flag of every command, defined once, so that one name has one meaning. A command may add a note and a default.
 * Values stay text here: the library checks them, as it does its own options.
 */
export const flags = {
  ...jobFlags,
  config: {
    value: "<file>",
    meaning: "YAML or JSON with the job's options and `threads` as keys; a flag wins over it",
  },

  data: { value: "<files...>", meaning: "files, folders or globs of training rows" },
  splitBy: { value: "<column>", meaning: "make one node of each value of this column, in place of each file" },
  model: { value: "<file>", meaning: "use this trained model's basis and values, in place of a job" },
  out: { value: "<file>", meaning: "where the result goes" },
  state: { value: "<folder>", meaning: "keep here what must outlast the process" },
  name: { value: "<name>", meaning: "the member's name, unique in the cluster and the same after a restart" },
  nodes: { value: "<n>", meaning: "how many nodes to wait for" },
  serve: { meaning: "after training, keep the nodes up for `predict --join`, until interrupted" },
  policy: { value: "<file>", meaning: "the site's rules, which hold whatever a job asks" },
  audit: { value: "<file>", meaning: "append a JSON line for all that leaves the site" },
  grid: { value: "<axes>", meaning: "a regular grid in place of a file, such as `lon,lat` or `x=0:10:50,depth=3`" },
  samples: { value: "<k>", meaning: "add this many joint draws from the posterior, without noise" },
  test: { value: "<file>", meaning: "rows with the inputs and the target, to score the model on" },
  report: { value: "<file>", meaning: "where the report goes" },

  missing: {
    value: "<codes>",
    meaning: "more spellings of a missing value, in every column or in one, such as `-999,chol=0`",
    gather: withCommas,
  },
  set: { value: "<name=value,...>", meaning: "add constant columns that the files lack", gather: withCommas },
  dateOrder: { value: "<order>", meaning: `how to read dates like 01/02/2024: ${dateOrders.join(", ")}` },
  decimal: { value: "<mark>", meaning: "point or comma, where numbers like 1,234 leave it open" },
  delimiter: { value: "<mark>", meaning: "comma, semicolon, tab, space, pipe or a character", default: "detected" },
  encoding: { value: "<name>", meaning: "a legacy code page, such as windows-1252", default: "UTF-8 or UTF-16" },
  headerLine: { value: "<n>", meaning: "the line with the column names, from 1", default: "detected" },
  columnNames: { value: "<a,b,...>", meaning: "names for a file without a header, or in place of --header-line's" },
  sheet: { value: "<name>", meaning: "which sheet of a workbook, by name or number" },
  memory: { value: "<size>", meaning: "stay within this, by caching rows on disk", default: "all there is" },
  cacheDir: { value: "<folder>", meaning: "where that cache goes", default: "a temporary folder" },

  listen: { value: "<url>", meaning: "accept members at this address, where port 0 picks a free one" },
  advertise: { value: "<url>", meaning: "the address that others should dial", default: "the one listened on" },
  join: {
    value: "<urls...>",
    meaning: "the members or NATS servers to try until one is up",
    gather: inList,
  },
  insecure: { meaning: "allow ws:// beyond loopback, with no encryption and no authentication" },
  network: {
    value: "<preset>",
    meaning: `timeouts and rates, the same on every member: ${Object.keys(networkPresets).join(", ")}`,
    default: "lan",
  },
  patience: {
    value: "<duration>",
    meaning: "how long to wait for a lost quorum, node or coordinator",
    default: "10min on lan",
  },
  startTimeout: {
    value: "<duration>",
    meaning: "how long to wait for the fit to begin",
    default: "no limit",
  },
  lifetime: {
    value: "<duration>",
    meaning: "how long this machine is expected to last, which ranks it in elections",
    default: "365d",
  },
  minNodes: {
    value: "<n>",
    meaning:
      "the fewest live nodes with which training goes on; below a majority, the sides of a partition can end with different models",
    default: "a majority",
  },
  onLoss: {
    value: "<action>",
    meaning: `what to do about a lost node: ${lossPolicies.join(", ")}`,
    default: "stand-in, and wait under --secure",
  },
  replicas: {
    value: "<n>",
    meaning: "how many peers copy each node's latest summary",
    default: "2, and 0 under --secure",
  },
  roundTimeout: { value: "<duration>", meaning: "how long a live node may take over one round", default: "1h" },

  invite: {
    value: "<token|file>",
    meaning: "the token from `gaussip invite`, needed once, and best given in a file",
    variable: "GAUSSIP_INVITE",
  },
  ca: {
    value: "<file>",
    meaning: "the only CAs to trust, in PEM, for an inspecting proxy or a member's --tls-cert",
    default: "Node's",
  },
  tlsCert: { value: "<file>", meaning: "show this certificate on wss://, in PEM", default: "the member's own" },
  tlsKey: { value: "<file>", meaning: "the key of --tls-cert" },
  url: { value: "<url>", meaning: "where the site will dial: a coordinator or relay on wss://, or NATS servers" },
  role: {
    value: "<role>",
    meaning: `${roles.join(", ")}; all but the first see other sites' answers`,
    default: "node",
  },
  expires: { value: "<duration>", meaning: "how long the token may wait to be used", default: "7d" },

  job: { value: "<name>", meaning: "keeps this fit apart from others on the same servers", default: "default" },
  natsCreds: { value: "<file>", meaning: "log in with a credentials file", default: "$NATS_CREDS" },
  natsCa: { value: "<file>", meaning: "trust this CA for the servers' certificates", default: "$NATS_CA" },
  natsCert: { value: "<file>", meaning: "show the servers this certificate", default: "$NATS_CERT" },
  natsKey: { value: "<file>", meaning: "the key of --nats-cert", default: "$NATS_KEY" },
  shards: { value: "<files...>", meaning: "files on shared storage, to lease to `node --pool` workers over NATS" },
  pool: { meaning: "in place of --data: take a share of the coordinator's --shards, over NATS" },
  root: { value: "<folder>", meaning: "the only folder from which a --pool worker reads" },

  stream: { meaning: "keep a current model of nodes that --follow readings, until interrupted" },
  follow: {
    value: "<source>",
    meaning: "in place of --data: stream a growing file, - for standard input, or nats://HOST/SUBJECT",
  },
  halfLife: {
    value: "<duration>",
    meaning: "the age at which a reading counts half; a bare number is in the units of --time",
    default: "nothing is forgotten",
  },
  time: {
    value: "<column>",
    meaning: "the input that dates readings, which needs no --bounds, since the basis slides along it",
    default: "the one with dates, or else the time of arrival",
  },
  publishEvery: {
    value: "<duration>",
    meaning: "the least time between a node's summaries, and between models",
    default: "1s on lan",
  },
  minBatch: {
    value: "<n>",
    meaning: "the fewest new readings in a summary; two summaries reveal a small batch",
    default: "1",
  },
  refresh: {
    value: "<duration>",
    meaning: "how often this member learns the kernel and the noise anew; 0 for never",
    default: "60s",
  },

  http: { value: "<[host:]port>", meaning: "serve /predict and /metrics there, where port 0 picks a free one" },
  // No flag takes the token itself, since other users of a machine can read its command lines.
  httpTokenFile: {
    value: "<file>",
    meaning: "holds the token that clients must send, which is needed beyond loopback",
    default: "the token in $GAUSSIP_HTTP_TOKEN",
  },
  maxBody: { value: "<size>", meaning: "the largest request", default: "10MB" },
  maxRows: { value: "<n>", meaning: "the most rows in a request", default: "100000" },

  threads: { value: "<n>", meaning: "how many threads compute", default: "all cores, or as many as the memory allows" },
  json: { meaning: "print the result as one JSON object" },
  log: {
    value: "<format>",
    meaning: `how progress and warnings are written: ${logFormats.join(", ")}`,
    default: "text",
  },
} satisfies Record<string, Flag>;

export type FlagKey = keyof typeof flags;
