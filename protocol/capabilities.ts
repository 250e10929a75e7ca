import { basisNames, kernelsOf, methodNames } from "../shared/engines/index.ts";
import { GaussipError } from "../shared/errors.ts";
import { foldsOf, inputsHeldBy } from "../shared/holdout.ts";
import type { Job } from "../shared/job/job.ts";
import { parseKernel } from "../shared/kernels/expression.ts";
import { familyNames } from "../shared/kernels/families.ts";
import { leaves } from "../shared/kernels/spec.ts";
import { likelihoodNames } from "../shared/likelihoods/families.ts";
import { holdoutOf, queryNames, specOf } from "../shared/queries/index.ts";
import type { Query } from "../shared/queries/kind.ts";
import type { Spec } from "../shared/spec.ts";
import { type Effects, type Machine, type PeerEvent, send } from "./machine.ts";
import { commonVersion, isLive, nameOf } from "./member.ts";
import type { MemberTable } from "./membership/table.ts";
import { mostCapabilities, type OfferedShard } from "./messages.ts";
import type { Tuning } from "./tuning.ts";

/** A capability is a kind and a name, such as "kernel rbf". */
const listed = (names: Readonly<Record<string, readonly string[]>>): string[] =>
  Object.entries(names).flatMap(([kind, each]) => each.map((name) => `${kind} ${name}`));

export const ownCapabilities: readonly string[] = listed({
  query: queryNames,
  method: methodNames,
  basis: basisNames,
  kernel: familyNames,
  likelihood: likelihoodNames,
  // Folds in a frame and scores in detail; rows held out by their inputs; corrections for a calibrated model.
  extra: ["validation", "places", "calibration"],
});

/** What version 1 implies, and every release has. It never changes. */
export const firstCapabilities: ReadonlySet<string> = new Set(
  listed({
    query: "levels moments extent statistics release cells summary gradient local-fit scores prediction".split(" "),
    method: "vfe dtc sor fitc pitc pic neighbors bcm rbcm gpoe bcme".split(" "),
    basis: "inducing spline fourier lattice quadrature".split(" "),
    kernel: "constant linear matern12 matern32 matern52 periodic rbf rq".split(" "),
    likelihood:
      "bernoulli beta categorical gamma gaussian heteroscedastic negative-binomial ordinal poisson student-t".split(
        " ",
      ),
  }),
);

export function usedByJob({ method, basis, likelihood, kernel }: Job): string[] {
  const families = leaves(parseKernel(kernel)).map(({ family }) => family);
  return listed({ method: [method], basis: [basis], likelihood: [likelihood], kernel: families });
}

export function usedBySpec(spec: Spec): string[] {
  const kernel = kernelsOf(spec).flatMap((each) => leaves(each).map(({ family }) => family));
  return listed({ method: [spec.method], basis: [spec.basis.kind], likelihood: [spec.likelihood.kind], kernel });
}

export function usedByQuery(query: Query & { readonly inDetail?: true }): string[] {
  const spec = specOf(query);
  const extras = {
    validation: query.inDetail || foldsOf(holdoutOf(query)),
    places: inputsHeldBy(holdoutOf(query)).length > 0,
    calibration: spec?.isCalibrated,
  };
  const extra = Object.entries(extras).flatMap(([name, isUsed]) => (isUsed ? name : []));
  return [...listed({ query: [query.kind], extra }), ...(spec ? usedBySpec(spec) : [])];
}

/** Those that a member could lack. */
export const needsAmong = (used: readonly string[]): string[] =>
  [...new Set(used)].filter((each) => !firstCapabilities.has(each));

const lacks = "runs a release of gaussip that lacks";

/** A relay passes on only the words of such a failure, so they are what tells it from any other. */
export const tellsOfLack = (message: string): boolean => message.includes(lacks);

export const isLackOfCapability = (error: unknown): error is GaussipError =>
  error instanceof GaussipError && error.code === "input" && tellsOfLack(error.message);

/** Members of version 2 and later swap their capabilities when they meet. */
export class Capabilities implements Machine {
  private readonly table: MemberTable;
  private readonly tuning: Tuning;
  private readonly own: string[];
  private readonly known = new Map<string, ReadonlySet<string>>();
  private readonly asked = new Map<string, { readonly atMs: number; readonly pauseMs: number }>();

  constructor(table: MemberTable, tuning: Tuning, own = ownCapabilities) {
    this.table = table;
    this.tuning = tuning;
    this.own = [...own];
    this.known.set(table.self.id, new Set(own));
  }

  knows(id: string): boolean {
    return this.of(id) !== undefined;
  }

  /** The shard as this member passes it on: with what the child that offers it is known to lack. */
  withLacks(shard: OfferedShard, child: string): OfferedShard {
    const theirs = this.of(child);
    const all = new Set([...this.own.filter((each) => theirs?.has(each) === false), ...(shard.lacks ?? [])]);
    return all.size > 0 ? { ...shard, lacks: [...all].slice(0, mostCapabilities) } : shard;
  }

  /** Why this member cannot take part in a job with these needs, as far as is known. */
  faultIn(id: string, needs: readonly string[]): string | undefined {
    const lacking = needs.filter((need) => this.of(id)?.has(need) === false).map((need) => `the ${need}`);
    if (lacking.length === 0) return undefined;
    const name = nameOf(id);
    return `${name} ${lacks} ${lacking.join(" and ")}, which this job needs. Upgrade gaussip at ${name}, or change the job.`;
  }

  *step(event: PeerEvent, nowMs: number): Effects {
    if (event.kind === "memberChanged" && !isLive(event.status)) {
      for (const byId of [this.known, this.asked]) byId.delete(event.peer);
    }
    if (event.kind !== "received") return;
    const { from, message } = event;
    const isMember = isLive(this.table.status(from));
    if (message.kind === "hello") {
      if (isMember) this.known.set(from, new Set(message.capabilities));
      if (!message.isReply) yield send(from, { kind: "hello", capabilities: this.own, isReply: true });
    } else if (isMember && !this.knows(from)) {
      const last = this.asked.get(from);
      if (last && nowMs - last.atMs < last.pauseMs) return;
      // The list is long enough for quick repeats to fill a slow link.
      const { periodMs } = this.tuning;
      this.asked.set(from, { atMs: nowMs, pauseMs: last ? Math.min(2 * last.pauseMs, 4 * periodMs) : periodMs });
      yield send(from, { kind: "hello", capabilities: this.own, isReply: false });
    }
  }

  private of(id: string): ReadonlySet<string> | undefined {
    return this.known.get(id) ?? (commonVersion(id) === 1 ? firstCapabilities : undefined);
  }
}
