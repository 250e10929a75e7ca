import { z } from "zod";
import { type Layout, layoutLength } from "./layout.ts";

/** Plain data: strings, numbers, booleans, arrays, objects and Float64Arrays. */
export const querySchema = z.discriminatedUnion("kind", [
  z.strictObject({ kind: z.literal("moments"), columns: z.array(z.string()), center: z.instanceof(Float64Array) }),
]);
export type Query = z.infer<typeof querySchema>;

export function replyLayout(query: Query): Layout {
  return [
    { name: "rows", length: 1 },
    { name: "sums", length: query.columns.length },
  ];
}

/** Why a reply, or a total of replies, cannot be an answer to the query. */
export function faultInReply(query: Query, reply: Float64Array): string | undefined {
  const length = layoutLength(replyLayout(query));
  if (reply.length !== length) return `it holds ${reply.length} numbers, not ${length}`;
  return reply.every(Number.isFinite) ? undefined : "it holds a number that is not finite";
}
