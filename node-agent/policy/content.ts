import { kernelsOf } from "../../shared/engines/index.ts";
import { type Frame, trainingColumns } from "../../shared/frame.ts";
import { families } from "../../shared/kernels/families.ts";
import { type KernelSpec, leaves, slotsOf } from "../../shared/kernels/spec.ts";
import { findKind } from "../../shared/queries/index.ts";
import type { Query } from "../../shared/queries/kind.ts";
import { type Limit, lengthscaleRange, rangeOf } from "../../shared/site-limits.ts";
import type { Spec } from "../../shared/spec.ts";
import { formatNumber } from "../../shared/text.ts";
import { columnKey } from "../../table/index.ts";
import { defaultQueries, refusal, type SitePolicy } from "./rules.ts";

/** What a query asks for, read from its own fields whatever its kind. */
export interface Content {
  readonly kind: string;
  readonly columns: readonly string[];
  readonly frame: Frame | undefined;
  readonly spec: Spec | undefined;
  readonly basis: { readonly size: number } | undefined;
  /** Inducing points, features or cells. */
  readonly size: number | undefined;
  readonly fraction: number;
}

interface Fields {
  readonly kind: string;
  readonly spec?: Spec;
  /** The models of further folds. */
  readonly others?: readonly { readonly spec: Spec }[];
  readonly frame?: Frame;
  readonly basis?: { readonly size: number };
  readonly column?: string;
  readonly count?: number;
  readonly fraction?: number;
}

export function contentOf(query: Query): Content {
  const { kind, spec, frame = spec?.frame, basis = spec?.basis, column, count, fraction = 1 }: Fields = query;
  const framed = frame ? trainingColumns(frame).map(({ name }) => name) : [];
  const columns = column === undefined ? framed : [...framed, column];
  return { kind, columns, frame, spec, basis, size: basis?.size ?? count, fraction };
}

export interface Limits {
  readonly lengthscales: readonly Limit[];
  readonly scales: readonly Limit[];
}

/** A value that training holds at a limit has been through log and exp. */
const slack = 1 + 1e-9;

/** Throws a refusal unless the policy allows all that the query holds. It reads no row. */
export function checkQuery(policy: SitePolicy, limits: Limits, query: Query): void {
  const { kind, columns, frame, spec, size } = contentOf(query);
  const { alternative, ignoresScales, searches } = findKind(query) ?? {};
  if (!(policy.queries ?? defaultQueries).includes(kind)) {
    throw refusal("queries", `it does not answer "${kind}" queries${alternative ? `, so ${alternative}` : ""}`);
  }
  if (columns.length === 0) throw refusal("queries", `it cannot tell which columns a "${kind}" query reads`);
  const closed = columns.find((name) => !allowsColumn(policy, name));
  if (closed !== undefined) throw refusal("columns", `the column "${closed}" may not be used`);
  if (size !== undefined && size > policy.maxInducing) {
    throw refusal("maxInducing", `${size} inducing points or features are more than ${policy.maxInducing}`);
  }
  if (frame && !ignoresScales) checkScales(limits.scales, frame);
  for (const other of (query as Fields).others ?? []) checkQuery(policy, limits, { ...other, kind });
  if (!spec) return;
  if (policy.methods && !policy.methods.some((name) => name === spec.method)) {
    throw refusal("methods", `${spec.method} is not among ${policy.methods.join(", ")}`);
  }
  for (const kernel of kernelsOf(spec)) {
    checkFamilies(policy, kernel);
    checkLengthscales(limits.lengthscales, kernel, spec.frame, [...spansOf(kernel), ...widthsOf(kernel)]);
  }
  // Training does not steer by the widths, so they may be anything at the corners of its search.
  for (const kernel of searches?.(query) ?? [])
    checkLengthscales(limits.lengthscales, kernel, spec.frame, spansOf(kernel));
}

export const allowsColumn = ({ columns }: SitePolicy, name: string): boolean =>
  columns?.some((allowed) => columnKey(allowed) === columnKey(name)) ?? true;

const beyond = (what: string, value: number, limit: number) =>
  `${what} is ${formatNumber(value)}, ${value < limit ? "below" : "above"} ${formatNumber(limit)}`;

function checkScales(limits: readonly Limit[], frame: Frame): void {
  for (const { name, scale } of limits.length > 0 ? [...frame.inputs, ...frame.targets] : []) {
    const [least, most] = rangeOf(limits, frame, name);
    if (scale < least) throw refusal("minScale", beyond(`the scale of "${name}"`, scale, least));
    if (scale > most) throw refusal("maxScale", beyond(`the scale of "${name}"`, scale, most));
  }
}

function checkFamilies({ kernels }: SitePolicy, kernel: KernelSpec): void {
  const closed = kernels && leaves(kernel).find(({ family }) => !kernels.includes(family));
  if (closed) throw refusal("kernels", `${closed.family} is not among ${kernels.join(", ")}`);
}

interface Length {
  readonly input: string;
  readonly value: number;
}

const spansOf = (kernel: KernelSpec): Length[] =>
  slotsOf(kernel).flatMap(({ term, parameter, index, value }) =>
    parameter.unit === "span" ? { input: term.inputs[index], value } : [],
  );

/** A periodic term has peaks far narrower than its period. */
const widthsOf = (kernel: KernelSpec): Length[] =>
  leaves(kernel).flatMap(
    ({ family, inputs, values }) =>
      families[family].reach?.(values).map((value, i) => ({ input: inputs[i], value })) ?? [],
  );

function checkLengthscales(
  limits: readonly Limit[],
  kernel: KernelSpec,
  frame: Frame,
  lengths: readonly Length[],
): void {
  for (const { input, value } of limits.length > 0 ? lengths : []) {
    const [least, most] = lengthscaleRange(limits, kernel, frame, input);
    const what = `the kernel's lengthscale in "${input}"`;
    if (value * slack < least) throw refusal("minLengthscale", beyond(what, value, least));
    if (value / slack > most) throw refusal("maxLengthscale", beyond(what, value, most));
  }
}
