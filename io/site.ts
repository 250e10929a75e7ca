import { parseSitePolicy, ruleNames, type SitePolicy, spelling } from "../node-agent/policy/index.ts";
import type { SitePolicyOptions } from "../options/site-policy.ts";
import { inputError } from "../shared/errors.ts";
import { readSettings } from "./settings-file.ts";

/** What a site decides for itself, whatever the coordinator asks. */
export interface SiteOptions {
  /** The site's rules, or a YAML or JSON file of them. */
  readonly policy?: string | SitePolicyOptions;
  /** A file that gets a JSON line for all that leaves the site. */
  readonly audit?: string;
}

/** @internal */
export async function sitePolicyFrom({ policy }: SiteOptions): Promise<SitePolicy | undefined> {
  if (typeof policy !== "string") return policy === undefined ? undefined : parseSitePolicy(policy);
  const written = await readSettings(policy, { keys: ruleNames.map(spelling), noun: "rule", example: "min-rows: 100" });
  if (Object.keys(written).length === 0) throw inputError(`${policy} holds no rule. Add one, such as "min-rows: 100".`);
  const blank = Object.keys(written).find((rule) => written[rule] === null);
  if (blank) throw inputError(`${policy}: ${blank} has no value. Give it one, or remove the line.`);
  return parseSitePolicy(Object.fromEntries(ruleNames.map((rule) => [rule, written[spelling(rule)]])), policy);
}
