// What a model's file holds of single sites and small groups, judged from the file alone.

import { engineOf } from "../../shared/engines/index.ts";
import type { ModelData } from "../../shared/formats/model.ts";
import { dimension, type Frame, trainingColumns } from "../../shared/frame.ts";
import { latentCount } from "../../shared/likelihoods/spec.ts";
import { sum } from "../../shared/numerics/vectors.ts";
import { replyLayout } from "../../shared/queries/index.ts";
import { splitReply } from "../../shared/queries/layout.ts";
import { type CohortTable, isFewerThan } from "../../shared/scores.ts";
import { summaryWidth } from "../../shared/spec.ts";
import { formatCount, formatNumber, listNames, plural } from "../../shared/text.ts";
import { outlineOf, privacyInWords, privacyOf } from "../inspect.ts";
import { standaloneOf } from "../standalone.ts";
import type { DisclosureFinding } from "../types.ts";
import { findingsOf, isSmall, note, ok, risk, smallestGroup, type Verdict } from "./findings.ts";

export const checkContents = (model: ModelData): DisclosureFinding[] =>
  findingsOf({
    privacy: guarantee(model),
    sites: sites(model),
    "lost sites": lostSites(model),
    "site rows": siteRows(model),
    "site values": siteValues(model),
    "file hashes": fileHashes(model),
    columns: columns(model),
    labels: labels(model),
    "small counts": smallCounts(model),
    "inducing points": inducingPoints(model),
    summary: summary(model),
    scores: scores(model),
    validation: validation(model),
    ...ofStandalone(model),
    choice: choice(model),
    source: source(model),
    job: note(
      "It holds the job's options, with any labels and bounds that were declared.",
      "Read them under `job` in `gaussip inspect --json`.",
    ),
  });

/** It has columns and inducing points of its own. Its sums are counted with the winner's. */
function ofStandalone(model: ModelData): Record<string, Verdict | undefined> {
  const member = standaloneOf(model);
  const checks = {
    "site values": siteValues,
    columns,
    labels,
    "small counts": smallCounts,
    "inducing points": inducingPoints,
  };
  return Object.fromEntries(
    Object.entries(checks).map(([name, check]) => [`standalone ${name}`, member && check(member)]),
  );
}

function choice({ auto }: ModelData): Verdict | undefined {
  if (!auto) return undefined;
  return note(
    `It holds what --auto found out about the rows, and the scores and learned values of ${plural(auto.tried.length, "candidate")}.`,
    "Read them under `auto` in `gaussip inspect --json`. A fit with the chosen options, and no --auto, holds none.",
  );
}

function source({ source }: ModelData): Verdict | undefined {
  if (!source) return undefined;
  const advice = "A fit with the chosen options and no --auto, or one with --standalone, remembers nothing.";
  if ("join" in source) return note(`It holds the address of its coordinator, ${source.join}.`, advice);
  const paths = listNames(source.files.map(({ path }) => JSON.stringify(path)));
  return note(`It holds the full paths and the sizes of its files, and the options that read them: ${paths}.`, advice);
}

/** Above this, e^ε is over 20,000. */
const weakEpsilon = 10;

function guarantee(model: ModelData): Verdict {
  const privacy = privacyOf(model);
  const stated = `Differential privacy: ${privacyInWords(model)}.`;
  if (!privacy) {
    return note(
      `${stated} Nothing limits what the model can tell of one row, and these checks find only the known ways.`,
      "For a guarantee, fit with --epsilon and --delta.",
    );
  }
  if (privacy.epsilon > weakEpsilon) return note(`${stated} So large an ε guarantees little.`, "Lower --epsilon.");
  const factor = formatNumber(Math.exp(privacy.epsilon));
  return ok(`${stated} Adding or removing one row makes no model more than ${factor} times likelier, up to δ.`);
}

function sites({ training: { cohort, shardRows = [] } }: ModelData): Verdict {
  const counted = [...cohort.live, ...cohort.standIns];
  const names = [...new Set([...counted, ...cohort.dropped, ...shardRows.map(([name]) => name)])];
  const alone = [" All that it says is of that site.", " Either can take its own share out, and so learn the other's."];
  return note(
    `It names ${plural(names.length, "site")}: ${listNames(names)}.${alone[counted.length - 1] ?? ""}`,
    "Have each agree to be named, or fit again under names that say nothing. In `fit`, a file's path is its name.",
  );
}

function lostSites({ training: { cohort } }: ModelData): Verdict | undefined {
  if (cohort.dropped.length === 0) return undefined;
  return note(
    `The fit went on without ${listNames(cohort.dropped)}. The columns' means may still include those rows, whose own means then follow.`,
    "Fit again from the start without them. For an enrolled site, begin with `gaussip members withdraw`.",
  );
}

function siteRows({ training: { shardRows = [] } }: ModelData): Verdict {
  if (shardRows.length === 0) return ok("It holds no site's own number of rows.");
  const listed = (counts: typeof shardRows) => listNames(counts.map(([name, rows]) => `${name} ${formatCount(rows)}`));
  const small = shardRows.filter(([, rows]) => isSmall(rows));
  const advice = "A fit with --secure stores only the total.";
  return small.length > 0
    ? risk(`It holds each site's number of rows, and some are under ${smallestGroup}: ${listed(small)}.`, advice)
    : note(`It holds each site's number of rows: ${listed(shardRows)}.`, advice);
}

function siteValues(model: ModelData): Verdict {
  const { experts, likelihood } = outlineOf(model);
  const owners = experts?.map(({ shard }) => shard) ?? likelihood.shards;
  if (!owners) return ok("It holds no value that was learned from one site alone.");
  const [held, advice] = experts
    ? [
        "the mean of each input, a kernel and a noise level",
        "Choose a --method under which the sites share one kernel.",
      ]
    : ["a noise level, which tells how much its targets scatter", "Fit without --noise-per-node."];
  const small = model.training.shardRows?.filter(([name, rows]) => owners.includes(name) && isSmall(rows)) ?? [];
  const message = `For each of ${listNames(owners)} it holds ${held}.`;
  if (small.length === 0) return note(message, advice);
  return risk(
    `${message} Those of ${listNames(small.map(([name]) => name))} come from under ${smallestGroup} rows.`,
    advice,
  );
}

function fileHashes({ training: { fingerprints = [] } }: ModelData): Verdict {
  if (fingerprints.length === 0) return ok("It holds no hash of any site's files.");
  return note(
    "It holds a hash of each site's files. Whoever knows all of a site's files but for a few cells can try values until the hash fits.",
    "This matters where others have a near copy of the files. A column of long random numbers in each file prevents it.",
  );
}

function columns(model: ModelData): Verdict {
  const { spec, training } = model;
  const names = listNames(trainingColumns(spec.frame).map(({ name }) => name));
  if (privacyOf(model)) return ok(`It names the columns ${names}. Their scales come from the job's bounds.`);
  const message = `It names the columns ${names}, and holds their means and spreads over ${plural(training.rows, "row")}.`;
  return isSmall(training.rows) ? risk(message, "Do not publish a model of so few rows.") : ok(message);
}

function labels({ spec: { frame } }: ModelData): Verdict | undefined {
  const listed = [...frame.inputs, ...frame.targets].flatMap((column) =>
    "levels" in column && column.levels ? `${column.name} (${listNames(column.levels)})` : [],
  );
  if (listed.length === 0) return undefined;
  const uncounted = frame.targets.some(({ levels }) => levels)
    ? " Only a site can count the target's, with --data."
    : "";
  return note(`It spells out the labels of ${listed.join("; ")}.`, `Check that none identifies anybody.${uncounted}`);
}

/** Some rows that the means set apart, and their share of all. */
type Group = readonly [description: string, share: number];

/** A label's coordinate is 0 or 1, so its mean is its share. So is that of any column with two values one apart. */
function groupsIn({ inputs, targets, transform }: Frame): Group[] {
  const labelled = inputs.flatMap((input): Group[] => {
    if (input.kind !== "category") return [];
    const named = input.levels.map((label, k): Group => [`${input.name} = ${label}`, input.center[k]]);
    return [...named, [`any other label in ${input.name}`, 1 - sum(input.center)]];
  });
  const numbers = [
    ...inputs.flatMap(({ kind, name, center: [center], scale }) => (kind === "number" ? { name, center, scale } : [])),
    ...(transform ? [] : targets),
  ];
  const twoValued = numbers.flatMap(({ name, center, scale }): Group[] => {
    const low = Math.floor(center);
    const share = center - low;
    if (Math.abs(scale ** 2 / (share * (1 - share)) - 1) > 1e-6) return [];
    return [
      [`${name} = ${low}`, 1 - share],
      [`${name} = ${low + 1}`, share],
    ];
  });
  return [...labelled, ...twoValued];
}

/** The means are of the rows that the fit began with, which an update or a lost site leaves at another number. */
function rowsBehind(groups: readonly Group[], { training: { rows, shardRows = [] } }: ModelData): number {
  let total = 0;
  const candidates = [rows, ...shardRows.map(([, count]) => (total += count)).reverse()];
  const isWhole = (count: number) => Math.abs(count - Math.round(count)) < 1e-6;
  return candidates.find((all) => all > 0 && groups.every(([, share]) => isWhole(share * all))) ?? rows;
}

const countsInSummary: Readonly<Record<string, string>> = {
  outside: "an input outside the bounds",
  missing: "a gap in one column",
};

/** A summary that one pass gives is laid out as that pass's reply, which may count the rows that it left out. */
function leftOut({ spec, summary }: ModelData): (readonly [string, number])[] {
  const query = engineOf(spec).singlePass?.query(spec);
  const layout = query ? replyLayout(query) : [];
  return splitReply(layout, summary).segments.flatMap((counts, place) => {
    const description = countsInSummary[layout[place].name];
    return description ? Array.from(counts, (count) => [description, Math.round(count)] as const) : [];
  });
}

function smallCounts(model: ModelData): Verdict {
  if (privacyOf(model)) return ok("It holds no exact count. Its number of rows has noise too.");
  const groups = groupsIn(model.spec.frame);
  const all = rowsBehind(groups, model);
  const small = [
    ...groups.map(([description, share]) => [description, Math.round(share * all)] as const),
    ...leftOut(model),
  ]
    .filter(([, rows]) => isSmall(rows))
    .map(([description, rows]) => `${plural(rows, "row")} with ${description}`);
  if (small.length === 0) return ok(`No count under ${smallestGroup} is stored, or follows from the columns' means.`);
  return risk(
    `These counts are stored, or follow from the columns' means: ${small.join("; ")}.`,
    "Join rare labels with others, or leave those rows or columns out of the files, and fit again.",
  );
}

/** The most inducing points or features that have five rows each, and whose summary is smaller than the rows. */
function fittingSize({ spec, training: { rows } }: ModelData): number {
  // A summary of width W has W (W + 1) / 2 sums for each latent function, and a few more.
  const width = Math.sqrt((2 * valuesIn(spec.frame, rows)) / latentCount(spec)) - 2;
  return Math.floor(Math.min(rows / smallestGroup, width - (summaryWidth(spec) - spec.basis.size)));
}

const valuesIn = (frame: Frame, rows: number): number => rows * (dimension(frame) + frame.targets.length);

function smallerModel(model: ModelData): string {
  const size = fittingSize(model);
  const option = outlineOf(model).features ? "--features" : "--inducing";
  return size < 2 ? "Fit again with more rows." : `Fit again with ${option} ${size} or fewer, or with more rows.`;
}

function inducingPoints(model: ModelData): Verdict {
  const { length } = outlineOf(model).inducing;
  if (length === 0) return ok("It has none, so it holds no place that was drawn from the rows.");
  const each = model.training.rows / length;
  const message = `It holds ${plural(length, "inducing point")}: made-up rows of inputs, placed among the real ones. There are ${formatNumber(each)} rows for each.`;
  return each < smallestGroup
    ? risk(`${message} With so few, some are likely to be a real row's inputs.`, smallerModel(model))
    : note(`${message} One may still lie on an unusual row.`, "Each site can measure that, with --data.");
}

function summary(model: ModelData): Verdict {
  if (privacyOf(model)) return ok("The summary from which it predicts has the privacy noise in it.");
  const each = [model.summary, model.standalone?.summary ?? new Float64Array()];
  const sums = sum(each.map((numbers) => numbers.reduce((count, value) => count + Number(value !== 0), 0)));
  const values = valuesIn(model.spec.frame, model.training.rows);
  const message = `It predicts from ${plural(sums, "exact sum")}${model.standalone ? ", its standalone model's included," : ""} over rows that have ${plural(values, "value")} in all.`;
  return sums >= values
    ? risk(
        `${message} With as many sums as unknowns, it may be possible to solve for the rows.`,
        smallerModel(standaloneOf(model) ?? model),
      )
    : note(
        `${message} That is too few to solve for all rows, but a prediction beside a lone row comes close to that row's target.`,
        "Publish no second model of nearly the same rows: two summaries differ by the rows that only one has.",
      );
}

function scores({ training: { holdout } }: ModelData): Verdict | undefined {
  if (!holdout) return undefined;
  const message = `It holds mean scores over ${plural(holdout.rows, "held-out row")}.`;
  return isSmall(holdout.rows) ? risk(message, "Fit again with a larger --holdout, or with none.") : ok(message);
}

function validation({ training: { validation } }: ModelData): Verdict | undefined {
  if (!validation) return undefined;
  const { cohort, calibration = [], rows } = validation;
  const each = (counts: CohortTable["labels"], words: (name: string) => string) =>
    Object.entries(counts ?? {}).map(([name, count]) => [words(name), count] as const);
  const counts = [
    ["scored", rows],
    ["left out", cohort.excluded],
    ...each(cohort.missing, (column) => `with no ${column}`),
    ...each(cohort.labels, (label) => `scored with the label ${label}`),
    ...each(cohort.trainedLabels, (label) => `trained on with the label ${label}`),
    ...calibration.flatMap(({ rows, events }) =>
      [events, rows - events].map((count) => ["of one label in a calibration bin", count] as const),
    ),
  ] as const;
  const small = counts.flatMap(([words, count]) =>
    typeof count === "number" && isSmall(count) ? `${plural(count, "row")} ${words}` : [],
  );
  if (small.length > 0) {
    return risk(
      `Its tables of the cohort and of calibration state small counts: ${listNames([...new Set(small)])}.`,
      "Fit again under --secure, or with min-cell-rows in each site's policy, which hold such counts back.",
    );
  }
  const rare = Object.entries(cohort.labels ?? {}).filter(([, count]) => isFewerThan(count));
  if (rare.length === 0)
    return ok(`Its tables of the cohort and of calibration state no count under ${smallestGroup}.`);
  return risk(
    `It holds back how few scored rows have ${listNames(rare.map(([label]) => label))}, but the accuracy and the Brier score can give that away.`,
    "Join rare labels with others, or fit again with neither --holdout nor --folds.",
  );
}
