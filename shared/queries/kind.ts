import type { Rows, Scope } from "../rows.ts";
import type { Layout } from "./layout.ts";

export interface ReplyKind<Query> {
  /** Its answers can give single rows away, so a node refuses it unless its site says otherwise. */
  readonly revealsRows?: boolean;
  layout(query: Query): Layout;
  /** What is wrong with a reply of the right length whose numbers are finite. */
  fault(query: Query, reply: Float64Array): string | undefined;
}

/** One thing that a node can be asked. The answers of any two sets of rows add up to the answer of both. */
export interface QueryKind<Query> extends ReplyKind<Query> {
  scope(query: Query): Scope;
  /** How many rows repay what an answer costs whatever its rows. Without it, a thread takes one part of a shard. */
  rowsWorthAPart?(query: Query): number;
  answer(query: Query, rows: Rows): Float64Array;
}

export const faultInCounts = (counts: Float64Array): string | undefined =>
  counts.every((count) => Number.isSafeInteger(count) && count >= 0) ? undefined : "a row count is not a count";

export const faultInSquares = (squares: Float64Array): string | undefined =>
  squares.every((square) => square >= 0) ? undefined : "a sum of squares is negative";
