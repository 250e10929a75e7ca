// What a page shows, as JSON, in the user's units. The page knows how to draw it, and nothing of models.

/** Null where there is no value. */
export type Values = readonly (number | null)[];

export interface Scale {
  readonly label: string;
  /** Times are seconds since 1970 UTC, and shares run from 0 to 1. */
  readonly format?: "time" | "share" | "count";
  readonly range?: readonly [low: number, high: number];
}

export interface Captioned {
  readonly title: string;
  readonly note?: string;
  /** A whole row of the page, a third of one, or half of two rows. Otherwise it takes half of one. */
  readonly size?: "wide" | "small" | "tall";
}

export interface Points {
  readonly label: string;
  readonly x: readonly number[];
  readonly y: readonly number[];
}

export interface PlotFigure extends Captioned {
  readonly kind: "plot";
  readonly x: Scale;
  readonly y: Scale;
  /** The rising x values that the lines and the band share. */
  readonly at: readonly number[];
  readonly lines: readonly { readonly label: string; readonly values: Values; readonly style?: "guide" | "marked" }[];
  readonly band?: { readonly label: string; readonly lower: Values; readonly upper: Values };
  readonly points?: Points;
}

export interface MapFigure extends Captioned {
  readonly kind: "map";
  readonly x: Required<Pick<Scale, "range">> & Scale;
  readonly y: Required<Pick<Scale, "range">> & Scale;
  readonly z: Required<Pick<Scale, "range">> & Scale;
  readonly palette: "diverging" | "sequential" | "uncertainty";
  /** Height over width. */
  readonly aspect: number;
  readonly columns: number;
  /** At the cells' centers, row by row from the lowest y. */
  readonly values: Values;
  /** Per cell, "1" where there are training rows nearby. The other cells are faded. */
  readonly covered?: string;
}

/** One bar a line, from zero or across an interval. */
export interface BarsFigure extends Captioned {
  readonly kind: "bars";
  readonly range: readonly [low: number, high: number];
  readonly bars: readonly Bar[];
}

export interface Bar {
  readonly label: string;
  readonly value?: number;
  readonly interval?: readonly [low: number, high: number];
  readonly text: string;
  /** A word of warning beside the label. */
  readonly flag?: string;
}

export interface ListFigure extends Captioned {
  readonly kind: "list";
  readonly entries: readonly (readonly [term: string, text: string])[];
  /** The texts are sentences, and not values. */
  readonly isProse?: boolean;
}

/** A label and some numbers on each line. */
export interface TableFigure extends Captioned {
  readonly kind: "table";
  /** The labels' first. */
  readonly heads: readonly string[];
  readonly rows: readonly TableRow[];
}

export interface TableRow {
  readonly label: string;
  readonly cells: readonly string[];
  /** A word beside the label, and a sentence beneath it. */
  readonly flag?: string;
  readonly note?: string;
  readonly isMarked?: boolean;
}

export type Figure = PlotFigure | MapFigure | BarsFigure | ListFigure | TableFigure;

export interface Fact {
  readonly label: string;
  readonly value: string;
  readonly note?: string;
}

export interface Section {
  readonly title: string;
  readonly note?: string;
  readonly figures: readonly Figure[];
}

export interface Sheet {
  readonly kicker: string;
  readonly title: string;
  readonly subtitle: string;
  readonly facts: readonly Fact[];
  readonly warnings: readonly string[];
  readonly sections: readonly Section[];
}
