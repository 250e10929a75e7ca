import { policySchema, type SitePolicy } from "../../options/site-policy.ts";
import { GaussipError, inputError } from "../../shared/errors.ts";
import { flagOf } from "../../shared/job/option-schemas.ts";
import { offerChoices } from "../../shared/job/suggest.ts";

/** What a policy allows unless it lists its own. No other kind is let in, whichever release adds it. */
export const defaultQueries = ["moments", "cells", "extent", "summary", "gradient", "statistics", "release", "scores"];

export type { SitePolicy };
export type Rule = keyof SitePolicy;
export const ruleNames = Object.keys(policySchema.shape) as Rule[];

/** As a policy file spells it. */
export const spelling = (rule: string): string => flagOf(rule).slice(2);

/** A rule that is misspelled or left blank is an error, since ignoring it would open what the site meant to close. */
export function parseSitePolicy(rules: unknown, source = "The site's policy"): SitePolicy {
  const parsed = policySchema.safeParse(rules);
  if (parsed.success) return parsed.data;
  const [issue] = parsed.error.issues;
  if (issue.code === "unrecognized_keys") {
    throw inputError(`${source} has the unknown rule "${issue.keys[0]}". ${offerChoices(issue.keys[0], ruleNames)}`);
  }
  const [rule = "it", entry] = issue.path;
  const place = `${spelling(String(rule))}${typeof entry === "string" ? ` for "${entry}"` : ""}`;
  throw inputError(`${source}: ${place} ${issue.message}.`);
}

/** `reason` goes to whoever asked. `detail` is about the rows, and stays at the site. */
export function refusal(rule: Rule, reason: string, detail = ""): GaussipError {
  const publicMessage = `Refused by the site's policy (${spelling(rule)}): ${reason}.`;
  return new GaussipError("refused", `${publicMessage} ${detail}`.trim(), { publicMessage });
}
