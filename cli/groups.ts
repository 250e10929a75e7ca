import { type Flag, type FlagKey, flags } from "./flags.ts";

/** How a command uses a flag, beyond what it means everywhere. */
interface Use {
  readonly note?: string;
  readonly value?: string;
  readonly default?: string;
  /** A default that the command itself fills in. */
  readonly preset?: string;
  readonly required?: boolean;
}

export type Uses = { readonly [Key in FlagKey]?: Use };

export interface UsedFlag extends Flag, Pick<Use, "preset" | "required"> {
  readonly key: FlagKey;
}

export const usedFlags = (uses: Uses): UsedFlag[] =>
  (Object.entries(uses) as [FlagKey, Use][]).map(([key, { note, ...use }]) => ({
    ...flags[key],
    ...use,
    key,
    meaning: [flags[key].meaning, note ?? []].flat().join(": "),
  }));

/** Flags that several commands share, under one heading of the help and one section of the reference. */
export interface Group {
  readonly heading: string;
  /** The page of docs/ that explains them. */
  readonly page: string;
  readonly uses: Uses;
}

export const plain = (...keys: FlagKey[]): Uses => Object.fromEntries(keys.map((key) => [key, {}]));

const group = (heading: string, page: string, ...keys: FlagKey[]): Group => ({ heading, page, uses: plain(...keys) });

export const job = [
  group("The model", "models.md", "config", "target", "inputs", "kernel", "mean", "geo", "levels", "transform"),
  group("Noise and likelihood", "likelihoods.md", "likelihood", "noise", "noiseColumn", "noisePerNode", "exposure"),
  group("The approximation", "methods.md", "method", "inducing", "maxMessage", "blockSize", "neighbors", "jitter"),
  group("One-round bases", "one-round.md", "basis", "features", "bounds", "margin"),
  group("Training", "models.md", "steps", "fix", "batchSize", "warmStart", "seed", "holdout", "holdoutBy"),
  group("Privacy", "security.md", "secure", "epsilon", "delta", "colluders"),
];

export const files = [
  {
    heading: "Reading files",
    page: "files.md",
    uses: plain(
      "missing",
      "set",
      "dateOrder",
      "decimal",
      "delimiter",
      "encoding",
      "headerLine",
      "columnNames",
      "sheet",
    ),
  },
  group("Holding rows", "files.md", "memory", "cacheDir"),
];

export const network = [
  group("The network", "protocol.md", "advertise", "insecure", "network", "patience", "startTimeout", "lifetime"),
  group("TLS", "enrollment.md", "ca", "tlsCert", "tlsKey"),
];

export const losses = group("Losing nodes", "node-loss.md", "minNodes", "onLoss", "replicas", "roundTimeout");
export const nats = group("NATS", "nats.md", "job", "natsCreds", "natsCa", "natsCert", "natsKey");
export const streams = group(
  "Streams",
  "streaming.md",
  "model",
  "halfLife",
  "time",
  "publishEvery",
  "minBatch",
  "refresh",
);
export const http = group("HTTP", "seeing.md", "httpTokenFile", "maxBody", "maxRows");

export const sharpening: Group = {
  heading: "Using the nodes' rows",
  page: "methods.md",
  uses: {
    data: { note: "all the shards or one site's own, with each file as a node" },
    splitBy: {},
    neighbors: { default: "4 times the fit's, or 60" },
    // One value at a time, so that the arguments may follow it.
    join: { value: "<url>", note: "a `coordinator --serve`, whose live nodes answer in place of --data" },
    invite: { note: "one with `--role electable`" },
    state: { note: "this client's key, for wss://" },
    ...plain("ca", "insecure", "network"),
    patience: { default: "30s on lan" },
  },
};

/** What every command that predicts takes. */
export const predicting = [sharpening, ...files, nats];

export const modelArgument = { "<model>": "a file, or a job on NATS such as nats://127.0.0.1:4222/rain" };

/** What most commands end their own flags with. */
export const usual = plain("threads", "json", "log");
