import { setImmediate as pause } from "node:timers/promises";
import { withTemporaries } from "../compute/index.ts";
import { unlisted, withReplacements } from "../node-agent/rare-values.ts";
import { openShard, readRows, type Shard } from "../node-agent/store/index.ts";
import type { DisclosureOptions } from "../options/types.ts";
import { checkContents } from "../predict/disclosure/contents.ts";
import { findingsOf, isSmall, note, ok, risk, smallestGroup, type Verdict } from "../predict/disclosure/findings.ts";
import { attackByLoss, fewestRows, judgeMembership } from "../predict/disclosure/membership.ts";
import { NearestRows } from "../predict/disclosure/proximity.ts";
import { outlineOf, privacyOf } from "../predict/inspect.ts";
import { standaloneOf } from "../predict/standalone.ts";
import type { Disclosure, Membership } from "../predict/types.ts";
import { inputError } from "../shared/errors.ts";
import { Forecast } from "../shared/forecast.ts";
import type { ModelData } from "../shared/formats/model.ts";
import { trainingColumns } from "../shared/frame.ts";
import { defaultHoldout, type Holdout } from "../shared/holdout.ts";
import { numerically } from "../shared/numerical.ts";
import { addScaled, concatenate, indices } from "../shared/numerics/vectors.ts";
import { Rows, type Segment } from "../shared/rows.ts";
import { listNames, plural } from "../shared/text.ts";
import { checkBackend } from "./machine.ts";
import { openShards, shardOptions } from "./rows.ts";

/** Of each shard. More would narrow the interval to no purpose. */
const mostScored = 100_000;
const tileHeight = 512;

export async function checkDisclosure(
  model: ModelData,
  sha256: string,
  options: DisclosureOptions,
): Promise<Disclosure> {
  const stray = options.test !== undefined ? "--test" : options.splitBy !== undefined && "--split-by";
  if (stray && options.data === undefined)
    throw inputError(`${stray} needs --data too, with rows that the model was trained on.`);
  const { verdicts = {}, ...measured } = options.data === undefined ? {} : await checkMembers(model, options);
  const findings = [...checkContents(model), ...findingsOf(verdicts)];
  const privacy = privacyOf(model);
  const risks = findings.filter(({ status }) => status === "risk").length;
  return { sha256, ...(privacy && { privacy }), risks, findings, ...measured };
}

/** Whoever has the file has both its members, so the figures are those of whichever gives more away. */
async function checkMembers(model: ModelData, options: DisclosureOptions) {
  const [own, standalone] = [await checkRows(model, options), standaloneOf(model)];
  if (!standalone) return own;
  const other = await checkRows(standalone, { ...options, onEvent: undefined });
  const [proximity] = [own, other].flatMap((each) => each.proximity ?? []).sort((a, b) => a.nearest - b.nearest);
  const [membership] = [own, other].flatMap((each) => each.membership ?? []).sort((a, b) => b.auc - a.auc);
  const verdicts = {
    ...own.verdicts,
    "standalone proximity": other.verdicts.proximity,
    "standalone membership": other.verdicts.membership,
  };
  return { verdicts, ...(proximity && { proximity }), ...(membership && { membership }) };
}

/** Judges the model against a site's own rows, which stay on this machine. */
async function checkRows(model: ModelData, options: DisclosureOptions) {
  checkBackend(options);
  const { frame } = model.spec;
  const { inducing } = outlineOf(model);
  const holdout = holdoutOf(model);
  const nearestRows = inducing.length > 0 ? new NearestRows(frame, inducing) : undefined;
  const labelRows = frame.targets[0].levels?.map(() => 0) ?? [];
  const losses = new Losses(model, options.signal);
  const [training, unseen]: Float64Array[][] = [[], []];
  let rowCount = 0;

  const shards = await openAsTrained(model, options);
  await eachOf(shards, async (shard) => {
    let read = await reader(model, shard, holdout, options.signal);
    const holdsOut = holdout !== undefined && !isWhollyCounted(model, read(false).count() + read(true).count());
    if (holdout && !holdsOut) read = await reader(model, shard, undefined, options.signal);
    for await (const { segment, chosen } of runsOf(read(false), options.signal)) {
      rowCount += chosen.length;
      nearestRows?.add(segment.tile(chosen).x);
      if (labelRows.length > 0) for (const label of segment.targets(chosen)[0]) labelRows[label]++;
    }
    training.push(await losses.of(read(false, mostScored)));
    if (holdsOut && options.test === undefined) unseen.push(await losses.of(read(true, mostScored)));
  });
  if (rowCount === 0)
    throw inputError("No row of --data has both the inputs and the target, so there is nothing to check.");

  if (options.test !== undefined) {
    await eachOf(await openShards({ ...options, data: options.test, splitBy: undefined }), async (shard) => {
      if (isKnown(model, shard) || shards.some(({ info }) => info.fingerprint === shard.info.fingerprint)) {
        throw inputError(`--test needs rows that the model has not seen, and ${shard.info.id} holds training rows.`);
      }
      unseen.push(await losses.of((await reader(model, shard, undefined, options.signal))(false, mostScored)));
    });
  }

  const proximity = nearestRows?.measure();
  const membership = membershipOf(
    concatenate(training),
    concatenate(unseen),
    options.test === undefined ? "holdout" : "test",
  );
  const verdicts = {
    "these rows": judgeOrigin(model, shards, rowCount),
    "target's labels": judgeLabels(model, labelRows, rowCount),
    proximity: proximity && nearestRows?.judge(proximity),
    membership: membership ? judgeMembership(membership) : untested,
  };
  return { verdicts, ...(proximity && { proximity }), ...(membership && { membership }) };
}

const untested = note(
  `Not tested: that takes ${fewestRows} training rows, and as many that the model has not seen.`,
  "Give unseen rows of the same kind with --test, or fit with --holdout.",
);

function membershipOf(training: Float64Array, unseen: Float64Array, unseenFrom: Membership["unseenFrom"]) {
  if (Math.min(training.length, unseen.length) < fewestRows) return undefined;
  return { ...attackByLoss(training, unseen), trainingRows: training.length, unseenRows: unseen.length, unseenFrom };
}

/** A finished model's frame forgets which rows were held out, but its job tells. After folds, it is trained on all. */
function holdoutOf({ job, spec }: ModelData): Holdout | undefined {
  if (job.folds !== undefined) return undefined;
  const fraction = job.holdout ?? (job.holdoutBy === undefined ? undefined : defaultHoldout);
  return spec.frame.holdout ?? (fraction === undefined ? undefined : { fraction, seed: job.seed, by: job.holdoutBy });
}

/** The rows that `update` or `merge` added were all used, whatever the job says. Such a model has no scores. */
const isWhollyCounted = ({ training: { holdout, shardRows = [] } }: ModelData, rows: number): boolean =>
  !holdout && shardRows.some(([, counted]) => counted === rows);

const isKnown = ({ training }: ModelData, { info }: Shard): boolean =>
  !!training.fingerprints?.includes(info.fingerprint);

/** Rows are held out by their place in a shard, and a shard is one file in `fit` but all of a node's files. */
async function openAsTrained(model: ModelData, options: DisclosureOptions): Promise<Shard[]> {
  const apart = await openShards(options);
  const paths = [options.data].flat().filter((source) => typeof source === "string");
  if (apart.length === 1 || paths.length === 0 || apart.some((shard) => isKnown(model, shard))) return apart;
  const together = await openShard(paths.join(", "), paths, shardOptions(options)).catch(() => undefined);
  const [kept, spare] = together && isKnown(model, together) ? [[together], apart] : [apart, [together]];
  await Promise.all(spare.map((shard) => shard?.close()));
  return kept;
}

async function eachOf(shards: readonly Shard[], work: (shard: Shard) => Promise<void>): Promise<void> {
  try {
    for (const shard of shards) await work(shard).then(() => shard.close());
  } finally {
    await Promise.all(shards.map((shard) => shard.close()));
  }
}

/** Gives the shard's training rows or those held out: all, or an even sample of about `most`. */
async function reader(model: ModelData, shard: Shard, holdout: Holdout | undefined, signal: AbortSignal | undefined) {
  const frame = { ...model.spec.frame, holdout };
  const [requests, [{ name, levels }]] = [trainingColumns(frame), frame.targets];
  // In files that the model was trained on, a label that it lacks is one whose rows the site's floor left out.
  const isLenient = levels !== undefined && isKnown(model, shard);
  const loaded = await shard.load(isLenient ? requests.with(-1, { name, levels }) : requests, signal);
  const stored = withReplacements(
    { ...loaded, shard: shard.info.id, read: (start, end) => readRows(loaded, start, end) },
    isLenient ? [{ column: loaded.width - 1, from: unlisted, to: Number.NaN, rows: 0 }] : [],
  );
  return (heldOut: boolean, most = Infinity) => {
    const rows = (fraction: number) => new Rows(stored, { index: 0, count: 1 }, { frame, fraction, heldOut });
    return rows(Math.min(1, most / rows(1).count()));
  };
}

/** A few hundred rows at a time, between which the event loop runs. */
async function* runsOf(rows: Rows, signal: AbortSignal | undefined) {
  for (const segment of rows.segments()) {
    for (let start = 0; start < segment.count; start += tileHeight) {
      await pause();
      signal?.throwIfAborted();
      yield { segment, chosen: indices(start, Math.min(segment.count, start + tileHeight)) };
    }
  }
}

/** Rows' negative log predictive densities, from the model's file alone, which is all that its reader has. */
class Losses {
  readonly #forecasts: Forecast[];
  readonly #signal: AbortSignal | undefined;

  constructor({ spec, summary }: ModelData, signal: AbortSignal | undefined) {
    this.#forecasts = numerically(() => Forecast.ofEachTarget(spec, summary));
    this.#signal = signal;
  }

  async of(rows: Rows): Promise<Float64Array> {
    const parts = [];
    for await (const { segment, chosen } of runsOf(rows, this.#signal)) {
      parts.push(withTemporaries(() => this.#ofRun(segment, chosen)));
    }
    return concatenate(parts);
  }

  #ofRun(segment: Segment, chosen: Int32Array): Float64Array {
    const [{ x, aside }, targets] = [segment.tile(chosen), segment.targets(chosen)];
    const total = new Float64Array(chosen.length);
    for (const [q, forecast] of this.#forecasts.entries()) {
      addScaled(total, forecast.likelihood.losses(forecast.latents(x), targets[q], forecast.asideAt(x, aside)).nlpd);
    }
    return total;
  }
}

function judgeOrigin(model: ModelData, shards: readonly Shard[], rows: number): Verdict {
  const strangers = shards.filter((shard) => !isKnown(model, shard)).map(({ info }) => info.id);
  if (strangers.length === 0) return ok(`The model was trained on these very files: ${plural(rows, "row")}.`);
  const doubt = model.training.fingerprints?.length
    ? "match none of the model's hashes"
    : "cannot be checked against a hash";
  return note(
    `The rows of ${listNames(strangers)} ${doubt}. The checks below take them for training rows, and mean nothing if they were not.`,
    "Give the files as the fit had them, with the same options for reading, and any --split-by.",
  );
}

function judgeLabels({ spec, training }: ModelData, labelRows: readonly number[], rows: number): Verdict | undefined {
  const [{ name, levels }] = spec.frame.targets;
  const rare = levels?.flatMap((label, k) => (isSmall(labelRows[k]) ? `${label} (${labelRows[k]})` : []));
  if (!rare) return undefined;
  if (rare.length === 0) return ok(`No label of ${name} belongs to between 1 and ${smallestGroup - 1} of these rows.`);
  const message = `Under ${smallestGroup} of these rows have ${name} = ${listNames(rare)}. The model shows where such rows lie.`;
  return rows >= training.rows
    ? risk(message, "Join rare labels with others, and fit again.")
    : note(message, "Ask whether the other sites have more of them. If not, join rare labels with others.");
}
