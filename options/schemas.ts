import { Readable } from "node:stream";
import { z } from "zod";
import { roles } from "../protocol/identity/certificate.ts";
import { mostMembers } from "../protocol/member.ts";
import { lossPolicies } from "../protocol/messages.ts";
import { type NetworkPreset, networkPresets } from "../protocol/tuning.ts";
import { jobSchema } from "../shared/job/job.ts";
import { byteSize, choice, list, number, whole } from "../shared/job/option-schemas.ts";
import { parseDuration } from "../table/index.ts";
import { dateOrders } from "../table/types.ts";

// Every option has one schema, whichever call, flag or file gives it. Each takes the text of a flag too, and takes its
// own result again. A message completes a sentence that starts with the option's name, and quotes no secret.

const day = 86_400;

const text = (wanted: string) => z.string(`must be ${wanted}`);
const address = text("an address such as ws://127.0.0.1:7400");
const column = text("the name of a column");
const yesOrNo = z.boolean("must be true or false");
const oneOrMany = (wanted: string) => z.union([z.string(), z.array(z.string())], `must be ${wanted}, or a list`);
const textOrNumber = (wanted: string) => z.union([z.string(), z.number()], `must be ${wanted}`);

export const path = text("a path").min(1, "must be a path");

/** Seconds, from a number of them or from text with a unit. */
const duration = (wanted: string, accepts: (seconds: number) => boolean) =>
  z.preprocess(
    (value) => (typeof value === "string" ? (parseDuration(value) ?? value) : value),
    number(`a duration ${wanted}, in seconds or such as 5min or 12h`, accepts),
  );
const anyDuration = duration("above 0", (seconds) => seconds > 0);
const period = (least: number) => duration(`from ${least} to 2w`, (seconds) => seconds >= least && seconds <= 14 * day);

export const isRecord = (value: unknown): value is Record<string, unknown> =>
  Object.prototype.toString.call(value) === "[object Object]";
const isText = (value: unknown) => typeof value === "string";
const isSource = (value: unknown) => isText(value) || isRecord(value);
const isListOf = (accepts: (item: unknown) => boolean, value: unknown) => Array.isArray(value) && value.every(accepts);

const rowsWanted = "must be a path, a list of paths, or columns by name such as { x: [1, 2] }";
export const rows = z.custom((value) => isSource(value) || isListOf(isText, value), rowsWanted);
const sources = z.custom((value) => isSource(value) || isListOf(isSource, value), rowsWanted);

const cellText = textOrNumber("a list of texts or numbers").transform(String);
const withCommas = (value: unknown) => (isText(value) ? value.split(",").map((item) => item.trim()) : value);

/** Only a comma before the next name parts two constants, so that a value may hold one. */
function constantsIn(value: unknown): unknown {
  if (!isText(value)) return value;
  const pairs = value.split(/,(?=[^,=]*=)/).map((pair) => /^\s*([^=\s][^=]*?)\s*=\s*(\S.*?)\s*$/s.exec(pair)?.slice(1));
  return pairs.every((pair) => pair !== undefined) ? Object.fromEntries(pairs) : value;
}
const constantsWanted = "pairs of name=value, such as lon=-3.19,lat=55.95";

const delimiterNames = new Map(
  Object.entries({ comma: ",", semicolon: ";", tab: "\t", "\\t": "\t", space: " ", pipe: "|" }),
);

export const run = {
  threads: whole(1, 1024),
  signal: z.instanceof(AbortSignal, { error: "must be an AbortSignal" }),
  onEvent: z.custom((value) => typeof value === "function", "must be a function"),
};

export const job = {
  ...jobSchema.shape,
  // A job holds the points themselves, where its options may name a file or give typed arrays.
  inducing: z.custom(
    (value) => typeof value === "number" || isText(value) || (isRecord(value) && Object.values(value).every(Boolean)),
    "must be a whole number, auto, a file, or columns by name",
  ),
};

export const reading = {
  missing: z.preprocess(withCommas, z.array(cellText, "must be a list such as -999,ERR")),
  set: z.preprocess(constantsIn, z.record(z.string(), textOrNumber(constantsWanted), `must be ${constantsWanted}`)),
  dateOrder: choice(dateOrders),
  decimal: choice(["point", "comma"]),
  delimiter: text("a character or its name").transform((mark) => delimiterNames.get(mark) ?? mark),
  encoding: text("a name such as windows-1252"),
  headerLine: whole(1, Number.MAX_SAFE_INTEGER),
  columnNames: z.preprocess(withCommas, list(cellText, Number.MAX_SAFE_INTEGER)),
  sheet: textOrNumber("a sheet's name or number").transform(String),
};

export const holding = { memory: byteSize(1), cacheDir: path };

export const http = {
  http: textOrNumber("a port, or HOST:PORT"),
  httpToken: text("text"),
  httpTokenFile: path,
  maxBody: byteSize(1, 500e6),
  maxRows: whole(1, 2e6),
};

export const nats = { job: text("a name"), natsCreds: path, natsCa: path, natsCert: path, natsKey: path };

export const dialing = {
  join: oneOrMany("an address"),
  invite: text("a token, or a file that holds one"),
  state: path,
  ca: path,
  insecure: yesOrNo,
  network: choice(Object.keys(networkPresets) as [NetworkPreset]),
  patience: anyDuration,
};

export const listening = {
  listen: address,
  advertise: address,
  tlsCert: path,
  tlsKey: path,
  startTimeout: anyDuration,
  lifetime: anyDuration,
};

export const quorum = {
  nodes: whole(1, mostMembers / 2),
  minNodes: whole(1, mostMembers / 2),
  onLoss: choice(lossPolicies),
  replicas: whole(0, 64),
  roundTimeout: anyDuration,
};

export const streaming = {
  follow: z.custom((value) => isText(value) || value instanceof Readable, "must be a path, an address or a Readable"),
  // Without a unit it is in the units of `time`, which only the stream's terms know.
  halfLife: textOrNumber("a number, or a duration such as 6h"),
  time: column,
  publishEvery: period(0.01),
  minBatch: whole(1, 1e12),
  refresh: period(0),
};

export const inviting = {
  url: address,
  role: choice(roles),
  expires: duration("above 0 and within a year", (seconds) => seconds > 0 && seconds <= 366 * day),
};

/** Those that calls take one by one. */
export const single = {
  audit: path,
  data: sources,
  latent: whole(0, Number.MAX_SAFE_INTEGER),
  model: z.custom(isSource, "must be a model, or the path of one"),
  name: text("text"),
  out: path,
  policy: z.custom(isSource, "must be a file, or rules by name"),
  pool: yesOrNo,
  root: path,
  samples: whole(1, 10_000),
  serve: yesOrNo,
  shards: oneOrMany("a path or a glob"),
  splitBy: column,
  test: rows,
};
