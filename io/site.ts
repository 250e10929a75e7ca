import { parseSitePolicy, ruleNames, type SitePolicy, spelling } from "../node-agent/policy/index.ts";
import type { SiteOptions } from "../options/types.ts";
import { inputError } from "../shared/errors.ts";
import { readSettings } from "./settings-file.ts";

/** @internal */
export async function sitePolicyFrom({ policy }: SiteOptions): Promise<SitePolicy | undefined> {
  if (typeof policy !== "string") return policy === undefined ? undefined : parseSitePolicy(policy);
  const written = await readSettings(policy, { keys: ruleNames.map(spelling), noun: "rule", example: "min-rows: 100" });
  if (Object.keys(written).length === 0) throw inputError(`${policy} holds no rule. Add one, such as "min-rows: 100".`);
  const blank = Object.keys(written).find((rule) => written[rule] === null);
  if (blank) throw inputError(`${policy}: ${blank} has no value. Give it one, or remove the line.`);
  return parseSitePolicy(Object.fromEntries(ruleNames.map((rule) => [rule, written[spelling(rule)]])), policy);
}
