import { z } from "zod";
import { fingerprintPattern } from "../protocol/identity/keys.ts";
import { noiseSharings } from "../protocol/secure/rules.ts";
import { methodNames } from "../shared/engines/index.ts";
import { choice, list, number, whole } from "../shared/job/option-schemas.ts";
import { familyNames } from "../shared/kernels/families.ts";
import { queryNames } from "../shared/queries/index.ts";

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

export const policySchema = z.strictObject(
  {
    columns: list(columnName, 100_000).optional(),
    minRows: whole(0, many).default(0),
    minCellRows: whole(0, many).optional(),
    minCohort: whole(0, many).default(0),
    requireSecure: yesOrNo.default(false),
    allowDrop: yesOrNo.default(false),
    queries: list(choice(queryNames), 100).optional(),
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
    shareNoise: choice(noiseSharings).optional(),
    replicate: yesOrNo.default(false),
    /** Each other site's fingerprint, by its name. */
    roster: z.record(z.string(), fingerprint, "must give each site's name and fingerprint").optional(),
  },
  "must hold rules",
);

/** What a site lets its node do, whoever asks. docs/policy.md explains each rule. */
export type SitePolicyOptions = { readonly [Rule in keyof SitePolicy]?: Written<SitePolicy[Rule]> };
export type SitePolicy = z.infer<typeof policySchema>;

/** A program may list any names, which are checked when it runs. */
type Written<Value> = Value extends string[] ? readonly string[] : Readonly<Value>;
