import { Readable } from "node:stream";
import { z } from "zod";
import { roles } from "../protocol/identity/certificate.ts";
import { mostMembers } from "../protocol/member.ts";
import { lossPolicies } from "../protocol/messages.ts";
import { type NetworkPreset, networkPresets } from "../protocol/tuning.ts";
import { jobOptions } from "../shared/job/job.ts";
import { group, type Options, typed } from "../shared/job/option.ts";
import { anyDuration, choice, duration, list, size, whole, yesOrNo } from "../shared/job/option-schemas.ts";
import { parseRecoding } from "../table/index.ts";
import { dateOrders } from "../table/types.ts";
import type { GaussipEvent } from "./events.ts";
import type { SitePolicyOptions } from "./site-policy.ts";

// Every option outside the job is declared here, so that one name has one meaning. calls.ts says who takes which.

/** Arrays of one length, by name: numbers, strings, booleans or dates, with null or NaN where a value is missing. */
export type Columns = Readonly<Record<string, ArrayLike<number | string | boolean | Date | null | undefined>>>;

/** Files, folders or globs read as one table, or columns by name. */
export type Rows = string | readonly string[] | Columns;

const day = 86_400;

const text = (wanted: string) => z.string(`must be ${wanted}`);
const textOrNumber = (wanted: string) => z.union([z.string(), z.number()], `must be ${wanted}`);
export const path = text("a path").min(1, "must be a path");

const file = { schema: path, placeholder: "<file>" };
const folder = { schema: path, placeholder: "<folder>" };
const address = { schema: text("an address such as ws://127.0.0.1:7400"), placeholder: "<url>" };
const column = { schema: text("the name of a column"), placeholder: "<column>" };
const count = (least: number, most: number) => ({ schema: whole(least, most), placeholder: "<n>" });
const oneOrMany = (wanted: string) => ({
  schema: z.union([z.string(), z.array(z.string())], `must be ${wanted}, or a list`),
  type: typed<string | readonly string[]>(),
});

const period = (least: number) => duration(`from ${least} to 2w`, (seconds) => seconds >= least && seconds <= 14 * day);

export const isRecord = (value: unknown): value is Record<string, unknown> =>
  Object.prototype.toString.call(value) === "[object Object]";
const isText = (value: unknown) => typeof value === "string";
const isSource = (value: unknown) => isText(value) || isRecord(value);
const isListOf = (accepts: (item: unknown) => boolean, value: unknown) => Array.isArray(value) && value.every(accepts);

const rowsWanted = "must be a path, a list of paths, or columns by name such as { x: [1, 2] }";
export const rows = z.custom<Rows>((value) => isSource(value) || isListOf(isText, value), rowsWanted);
const sources = z.custom<string | Columns | readonly (string | Columns)[]>(
  (value) => isSource(value) || isListOf(isSource, value),
  rowsWanted,
);

const cellText = textOrNumber("a list of texts or numbers").transform(String);
const withCommas = (value: unknown) => (isText(value) ? value.split(",").map((item) => item.trim()) : value);

/** Only a comma before the next name parts two constants, so that a value may hold one. */
function constantsIn(value: unknown): unknown {
  if (!isText(value)) return value;
  const pairs = value.split(/,(?=[^,=]*=)/).map((pair) => /^\s*([^=\s][^=]*?)\s*=\s*(\S.*?)\s*$/s.exec(pair)?.slice(1));
  return pairs.every((pair) => pair !== undefined) ? Object.fromEntries(pairs) : value;
}
const constantsWanted = "pairs of name=value, such as lon=-3.19,lat=55.95";

const recodeWanted = 'a column and one new value for each old one, such as sex:M=Male,F=Female or age:">=65"=old';
const newValue = z.union(
  [z.string(), z.number(), z.boolean().transform(String), z.null().transform(() => "")],
  `must be ${recodeWanted}`,
);

const delimiterNames = new Map(
  Object.entries({ comma: ",", semicolon: ";", tab: "\t", "\\t": "\t", space: " ", pipe: "|" }),
);

export const run = {
  threads: {
    ...count(1, 1024),
    meaning: "how many threads compute",
    default: "all cores, or as many as the memory allows",
  },
  signal: {
    schema: z.instanceof(AbortSignal, { error: "must be an AbortSignal" }),
    flag: false,
    meaning: "aborting rejects the call with the signal's reason",
  },
  onEvent: {
    schema: z.custom<(event: GaussipEvent) => void>((value) => typeof value === "function", "must be a function"),
    flag: false,
    meaning: "is told of progress and warnings",
  },
} satisfies Options;

export const job = {
  ...jobOptions,
  // A job holds the points themselves, where its options may name a file or give typed arrays.
  inducing: {
    ...jobOptions.inducing,
    schema: z.custom(
      (value) => typeof value === "number" || isText(value) || (isRecord(value) && Object.values(value).every(Boolean)),
      "must be a whole number, auto, a file, or columns by name",
    ),
  },
};

export const reading = group("Reading files", "files.md", {
  missing: {
    schema: z.preprocess(withCommas, z.array(cellText, "must be a list such as -999,ERR")),
    placeholder: "<codes>",
    repeats: "commas",
    meaning: "more spellings of a missing value, in every column or in one, such as `-999,chol=0`",
  },
  set: {
    schema: z.preprocess(
      constantsIn,
      z.record(z.string(), textOrNumber(constantsWanted), `must be ${constantsWanted}`),
    ),
    type: typed<Readonly<Record<string, string | number>>>(),
    placeholder: "<name=value,...>",
    repeats: "commas",
    meaning: "add constant columns that the files lack",
  },
  recode: {
    schema: z.preprocess(
      (value) => (isText(value) || isListOf(isText, value) ? (parseRecoding(String(value)) ?? value) : value),
      z.record(z.string(), z.record(z.string(), newValue, `must be ${recodeWanted}`), `must be ${recodeWanted}`),
    ),
    type: typed<Readonly<Record<string, Readonly<Record<string, string | number>>>>>(),
    placeholder: "<column:old=new,...>",
    repeats: "commas",
    meaning: "put this site's own spelling or coding of a column into the job's, such as `sex:M=Male,F=Female`",
    inLibrary: 'Write `{ sex: { M: "Male", F: "Female" } }`.',
  },
  dateOrder: {
    schema: choice(dateOrders),
    placeholder: "<order>",
    meaning: `how to read dates like 01/02/2024: ${dateOrders.join(", ")}`,
  },
  decimal: {
    schema: choice(["point", "comma"]),
    placeholder: "<mark>",
    meaning: "point or comma, where numbers like 1,234 leave it open",
  },
  delimiter: {
    schema: text("a character or its name").transform((mark) => delimiterNames.get(mark) ?? mark),
    placeholder: "<mark>",
    meaning: "comma, semicolon, tab, space, pipe or a character",
    inLibrary: "A space stands for any run of spaces and tabs.",
    default: "detected",
  },
  encoding: {
    schema: text("a name such as windows-1252"),
    placeholder: "<name>",
    meaning: "a legacy code page, such as windows-1252",
    default: "UTF-8 or UTF-16",
  },
  headerLine: {
    ...count(1, Number.MAX_SAFE_INTEGER),
    meaning: "the line with the column names, from 1",
    default: "detected",
  },
  columnNames: {
    schema: z.preprocess(withCommas, list(cellText, Number.MAX_SAFE_INTEGER)),
    placeholder: "<a,b,...>",
    meaning: "names for a file without a header, or in place of --header-line's",
  },
  sheet: {
    schema: textOrNumber("a sheet's name or number").transform(String),
    placeholder: "<name>",
    meaning: "which sheet of a workbook, by name or number",
  },
});

export const holding = group("Holding rows", "files.md", {
  memory: { ...size(1), meaning: "stay within this, by caching rows on disk", default: "all there is" },
  cacheDir: { ...folder, meaning: "where that cache goes", default: "a temporary folder" },
});

export const network = group("The network", "protocol.md", {
  advertise: { ...address, meaning: "the address that others should dial", default: "the one listened on" },
  insecure: { schema: yesOrNo, meaning: "allow ws:// beyond loopback, with no encryption and no authentication" },
  network: {
    schema: choice(Object.keys(networkPresets) as NetworkPreset[]),
    placeholder: "<preset>",
    meaning: `timeouts and rates, the same on every member: ${Object.keys(networkPresets).join(", ")}`,
    default: "lan",
  },
  patience: {
    ...anyDuration,
    meaning: "how long to wait for a lost quorum, node or coordinator",
    default: "10min on lan",
  },
  startTimeout: { ...anyDuration, meaning: "how long to wait for the fit to begin", default: "no limit" },
  lifetime: {
    ...anyDuration,
    meaning: "how long this machine is expected to last, which ranks it in elections",
    default: "365d",
  },
});

export const tls = group("TLS", "enrollment.md", {
  ca: {
    ...file,
    meaning: "the only CAs to trust, in PEM, for an inspecting proxy or a member's --tls-cert",
    default: "Node's",
  },
  tlsCert: { ...file, meaning: "show this certificate on wss://, in PEM", default: "the member's own" },
  tlsKey: { ...file, meaning: "the key of --tls-cert" },
});

export const nats = group("NATS", "nats.md", {
  job: {
    schema: text("a name"),
    placeholder: "<name>",
    meaning: "keeps this fit apart from others on the same servers",
    default: "what follows the address's slash, or default",
  },
  natsCreds: { ...file, meaning: "log in with a credentials file", default: "$NATS_CREDS" },
  natsCa: { ...file, meaning: "trust this CA for the servers' certificates", default: "$NATS_CA" },
  natsCert: { ...file, meaning: "show the servers this certificate", default: "$NATS_CERT" },
  natsKey: { ...file, meaning: "the key of --nats-cert", default: "$NATS_KEY" },
});

/** How any member takes part in the network. */
export const member = {
  listen: { ...address, meaning: "accept members at this address, where port 0 picks a free one" },
  join: {
    ...oneOrMany("an address"),
    placeholder: "<urls...>",
    repeats: "list",
    meaning: "the members or NATS servers to try until one is up",
  },
  invite: {
    schema: text("a token, or a file that holds one"),
    placeholder: "<token|file>",
    variable: "GAUSSIP_INVITE",
    meaning: "the token from `gaussip invite`, needed once, and best given in a file",
  },
  state: { ...folder, meaning: "keep here what must outlast the process" },
  ...network,
  ...tls,
} satisfies Options;

/** Whom a fit waits for, and what it does about a loss. */
export const quorum = {
  nodes: { ...count(1, mostMembers / 2), meaning: "how many nodes to wait for" },
  ...group("Losing nodes", "node-loss.md", {
    minNodes: {
      ...count(1, mostMembers / 2),
      meaning:
        "the fewest live nodes with which training goes on; below a majority, the sides of a partition can end with different models",
      default: "a majority",
    },
    onLoss: {
      schema: choice(lossPolicies),
      placeholder: "<action>",
      meaning: `what to do about a lost node: ${lossPolicies.join(", ")}`,
      default: "stand-in, and wait under --secure",
    },
    replicas: {
      ...count(0, 64),
      meaning: "how many peers copy each node's latest summary",
      default: "2, and 0 under --secure",
    },
    roundTimeout: { ...anyDuration, meaning: "how long a live node may take over one round", default: "1h" },
  }),
};

export const streaming = group("Streams", "streaming.md", {
  model: {
    schema: z.custom<string>(isSource, "must be a model, or the path of one"),
    placeholder: "<file>",
    meaning: "use this trained model's basis and values, in place of a job",
  },
  halfLife: {
    // Without a unit it is in the units of `time`, which only the stream's settings know.
    schema: textOrNumber("a number, or a duration such as 6h"),
    placeholder: "<duration>",
    meaning: "the age at which a reading counts half; a bare number is in the units of --time",
    default: "nothing is forgotten",
  },
  time: {
    ...column,
    meaning: "the input that dates readings, which needs no --bounds, since the basis slides along it",
    default: "the one with dates, or else the time of arrival",
  },
  publishEvery: {
    ...period(0.01),
    meaning: "the least time between a node's summaries, and between models",
    default: "1s on lan",
  },
  minBatch: {
    ...count(1, 1e12),
    meaning: "the fewest new readings in a summary; two summaries reveal a small batch",
    default: "1",
  },
  refresh: {
    ...period(0),
    meaning: "how often this member learns the kernel and the noise anew; 0 for never",
    default: "60s",
  },
});

export const http = {
  http: {
    schema: textOrNumber("a port, or HOST:PORT"),
    placeholder: "<[host:]port>",
    meaning: "serve /predict and /metrics there, where port 0 picks a free one",
  },
  ...group("HTTP", "seeing.md", {
    httpToken: {
      schema: text("text"),
      // Other users of a machine can read its command lines.
      flag: false,
      meaning: "the token that clients must send, which is needed beyond loopback",
      default: "$GAUSSIP_HTTP_TOKEN",
    },
    httpTokenFile: {
      ...file,
      meaning: "holds the token that clients must send, which is needed beyond loopback",
      default: "the token in $GAUSSIP_HTTP_TOKEN",
    },
    maxBody: { ...size(1, 500e6), meaning: "the largest request", default: "10MB" },
    maxRows: { ...count(1, 2e6), meaning: "the most rows in a request", default: "100000" },
  }),
};

/** What a site decides for itself, whatever the coordinator asks. */
export const site = {
  policy: {
    schema: z.custom<string | SitePolicyOptions>(isSource, "must be a file, or rules by name"),
    placeholder: "<file>",
    meaning: "the site's rules, which hold whatever a job asks",
    inLibrary: "Give the rules themselves, or a YAML or JSON file of them.",
  },
  audit: { ...file, meaning: "append a JSON line for all that leaves the site" },
} satisfies Options;

export const inviting = {
  url: {
    ...address,
    required: true,
    meaning: "where the site will dial: a coordinator or relay on wss://, or NATS servers",
  },
  role: {
    schema: choice(roles),
    placeholder: "<role>",
    meaning: `one of ${roles.join(", ")}; all but the first see other sites' answers`,
    default: "node",
  },
  expires: {
    ...duration("above 0 and within a year", (seconds) => seconds > 0 && seconds <= 366 * day),
    meaning: "how long the token may wait to be used",
    default: "7d",
  },
} satisfies Options;

/** Those that calls take one by one. */
export const single = {
  data: {
    schema: sources,
    placeholder: "<files...>",
    meaning: "files, folders or globs of training rows",
    inLibrary: "Columns by name may stand for a file.",
  },
  splitBy: {
    ...column,
    meaning: "make one node of each value of this column, in place of each file",
    inLibrary: "The column is then no input unless named.",
  },
  out: { ...file, meaning: "where the result goes" },
  name: {
    schema: text("text"),
    placeholder: "<name>",
    meaning: "the member's name, unique in the cluster and the same after a restart",
  },
  serve: { schema: yesOrNo, meaning: "after training, keep the nodes up for `predict --join`, until interrupted" },
  shards: {
    ...oneOrMany("a path or a glob"),
    placeholder: "<files...>",
    meaning: "files on shared storage, to lease to `node --pool` workers over NATS",
  },
  pool: { schema: yesOrNo, meaning: "in place of --data: take a share of the coordinator's --shards, over NATS" },
  root: { ...folder, meaning: "the only folder from which a --pool worker reads" },
  follow: {
    schema: z.custom<string | Readable>(
      (value) => isText(value) || value instanceof Readable,
      "must be a path, an address or a Readable",
    ),
    placeholder: "<source>",
    meaning: "in place of --data: stream a growing file, - for standard input, or nats://HOST/SUBJECT",
  },
  samples: {
    ...count(1, 10_000),
    placeholder: "<k>",
    meaning: "add this many joint draws from the posterior, without noise",
    inLibrary: "They are the columns `sample_1` and so on.",
  },
  latent: {
    schema: whole(0, Number.MAX_SAFE_INTEGER),
    flag: false,
    meaning: "which latent function, where there are several: from 0, in the order of `inspect`",
  },
  head: {
    schema: z.string("must be text").regex(/^[0-9a-f]{64}$/i, "must be the 64 letters and digits that `audit` printed"),
    placeholder: "<hash>",
    meaning: "a head that was printed earlier, which shows whether the file was cut short or rewritten since",
  },
  test: { schema: rows, placeholder: "<file>", meaning: "rows with the inputs and the target, to score the model on" },
} satisfies Options;
