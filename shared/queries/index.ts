import { z } from "zod";
import { type ColumnRequest, trainingColumns } from "../frame.ts";
import { numericalError, numerically } from "../numerical.ts";
import { type Part, Rows, type StoredRows } from "../rows.ts";
import { allFinite } from "../schemas.ts";
import { cells, cellsSchema } from "./cells.ts";
import { extent, extentSchema } from "./extent.ts";
import { gradient, gradientSchema } from "./gradient.ts";
import type { QueryKind, ReplyKind } from "./kind.ts";
import { type Layout, layoutLength } from "./layout.ts";
import { levels, levelsSchema } from "./levels.ts";
import { localFit, localFitSchema } from "./local-fit.ts";
import { moments, momentsSchema } from "./moments.ts";
import { prediction, predictionSchema } from "./prediction.ts";
import { release, releaseSchema } from "./release.ts";
import { scores, scoresQuerySchema } from "./scores.ts";
import { statistics, statisticsSchema } from "./statistics.ts";
import { summary, summarySchema } from "./summary.ts";

const rowQuerySchemas = [
  momentsSchema,
  extentSchema,
  statisticsSchema,
  releaseSchema,
  cellsSchema,
  summarySchema,
  gradientSchema,
  localFitSchema,
  scoresQuerySchema,
  predictionSchema,
] as const;

/** Plain data that says all there is to say, so that a node keeps no state between queries. */
export const querySchema = z.discriminatedUnion("kind", [levelsSchema, ...rowQuerySchemas]);
export type Query = z.infer<typeof querySchema>;
/** All but `levels`, which reads a column's text before there is any frame. */
export type RowQuery = z.infer<(typeof rowQuerySchemas)[number]>;

const rowKinds: { [Q in RowQuery as Q["kind"]]: QueryKind<Q> } = {
  moments,
  extent,
  statistics,
  release,
  cells,
  summary,
  gradient,
  "local-fit": localFit,
  scores,
  prediction,
};
const rowKindOf = (query: RowQuery): QueryKind<RowQuery> => rowKinds[query.kind];
const kindOf = (query: Query): ReplyKind<Query> => (query.kind === "levels" ? levels : rowKindOf(query));

export const replyLayout = (query: Query): Layout => kindOf(query).layout(query);

export const revealsRows = (query: Query): boolean => kindOf(query).revealsRows === true;

export const columnsRead = (query: RowQuery): ColumnRequest[] => trainingColumns(rowKindOf(query).scope(query).frame);

export const fractionRead = (query: RowQuery): number => rowKindOf(query).scope(query).fraction;

export const rowsWorthAPart = (query: RowQuery): number => rowKindOf(query).rowsWorthAPart?.(query) ?? Infinity;

/** Why a reply, or a total of replies, cannot be an answer to the query. */
export function faultInReply(query: Query, reply: Float64Array): string | undefined {
  const length = layoutLength(replyLayout(query));
  if (reply.length !== length) return `it holds ${reply.length} numbers, not ${length}`;
  return allFinite(reply) ? kindOf(query).fault(query, reply) : "it holds a number that is not finite";
}

/** `stored` holds the columns that `columnsRead` names. */
export function answerQuery(query: RowQuery, stored: StoredRows, part: Part): Float64Array {
  const kind = rowKindOf(query);
  return checkedAnswer(query, () => kind.answer(query, new Rows(stored, part, kind.scope(query))));
}

/** An honest answer that fails its own check is a breakdown of the arithmetic, which must not pass for a bad node. */
export function checkedAnswer(query: Query, answer: () => Float64Array): Float64Array {
  const reply = numerically(answer);
  const fault = faultInReply(query, reply);
  if (fault) throw numericalError(`The ${query.kind} is unusable (${fault})`);
  return reply;
}
