import { GaussipError } from "./errors.ts";

const resources = ["seconds", "bytes", "rounds"] as const;
export type Resource = (typeof resources)[number];

/** What some work takes. Bytes are up plus down, over all nodes. */
export type Cost = Readonly<Record<Resource, number>>;

const costBy = (amount: (resource: Resource) => number): Cost => ({
  seconds: amount("seconds"),
  bytes: amount("bytes"),
  rounds: amount("rounds"),
});

export const noCost = costBy(() => 0);
export const times = (factor: number, cost: Cost): Cost => costBy((resource) => factor * cost[resource]);
export const plus = (a: Cost, b: Cost): Cost => costBy((resource) => a[resource] + b[resource]);
export const smaller = (a: Cost, b: Cost): Cost => costBy((resource) => Math.min(a[resource], b[resource]));
export const minus = (a: Cost, b: Cost): Cost => plus(a, times(-1, b));

/** The first resource of which the work takes more than there is. */
export const lacking = (cost: Cost, available: Cost): Resource | undefined =>
  resources.find((resource) => cost[resource] > available[resource]);

/** How many times the work can be done. */
export const timesWithin = (cost: Cost, available: Cost): number =>
  Math.floor(Math.min(...resources.map((resource) => available[resource] / cost[resource])));

/** Ends an optimizer's steps, or a candidate. Where nothing catches it, there is no model yet. */
export class OverBudget extends GaussipError {}
