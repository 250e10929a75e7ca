import type {
  AuditedBudget,
  AuditedChain,
  AuditedJob,
  AuditReport,
  SentItem,
} from "../../node-agent/policy/audit-report.ts";
import { calls } from "../../options/calls.ts";
import { formatDelta, formatPrivacy } from "../../shared/text.ts";
import { type CommandDefinition, optionsFor } from "../command.ts";
import { json, log } from "../flags.ts";
import { formatBytes, formatCount, formatNumber, formatWrapped, plural, printable } from "../text.ts";

export const auditCommand: CommandDefinition = {
  name: "audit",
  summary: "show what left this site, job by job, and the privacy budget left",
  arguments: { "<file>": "what a node, or summarize, wrote with --audit" },
  flags: { ...calls.readAudit, json, log },
  examples: {
    "For whoever answers for the data": "gaussip audit audit.jsonl",
    "Also find out whether the file's end was cut off": "gaussip audit audit.jsonl --state site",
  },
  endsAtOnce: true,
  async run(invocation) {
    const { readAudit } = await import("../../library/audit.ts");
    const report = await readAudit(invocation.args[0], optionsFor("readAudit", invocation));
    invocation.print(report, inWords(report));
    if (!report.chain.intact) process.exitCode = 1;
  },
};

type Row = readonly [label: string, text: string];

/** The label goes on the first of the texts alone. */
const labelled = (label: string, texts: readonly (string | false | undefined)[]): Row[] =>
  texts.filter((text) => typeof text === "string").map((text, i) => [i === 0 ? label : "", text]);

const section = (title: string, rows: readonly Row[]): string =>
  `${printable(title)}\n${formatWrapped(rows.map(([label, text]) => [`  ${label}`.padEnd(16), text]))}`;

function inWords({ jobs, earlierJobs, upkeepMessages, budget, chain }: AuditReport): string {
  return [
    !chain.intact && "WARNING: this file is not as it was written, so what follows may be false. The end says where.",
    earlierJobs > 0 && `Earlier jobs that are not listed: ${formatCount(earlierJobs)}.`,
    jobs.length === 0 && "The file records no job.",
    ...jobs.map((job, i) => section(`Job ${earlierJobs + i + 1}: ${titleOf(job)}`, jobRows(job))),
    upkeepMessages > 0 &&
      `The site also sent ${plural(upkeepMessages, "message")} to keep in touch, with nothing from the rows.`,
    section("Privacy budget", budgetRows(budget, jobs)),
    section("This file", chainRows(chain)),
  ]
    .filter(Boolean)
    .join("\n\n");
}

function titleOf({ id, kind, target }: AuditedJob): string {
  const model = target === undefined ? "a model" : `a model that predicts "${target}"`;
  const purpose = {
    fit: `training ${model}`,
    stream: `keeping ${model} up to date with new readings`,
    predictions: `answering questions to ${model}`,
    "summary file": `writing a file of sums, for ${model}`,
  }[kind];
  return id === "default" ? purpose : `${purpose} (${id})`;
}

const timeOf = (iso: string): string => iso.replace(/T(.{8}).*/, " $1");

function jobRows(job: AuditedJob): Row[] {
  const { from, until, lines, target, columns, sent, refusals, errors } = job;
  const isOwn = ({ reveals }: SentItem) => reveals !== undefined;
  const items = (list: readonly SentItem[]) => (list.length > 0 ? list.map(itemInWords) : ["Nothing."]);
  return [
    ["When", `${timeOf(from)} to ${timeOf(until)} UTC (lines ${lines.map(formatCount).join(" to ")})`],
    ...labelled("This site", [job.site]),
    ["Asked by", askerOf(job)],
    ["Target", target ?? "Not recorded."],
    ["Columns used", columns.join(", ") || (sent.some(isOwn) ? "Not recorded." : "None.")],
    ...labelled("From the rows", items(sent.filter(isOwn))),
    ...labelled("Also sent", items(sent.filter((item) => !isOwn(item)))),
    ["In all", formatBytes(job.bytes)],
    ...labelled("Protection", protectionOf(job)),
    ...labelled("Small groups", floorOf(job)),
    ...labelled("Refused", refusals.length > 0 ? refusals : ["Nothing."]),
    ...labelled("Errors", errors),
    ["Outcome", outcomes[job.outcome]],
    ["Model", modelOf(job)],
  ];
}

function askerOf({ kind, site, askedBy, enrolled }: AuditedJob): string {
  if (kind === "summary file") return "Whoever ran `gaussip summarize` at this site.";
  if (askedBy.length === 0) return "Nobody asked this site anything.";
  if (askedBy.every((name) => name === site)) return "This site itself, which led the job.";
  const proof = enrolled ? " (proven by its key)" : " (its own word: the members were not enrolled)";
  return askedBy.join(", ") + (enrolled === undefined ? "" : proof);
}

function itemInWords({ description, masked, to, messages, withheld, bytes }: SentItem): string {
  const amount = [plural(messages, masked ? "masked message" : "message"), ...(bytes > 0 ? [formatBytes(bytes)] : [])];
  const held = withheld > 0 ? `; something was held back from ${formatCount(withheld)}` : "";
  return `- ${description}. [${amount.join(", ")}${to.length > 0 ? `, to ${to.join(", ")}` : ""}${held}]`;
}

const isExact = ({ reveals }: SentItem): boolean => reveals !== undefined && reveals !== "noisy sums";

function protectionOf({ sent, secure, privacy, spent }: AuditedJob): (string | false)[] {
  const own = sent.filter(({ reveals }) => reveals);
  const cost = spent.epsilon > 0 && `The job took ${formatPrivacy(spent)} from the budget.`;
  const inModel =
    sent.some(({ kind }) => kind === "model") && "The model that it passed on is made of this site's sums too.";
  if (own.length === 0) {
    return [
      inModel || "None was needed: no sums left.",
      !!privacy && `The job asked for ${formatPrivacy(privacy)}.`,
      cost,
    ];
  }
  const [masked, bare] = [own.some((item) => item.masked), own.some((item) => !item.masked)];
  const isNoisy = own.some(({ reveals }) => reveals === "noisy sums");
  const total = secure ? `totals over ${secure.fewest} or more of ${secure.sites.join(", ")}` : "totals over the sites";
  return [
    own.some(({ reveals }) => reveals === "rows")
      ? "Some answers can give single rows away."
      : "No row was sent, only sums over rows.",
    masked &&
      `Masked: the receiver could read only ${total}, and not this site's share. That holds if the others are real sites, and keep their own shares secret.`,
    bare && `Not masked: the receiver could read this site's own ${masked ? "share of the other sums" : "sums"}.`,
    inModel,
    isNoisy &&
      `Differential privacy at ${privacy ? formatPrivacy(privacy) : "an ε that was not recorded"}: the noise limits what can be learned of any one row.`,
    isNoisy && privacy && !cost
      ? "It took nothing from the budget, as when a release that was paid for earlier is sent again."
      : cost,
    own.some(isExact) &&
      "No differential privacy (no ε or δ): the sums are exact, and sums over few rows can reveal them.",
  ];
}

function floorOf({ floor, sent }: AuditedJob): (string | false)[] {
  if (!floor) return [];
  const { rows, pooled, omitted } = floor;
  if (rows <= 1) return ["No floor was in force, so a group, a label or a count may have been of a single row."];
  const isWithheld = sent.some(({ withheld }) => withheld > 0);
  return [
    `A floor of ${rows} rows was in force: the site holds back any group, label or count of fewer.`,
    isWithheld && "It did so in the messages that are marked above.",
    sent.some(({ masked }) => masked) && "A rare outcome still counts in masked sums, so their total may be of fewer.",
    pooled.length > 0 && `Rare values of ${pooled.join(", ")} were counted as the site's commonest value.`,
    omitted.length > 0 && `Rows with a rare label of ${omitted.join(", ")} were left out.`,
    !isWithheld && pooled.length + omitted.length === 0 && "Nothing had to be held back.",
  ];
}

const outcomes = {
  finished: "Finished.",
  failed: "Failed.",
  stopped: "This site was stopped before the end.",
  unknown:
    "Not recorded. The job still runs, was cut off, was given up for the next one, or ran under an earlier release.",
};

function modelOf({ kind, model, outcome }: AuditedJob): string {
  if (model !== undefined) return `SHA-256 ${model}`;
  if (kind === "stream") return "Unknown: a stream's model changes with every reading.";
  if (kind === "summary file") return "Unknown: it is made elsewhere, by `gaussip merge`.";
  return outcome === "finished" ? "Unknown: the coordinator did not tell this site its hash." : "Unknown.";
}

function budgetRows({ limit, spent, left, source, notes }: AuditedBudget, jobs: readonly AuditedJob[]): Row[] {
  const stated = ({ epsilon, delta }: NonNullable<typeof limit>) =>
    [epsilon !== undefined && `ε = ${formatNumber(epsilon)}`, delta !== undefined && `δ = ${formatDelta(delta)}`]
      .filter(Boolean)
      .join(", ");
  const exact = jobs.filter(({ sent }) => sent.some(isExact)).length;
  return [
    ["Limit", limit ? stated(limit) || "The site's policy sets none." : "Unknown."],
    [
      "Spent",
      `${spent.epsilon > 0 ? formatPrivacy(spent) : "Nothing"}, going by ${source === "state" ? "the state folder and " : ""}this file`,
    ],
    ...labelled("Left", [left ? stated(left) || false : "Unknown."]),
    ...labelled("Note", [
      spent.epsilon > 0 &&
        "ε and δ measure how much can be learned of any one row. Less is safer, and releases add up.",
      exact > 0 && `No ε covers the exact sums, which left in ${plural(exact, "job")}.`,
      ...notes,
    ]),
  ];
}

function chainRows({ intact, lines, head, unchained, confirmed, faults, notes }: AuditedChain): Row[] {
  const chained = unchained === lines ? "None: no line has a hash." : `Unbroken, over ${plural(lines, "line")}.`;
  const unvouched =
    confirmed === undefined
      ? "The chain cannot show that the end was cut off, or that the whole file was written anew. --state or --head can."
      : confirmed < lines && `Nothing outside the file vouches for the lines after ${formatCount(confirmed)}.`;
  return [
    ...labelled("Chain", [
      intact ? chained : "BROKEN.",
      ...faults.map(({ line, message }) => `Line ${line}: ${message}`),
    ]),
    ...labelled("Confirmed", [
      intact && confirmed !== undefined && `Up to line ${formatCount(confirmed)}, by a head that was kept elsewhere.`,
    ]),
    ...labelled(
      "Head",
      head === "" ? [] : [head, "Keep this where the site cannot change it, and give it as --head next time."],
    ),
    ...labelled("Note", [...notes, intact && unvouched]),
  ];
}
