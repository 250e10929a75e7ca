import type { z } from "zod";
import type { KernelSpec } from "../kernels/spec.ts";
import { numericalError, numerically } from "../numerical.ts";
import type { Privacy } from "../privacy/calibration.ts";
import type { Rows, Scope } from "../rows.ts";
import { allFinite } from "../schemas.ts";
import type { Spec } from "../spec.ts";
import { type Layout, layoutLength } from "./layout.ts";

/** Plain data that says all there is to say, so that a node keeps no state between queries. */
export interface Query {
  readonly kind: string;
}

/** One whose kind reveals "noisy sums". The site sets `shares`, which divides the variance of its own noise. */
export interface PrivateQuery extends Query {
  readonly privacy: Privacy;
  readonly colluders: number;
  readonly shares: number;
  /** Makes every check and reads the rows, but releases and spends nothing. Version 1 does not know this key. */
  readonly dryRun?: true | undefined;
}

/** A query over all rows, from an accepted step, and some shards' reply to it. */
export interface KeptSummary<Kept extends Query = Query> {
  readonly query: Kept;
  readonly reply: Float64Array;
}

/** One thing that a node can be asked. The answers of any two sets of rows add up to the answer of both. */
export type QueryKind<Q extends Query = Query> = RowQueryKind<Q> | LabelQueryKind<Q>;

interface Asked<Q extends Query> {
  readonly name: Q["kind"];
  /** A strict object. A site's policy reads the fields `spec`, `frame`, `basis`, `column`, `count` and `fraction`. */
  schema(spec: z.ZodType<Spec>): z.ZodObject & z.ZodType<Q>;
  /** Where engines share a name and its schema: whether this query is for this one. */
  takes?(query: Q): boolean;
  layout(query: Q): Layout;
  /** What is wrong with a reply of the right length whose numbers are finite. */
  fault?(query: Q, reply: Float64Array): string | undefined;
  /** Whether the reply's `rows` counts all of a shard's complete rows. */
  countsAllRows?(query: Q): boolean;

  /** Whether replies to this query are kept, so that they can stand in once their node is lost. */
  isKept?(query: Q): boolean;
  /** A lost node's answer, as nearly as its kept reply can tell. */
  standIn?(kept: KeptSummary, query: Q): Float64Array;

  /**
   * What its answers give away. A node refuses "rows" unless its site says otherwise, and a site with a privacy budget
   * refuses all but "noisy sums", which it pays for. "small counts" leave a site with a floor only in a secure sum.
   */
  readonly reveals: "sums" | "small counts" | "noisy sums" | "rows";
  /** What an answer holds and what it is for, as `gaussip audit` tells a reader who knows no GP. No full stop. */
  readonly inWords?: string;
  /** How a job can do without it, for a site that does not answer it. */
  readonly alternative?: string;
  /** The frame's scales are found from it, and it makes no use of them. */
  readonly ignoresScales?: boolean;
  /** Its answer counts no input's values, so a site's floor need not replace the rare ones. */
  readonly keepsRareInputs?: boolean;
  /** The kernels at the corners of a search that the node makes by itself. */
  searches?(query: Q): readonly KernelSpec[];
  /** The reply without its groups of fewer rows than this, and the rows in all groups, where it tells. A masked one is seen only in a total. */
  withhold?(
    query: Q,
    reply: Float64Array,
    leastRows: number,
    isMasked?: boolean,
  ): { reply: Float64Array; rows?: number };
}

export interface RowQueryKind<Q extends Query = Query> extends Asked<Q> {
  scope(query: Q): Scope;
  /** How many rows repay what an answer costs whatever its rows. Without it, a thread takes one part of a shard. */
  rowsWorthAPart?(query: Q): number;
  answer(query: Q, rows: Rows): Float64Array;
}

/** It reads one column's text, before there is any frame. */
export interface LabelQueryKind<Q extends Query = Query> extends Asked<Q> {
  column(query: Q): string;
  /** `counts`: the rows that hold each value, or undefined if there are too many values. */
  answerFromCounts(query: Q, counts: ReadonlyMap<string, number> | undefined): Float64Array;
}

export function faultInAnswer<Q extends Query>(kind: Asked<Q>, query: Q, reply: Float64Array): string | undefined {
  const length = layoutLength(kind.layout(query));
  if (reply.length !== length) return `it holds ${reply.length} numbers, not ${length}`;
  return allFinite(reply) ? kind.fault?.(query, reply) : "it holds a number that is not finite";
}

/** An honest answer that fails its own check is a breakdown of the arithmetic, which must not pass for a bad node. */
export function checkedAnswer<Q extends Query>(kind: Asked<Q>, query: Q, answer: () => Float64Array): Float64Array {
  const reply = numerically(answer);
  const fault = faultInAnswer(kind, query, reply);
  if (fault) throw numericalError(`The ${query.kind} is unusable (${fault})`);
  return reply;
}

export const faultInCounts = (counts: Float64Array): string | undefined =>
  counts.every((count) => Number.isSafeInteger(count) && count >= 0) ? undefined : "a row count is not a count";

export const faultInSquares = (squares: Float64Array): string | undefined =>
  squares.every((square) => square >= 0) ? undefined : "a sum of squares is negative";

/** Counts under the floor become 0, in place. */
export function hideSmallCounts(counts: Float64Array, floor: number): void {
  counts.set(counts.map((count) => (count < floor ? 0 : count)));
}
