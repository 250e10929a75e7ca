import { parseSitePolicy, ruleNames, type SitePolicy, spelling } from "../../node-agent/policy/index.ts";
import type { Rule } from "../../node-agent/policy/rules.ts";
import type { QuorumOptions } from "../../options/types.ts";
import type { GaussipError } from "../../shared/errors.ts";
import type { Job } from "../../shared/job/job.ts";
import { defaultFloor } from "../../shared/limits.ts";
import { queryNames } from "../../shared/queries/index.ts";
import { plural } from "../../shared/text.ts";
import { defaultMostSteps } from "../../training/descent.ts";
import { checkFrame, checkLabels, checkNames } from "./columns.ts";
import type { Findings } from "./findings.ts";
import { PatchedShard } from "./patched-shard.ts";
import { type Rehearsal, rehearse, type Site } from "./rehearsal.ts";

/** The coordinator's own options, as far as they are known. */
type Quorum = Partial<Pick<QuorumOptions, "nodes" | "onLoss">>;

/** Finds all that would stop or spoil the job at this site. */
export async function checkJob(findings: Findings, job: Job, given: Omit<Site, "sites">, quorum: Quorum) {
  const shard = new PatchedShard(given.shard, (error) => findings.fault("data", error));
  const closed = checkNames(findings, shard, job, given.policy);
  const floor = given.policy?.minCellRows ?? (job.secure || given.isEnrolled ? defaultFloor : 0);
  await checkLabels(findings, shard, job, floor);
  const sites = checkSites(findings, job, given, quorum);

  const open = given.policy?.columns && [...given.policy.columns, ...closed];
  const seen = await rehearseLeniently(findings, job, {
    ...given,
    shard,
    sites,
    policy: given.policy && { ...given.policy, columns: open },
  });
  if (seen.frame) await checkFrame(findings, shard, job, seen.frame).catch((error) => findings.fault("data", error));

  const isOfRealColumns = (message: string) => !shard.patched.some((name) => message.includes(`"${name}"`));
  const notices = job.auto
    ? seen.ofSite.filter((message) => !ofChosenSize.test(message))
    : [...seen.ofSite, ...seen.ofTrainer.filter((message) => !setAside.some((it) => it.test(message)))];
  const isOfRefusal = (notice: string) => seen.refusals.some(({ message }) => notice.includes(message));
  for (const notice of notices.filter(isOfRealColumns))
    findings.add(isOfRefusal(notice) ? "policy" : "fit", "warning", notice);
  for (const { message } of seen.refusals.filter(({ message }) => !notices.some((notice) => notice.includes(message))))
    findings.add("policy", "warning", `The fit goes on without an answer. ${message}`);
  if (job.auto) findings.add("job", "ok", ofSearch);
  else if (given.policy && !seen.failure) checkRounds(findings, job, given.policy, seen);

  if (seen.failure?.code === "numerical") {
    findings.add("fit", "warning", `On this site's rows alone the arithmetic broke down: ${seen.failure.message}`);
  } else if (seen.failure && shard.patched.length === 0) {
    findings.fault("fit", seen.failure);
  } else if (seen.failure) {
    findings.add("fit", "warning", "Not all of the job could be tried. Mend the faults above, and check again.");
  }
  if (!findings.hasFault())
    findings.add("fit", "ok", "These files can take part. The trial ran here, and nothing was sent.");
}

/** A search among all the sites tries other models than one here alone, so what it says of them would mislead. */
const ofSearch =
  "--auto chooses the model with all the sites' rows, within every policy. The trial was a short search on these rows alone, and says nothing of which model will win.";
const ofChosenSize = /more than a third as many inducing points/;

/** The trainer's notices that come only of being alone, or that the checks of the columns give in full. */
const setAside = [
  /has the same value in every row/,
  /M is lowered/,
  /^The inducing points grew/,
  /too few rows for any site/,
  /^A site holds back/,
  /^The sites held back the cells/,
  /^Rows with a missing value/,
  /^Rows with a label/,
];

/** The rules on who else takes part, which one site cannot rehearse. Returns how many sites to imagine. */
function checkSites(findings: Findings, job: Job, site: Omit<Site, "sites">, { nodes, onLoss }: Quorum): number {
  const { minCohort = 0, roster, allowDrop, maxEpsilon, maxDelta } = site.policy ?? {};
  const least = Math.max(minCohort, job.secure ? 2 : 1);
  const listed = roster && Object.keys(roster).length;
  if (nodes !== undefined && nodes < least) {
    const rule = minCohort === least ? "The policy's min-cohort" : "A secure sum";
    findings.add("policy", "fault", `${rule} needs ${least} sites, and the job has ${nodes}. Ask for more sites.`);
  } else if (nodes === undefined && minCohort > 1) {
    findings.add("policy", "ok", `The fit must have ${minCohort} sites or more. --nodes checks that.`);
  }
  if (nodes !== undefined && listed !== undefined && nodes > listed + 1) {
    findings.add(
      "policy",
      "fault",
      `The roster lists ${plural(listed, "site")}, and the job has ${nodes}. Add the others.`,
    );
  }
  if (job.secure && onLoss === "drop" && !allowDrop) {
    const fix = 'Add "allow-drop: true" to the policy, or ask for --on-loss wait.';
    findings.add("policy", "fault", `A secure job with --on-loss drop needs every site's consent. ${fix}`);
  }
  if (roster && !site.isEnrolled) {
    findings.add(
      "policy",
      "warning",
      "The roster pins members' keys, so the node needs --invite, or a member's --state.",
    );
  }
  if ((maxEpsilon ?? maxDelta) !== undefined && site.state === undefined) {
    const found =
      "The node needs --state to keep its privacy budget in. Give it here too, or the budget counts as unspent.";
    findings.add("policy", "warning", found);
  }
  return Math.max(least, nodes ?? 0);
}

const fixes: Partial<Record<Rule, string>> = {
  requireSecure: 'Ask for "secure: true" in the job.',
  minRows: "Add rows, fill in missing values, or ask for fewer inputs or another holdout.",
  maxInducing: "Ask for fewer in the job, or raise the rule.",
  maxRounds: "That does not see the fit through its first steps. Raise the rule.",
  maxEpsilon: "",
};

/** After a refusal, the rule is lifted and the rehearsal starts again, to find the next one. */
async function rehearseLeniently(findings: Findings, job: Job, site: Site): Promise<Rehearsal> {
  const lifted = new Set<Rule>();
  for (let { policy } = site; ; ) {
    const seen = await rehearse(job, { ...site, policy });
    const rule = seen.failure && ruleBehind(seen.failure);
    if (!policy || !rule || lifted.has(rule)) return { ...seen, refusals: seen.failure ? [] : seen.refusals };
    const message = `${seen.failure?.message} ${fixes[rule] ?? "Ask for a job that keeps to it, or change the rule."}`;
    // A column's scale is its spread over all the sites.
    if (rule === "minScale" || rule === "maxScale")
      findings.add("policy", "warning", `If the other sites' rows are like these: ${message}`);
    else findings.add("policy", "fault", message.trim());
    lifted.add(rule);
    const none = parseSitePolicy({ queries: queryNames });
    policy = { ...policy, [rule]: none[rule], ...(rule === "maxEpsilon" && { maxDelta: undefined }) };
  }
}

function ruleBehind({ code, message }: GaussipError): Rule | undefined {
  if (code !== "refused") return undefined;
  const named = ruleNames.find((rule) => message.includes(`(${spelling(rule)})`));
  return named ?? (message.includes("privacy budget") ? "maxEpsilon" : undefined);
}

/** Whether `max-rounds` lasts, at the pace of the first steps. */
function checkRounds(findings: Findings, job: Job, { maxRounds }: SitePolicy, seen: Rehearsal): void {
  const [, ...afterStep] = seen.roundsAtStep;
  const taken = afterStep.length;
  if (taken < 2 || seen.rounds > maxRounds) return;
  const perStep = (afterStep[taken - 1] - afterStep[0]) / (taken - 1);
  const steps = job.steps ?? defaultMostSteps;
  const needed = Math.ceil(seen.rounds + perStep * (steps - taken));
  if (needed <= maxRounds) return;
  const served = taken + Math.floor((maxRounds - seen.rounds) / perStep);
  findings.add(
    "policy",
    "warning",
    `max-rounds lasts for about ${plural(served, "step")}, and the fit fails if it has not converged by then. ` +
      `Raise it to ${needed}, or ask for "steps: ${Math.floor(0.8 * served)}" in the job.`,
  );
}
