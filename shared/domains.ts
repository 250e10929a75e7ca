/** The values that a column may hold. A reader names the line of any other. table/ declares its like, to import nothing. */
export interface Domain {
  readonly least?: number;
  readonly most?: number;
  /** The ends are excluded. */
  readonly open?: boolean;
  readonly whole?: boolean;
  readonly wanted: string;
}

export const targetDomains = {
  positive: { least: 0, open: true, wanted: "This likelihood or transform needs targets above 0." },
  count: { least: 0, whole: true, wanted: "This likelihood needs counts: whole numbers from 0 up." },
  proportion: { least: 0, most: 1, open: true, wanted: "The beta likelihood needs targets strictly between 0 and 1." },
  label: {
    least: 0,
    wanted:
      "It is none of the target's labels, which --levels can declare (two at most under bernoulli). --recode turns a site's own labels into them.",
  },
} satisfies Record<string, Domain>;
export type TargetDomain = keyof typeof targetDomains;

export const asideDomains = {
  noise: { least: 0, open: true, wanted: "--noise-column needs variances above 0." },
  exposure: { least: 0, open: true, wanted: "--exposure needs values above 0." },
} satisfies Record<string, Domain>;

export const longitudes: Domain = { least: -360, most: 360, wanted: "A longitude lies between -360 and 360 degrees." };

export const latitudes: Domain = {
  least: -90,
  most: 90,
  wanted: "A latitude lies between -90 and 90 degrees. --geo takes the longitude first.",
};
