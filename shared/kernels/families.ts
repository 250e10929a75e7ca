import { constant } from "./constant.ts";
import type { KernelFamily } from "./kernel.ts";
import { linear } from "./linear.ts";
import { periodic } from "./periodic.ts";
import { stationary } from "./stationary.ts";

/** Every name that a kernel expression may use. */
export const families = {
  rbf: stationary("rbf"),
  matern12: stationary("matern12"),
  matern32: stationary("matern32"),
  matern52: stationary("matern52"),
  rq: stationary("rq"),
  periodic,
  linear,
  constant,
} satisfies Record<string, KernelFamily>;

export type FamilyName = keyof typeof families;
export const familyNames = Object.keys(families) as FamilyName[];
