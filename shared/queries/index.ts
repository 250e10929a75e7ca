import { z } from "zod";
import { engines, specSchema } from "../engines/index.ts";
import { assert } from "../errors.ts";
import { type ColumnRequest, type Frame, trainingColumns } from "../frame.ts";
import { type Holdout, isFold } from "../holdout.ts";
import { type Part, Rows, type StoredRows } from "../rows.ts";
import { ifSound } from "../schemas.ts";
import type { Spec } from "../spec.ts";
import { effects } from "./effects.ts";
import { histogram } from "./histogram.ts";
import type { PrivateQuery } from "./kind.ts";
import {
  checkedAnswer,
  faultInAnswer,
  type KeptSummary,
  type Query,
  type QueryKind,
  type RowQueryKind,
} from "./kind.ts";
import type { Layout } from "./layout.ts";
import { levels } from "./levels.ts";
import { moments } from "./moments.ts";
import { periodogram } from "./periodogram.ts";
import { profile } from "./profile.ts";
import { scores } from "./scores.ts";

const kinds: readonly QueryKind[] = [
  levels,
  moments,
  ...engines.flatMap(({ queries }) => queries),
  scores,
  histogram,
  profile,
  periodogram,
  effects,
];
const byName = new Map(kinds.map((kind) => [kind.name, kind]));

export const queryNames = [...byName.keys()];

/** Engines that share a name share its meaning. */
export const kindNamed = (name: string): QueryKind | undefined => byName.get(name);

export const findKind = (query: Query): QueryKind | undefined =>
  kinds.find((kind) => kind.name === query.kind && (kind.takes?.(query) ?? true));

const [first, ...others] = [...byName.values()].map((kind) => kind.schema(specSchema));
export const querySchema: z.ZodType<Query> = z
  .discriminatedUnion("kind", [first, ...others])
  .refine(findKind, ifSound("no engine answers it"));

export function kindOf(query: Query): QueryKind {
  const kind = findKind(query);
  assert(kind, "a query that some engine answers");
  return kind;
}

function rowKindOf(query: Query): RowQueryKind {
  const kind = kindOf(query);
  assert("scope" in kind, "a query that reads rows");
  return kind;
}

/** The spec that a query is asked under, if it has one. */
export const specOf = ({ spec }: Query & { readonly spec?: Spec }): Spec | undefined => spec;

/** Which rows a query leaves out, if any. */
export const holdoutOf = (query: Query & { readonly frame?: Frame }): Holdout | undefined =>
  (query.frame ?? specOf(query)?.frame)?.holdout;

export const replyLayout = (query: Query): Layout => kindOf(query).layout(query);
export const isPrivate = (query: Query): query is PrivateQuery => kindOf(query).reveals === "noisy sums";
export const isDryRun = (query: Query): boolean => isPrivate(query) && query.dryRun === true;
export const dryRunOf = (query: PrivateQuery): PrivateQuery => ({ ...query, dryRun: true });
export const countsAllRows = (query: Query): boolean => kindOf(query).countsAllRows?.(query) ?? false;
// A kept summary is of all of a node's rows, and so would show a fold's model the rows that it is scored on.
export const isKept = (query: Query): boolean => !isFold(holdoutOf(query)) && (kindOf(query).isKept?.(query) ?? false);
export const canStandIn = (query: Query): boolean => !isFold(holdoutOf(query)) && kindOf(query).standIn !== undefined;

export const frameRead = (query: Query): Frame => rowKindOf(query).scope(query).frame;
export const columnsRead = (query: Query): ColumnRequest[] => trainingColumns(frameRead(query));
export const fractionRead = (query: Query): number => rowKindOf(query).scope(query).fraction;
export const rowsWorthAPart = (query: Query): number => rowKindOf(query).rowsWorthAPart?.(query) ?? Infinity;

/** Why a reply, or a total of replies, cannot be an answer to the query. */
export const faultInReply = (query: Query, reply: Float64Array): string | undefined =>
  faultInAnswer(kindOf(query), query, reply);

/** `stored` holds the columns that `columnsRead` names. */
export function answerQuery(query: Query, stored: StoredRows, part: Part): Float64Array {
  const kind = rowKindOf(query);
  return checkedAnswer(kind, query, () => kind.answer(query, new Rows(stored, part, kind.scope(query))));
}

export function answerAsStandIn(kept: KeptSummary, query: Query): Float64Array {
  const kind = kindOf(query);
  const { standIn } = kind;
  assert(standIn, "a query that a stand-in can answer");
  return checkedAnswer(kind, query, () => standIn(kept, query));
}
