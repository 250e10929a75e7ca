/** A run of numbers in a reply. */
export interface Segment {
  readonly name: string;
  readonly length: number;
  /** No entry of a reply or a total exceeds this many times the rows behind it, so fixed point can be narrow. */
  readonly boundPerRow?: number;
}

export type Layout = readonly Segment[];

export const layoutLength = (layout: Layout): number => layout.reduce((sum, { length }) => sum + length, 0);
