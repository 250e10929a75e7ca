import { z } from "zod";
import { unitHash } from "./numerics/random.ts";
import { nameSchema } from "./schemas.ts";

export const mostFolds = 20;

const sides = {
  seed: z.int().nonnegative(),
  /** Rows with the same value in this column stay together, on all nodes. */
  by: nameSchema.optional(),
};

/** Which rows are kept out of training. Each node works it out for itself, the same way every time. */
export const holdoutSchema = z.union([
  z.strictObject({ fraction: z.number().positive().lt(1), ...sides }),
  /** The rows of one fold. With no fold it holds out none, as for the final model. The first release has no folds. */
  z.strictObject({ folds: z.int().min(2).max(mostFolds), fold: z.int().nonnegative().optional(), ...sides }),
  /** Whole patches of a map, whose sides are so wide in two inputs. The first release has neither this nor the next. */
  z.strictObject({
    fraction: z.number().positive().lt(1),
    patches: z.array(z.strictObject({ column: nameSchema, width: z.number().positive() })).length(2),
    ...sides,
  }),
  /** The end of a series: the rows beyond this value of an input. */
  z.strictObject({ column: nameSchema, after: z.number(), ...sides }),
]);
export type Holdout = z.infer<typeof holdoutSchema>;

export const defaultHoldout = 0.1;

export const foldsOf = (holdout?: Holdout): number | undefined =>
  holdout && "folds" in holdout ? holdout.folds : undefined;

export const isFold = (holdout?: Holdout): boolean => !!holdout && "folds" in holdout && holdout.fold !== undefined;

export const withFold = (holdout: Holdout, fold: number | undefined): Holdout => ({ ...holdout, fold }) as Holdout;

/** The first release cannot open a model whose job names folds, so only one that has their scores does. */
export function withoutFolds<Job extends { folds?: number | undefined; holdoutBy?: string | undefined }>(
  job: Job,
): Job {
  const { folds, holdoutBy: _, ...rest } = job;
  return folds ? (rest as Job) : job;
}

/** The inputs whose values decide a row's side. */
export function inputsHeldBy(holdout?: Holdout): string[] {
  if (holdout && "after" in holdout) return [holdout.column];
  return holdout && "patches" in holdout ? holdout.patches.map(({ column }) => column) : [];
}

/** A patch's number. It is taken modulo 2³², so a patch may be as small as one place. */
export const patchNumber = ([x, y]: readonly number[]): number =>
  (Math.floor(2 ** 32 * unitHash(Math.floor(x) >>> 0, 1)) + Math.floor(y)) >>> 0;

/** `key`: the row's number in its shard, its group's or its patch's, or its place in a series. */
export function isHeldOut(holdout: Holdout, key: number): boolean {
  if ("after" in holdout) return key > holdout.after;
  if ("fraction" in holdout) return unitHash(key, holdout.seed) < holdout.fraction;
  const { folds, fold, seed, by } = holdout;
  const draw = (place: number) => Math.floor(folds * unitHash(place, seed));
  // Each run of K rows gives one to every fold, so that a small site has as many rows in one fold as in another.
  return fold === (by === undefined ? (key + draw(Math.floor(key / folds))) % folds : draw(key));
}

/** A group's number, by FNV-1a. One site's "7.0" is another's "7". */
export function groupNumber(label: string): number {
  const text = /^[+-]?\d{1,15}(\.\d*)?$/.test(label) ? String(Number(label)) : label;
  let hash = 0x811c9dc5;
  for (let i = 0; i < text.length; i++) hash = Math.imul(hash ^ text.charCodeAt(i), 0x01000193);
  return hash >>> 0;
}
