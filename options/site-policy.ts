/** In a column's own units: one number for all columns, or one for each that is named. */
type PerColumn = number | Readonly<Record<string, number>>;

/** What a site lets its node do, whoever asks. docs/policy.md explains each rule. */
export interface SitePolicyOptions {
  readonly columns?: readonly string[];
  readonly minRows?: number;
  readonly minCellRows?: number;
  readonly minCohort?: number;
  readonly requireSecure?: boolean;
  readonly allowDrop?: boolean;
  readonly queries?: readonly string[];
  readonly kernels?: readonly string[];
  readonly methods?: readonly string[];
  readonly minLengthscale?: PerColumn;
  readonly maxLengthscale?: PerColumn;
  readonly minScale?: PerColumn;
  readonly maxScale?: PerColumn;
  readonly maxInducing?: number;
  readonly maxRounds?: number;
  readonly maxEpsilon?: number;
  readonly maxDelta?: number;
  readonly replicate?: boolean;
  /** Each other site's fingerprint, by its name. */
  readonly roster?: Readonly<Record<string, string>>;
}
