/** A run of numbers in a reply. */
export interface Segment {
  readonly name: string;
  readonly length: number;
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
