/** A run of numbers in a reply. */
export interface Segment {
  readonly name: string;
  readonly length: number;
  /**
   * Sets the width of the numbers in a secure sum, which by default spans 1e-38 to 1e36 and keeps counts exact.
   * "whole" numbers take less room, and so do those that are added to I and grow by at most `perRow` with each row.
   * "any" takes eight times the room, and holds a sum in units that are not known yet.
   */
  readonly range?: "whole" | "any" | { readonly perRow: number } | undefined;
}

export type Layout = readonly Segment[];

export const layoutLength = (layout: Layout): number => layout.reduce((sum, { length }) => sum + length, 0);

/** Views of a reply's segments, in order. */
export function splitReply(layout: Layout, reply: Float64Array = new Float64Array(layoutLength(layout))) {
  let end = 0;
  const segments = layout.map(({ length }) => {
    end += length;
    return reply.subarray(end - length, end);
  });
  return { reply, segments };
}

/** How many rows a reply counts, if it says so. */
export function rowsIn(layout: Layout, reply: Float64Array): number | undefined {
  const place = layout.findIndex(({ name, length }) => name === "rows" && length === 1);
  const rows = place < 0 ? Number.NaN : reply[layoutLength(layout.slice(0, place))];
  return Number.isSafeInteger(rows) && rows >= 0 ? rows : undefined;
}
