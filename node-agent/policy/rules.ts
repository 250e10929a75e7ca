import { z } from "zod";
import { fingerprintPattern } from "../../protocol/identity/keys.ts";
import { GaussipError, inputError } from "../../shared/errors.ts";
import { choice, flagOf, list, number, whole } from "../../shared/job/option-schemas.ts";
import { offerChoices } from "../../shared/job/suggest.ts";
import { familyNames } from "../../shared/kernels/families.ts";
import { methodNames } from "../../shared/methods.ts";
import { querySchema } from "../../shared/queries/index.ts";

const queryKinds = querySchema.options.map(({ shape }) => shape.kind.value);

/** What a policy allows unless it lists its own. No other kind is let in, whichever release adds it. */
export const defaultQueries = ["moments", "cells", "extent", "summary", "gradient", "statistics", "release", "scores"];

const many = Number.MAX_SAFE_INTEGER;
const positive = number("a number above 0", (value) => value > 0);
const columnName = z.union([z.string().min(1), z.number().transform(String)], "must list names of columns");

const switchWords: Record<string, boolean> = { yes: true, on: true, true: true, no: false, off: false, false: false };
const yesOrNo = z.preprocess(
  (value) => (typeof value === "string" ? (switchWords[value.trim().toLowerCase()] ?? value) : value),
  z.boolean("must be true or false"),
);

const perColumn = z.union(
  [positive, z.record(z.string(), positive)],
  "must be a number above 0, or one for each column, such as { age: 5 }",
);

const fingerprint = z.string().regex(fingerprintPattern, "must be a fingerprint as `gaussip members` shows it");

const shape = {
  columns: list(columnName, 100_000).optional(),
  minRows: whole(0, many).default(0),
  minCellRows: whole(0, many).default(0),
  minCohort: whole(0, many).default(0),
  requireSecure: yesOrNo.default(false),
  allowDrop: yesOrNo.default(false),
  queries: list(choice(queryKinds), 100).optional(),
  kernels: list(choice(familyNames), 100).optional(),
  methods: list(choice(methodNames), 100).optional(),
  minLengthscale: perColumn.optional(),
  maxLengthscale: perColumn.optional(),
  minScale: perColumn.optional(),
  maxScale: perColumn.optional(),
  maxInducing: whole(0, many).default(many),
  maxRounds: whole(0, many).default(many),
  maxEpsilon: positive.optional(),
  maxDelta: number("a number between 0 and 1", (value) => value > 0 && value < 1).optional(),
  replicate: yesOrNo.default(false),
  roster: z.record(z.string(), fingerprint, "must give each site's name and fingerprint").optional(),
};
const policySchema = z.strictObject(shape, "must hold rules");

/** What a site lets its node do, whoever asks. docs/policy.md explains each rule. */
export type SitePolicy = z.infer<typeof policySchema>;
export type Rule = keyof SitePolicy;
export const ruleNames = Object.keys(shape) as Rule[];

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
