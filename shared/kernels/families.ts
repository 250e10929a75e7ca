import type { KernelFamily } from "./kernel.ts";
import * as list from "./list.ts";

export type FamilyName = keyof typeof list;
export const families: Record<FamilyName, KernelFamily> = { ...list };
export const familyNames = Object.keys(families).sort() as FamilyName[];
