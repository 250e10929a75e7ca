import { z } from "zod";
import { Matrix, multiply, packLower, triangleLength } from "../../compute/index.ts";
import { dimension, type Frame, frameSchema, placeInputs } from "../frame.ts";
import { limits } from "../limits.ts";
import { sum } from "../numerics/vectors.ts";
import { ifSound } from "../schemas.ts";
import { faultInCounts, type RowQueryKind } from "./kind.ts";
import { type Layout, splitReply } from "./layout.ts";

export const mostBins = 16;
export const mostColumns = 256;
export const mostPartners = 8;
/** Standardized values and residuals are clipped to this, so that a few wild rows decide nothing. */
export const largestValue = 3;

const tileRows = 256;
const coordinate = z.int().nonnegative();

/** Some columns of a regression, as functions of the standardized coordinates. */
const termSchema = z.discriminatedUnion("kind", [
  /** The coordinate itself, and then ever faster cosines of its position. */
  z.strictObject({ kind: z.literal("curve"), coordinate, size: z.int().min(1).max(mostBins) }),
  /** One column, with a score for each level of the category that begins at this coordinate. */
  z.strictObject({
    kind: z.literal("levels"),
    coordinate,
    scores: z.array(z.number().min(-largestValue).max(largestValue)).min(1).max(limits.levels),
  }),
  z.strictObject({ kind: z.literal("product"), coordinate, partner: coordinate }),
]);
export type Term = z.infer<typeof termSchema>;

export const columnsOfTerm = (term: Term): number => (term.kind === "curve" ? term.size : 1);

/** A constant comes before the terms' columns. */
export const columnCount = (terms: readonly Term[]): number => 1 + sum(terms.map(columnsOfTerm));

const lastCoordinate = (term: Term): number =>
  term.kind === "levels"
    ? term.coordinate + term.scores.length - 1
    : Math.max(term.coordinate, term.kind === "product" ? term.partner : 0);

const termsSchema = z
  .array(termSchema)
  .max(mostColumns)
  .refine((terms) => columnCount(terms) <= mostColumns, ifSound("there are too many columns"));

const effectsSchema = z
  .strictObject({
    kind: z.literal("effects"),
    frame: frameSchema,
    fraction: z.number().positive().max(1),
    /** These standardize each of the frame's centered coordinates, and then its first target. */
    centers: z.array(z.number()).max(limits.coordinates + 1),
    scales: z.array(z.number().positive()).max(limits.coordinates + 1),
    /** What is known so far. The residual is what it leaves of the standardized target, in units of `scale`. */
    model: z.strictObject({
      terms: termsSchema,
      coefficients: z.array(z.number()).max(mostColumns),
      scale: z.number().positive(),
    }),
    /** Sums the residual in so many bins of each number, and at each level of a category. 0 asks for neither. */
    bins: z.int().min(0).max(mostBins),
    /** Sums the residual times each of these coordinates times every coordinate. */
    partners: z.array(coordinate).max(mostPartners),
    /** Sums the normal equations of these. */
    terms: termsSchema,
  })
  .refine(({ frame, centers, scales, model, partners, terms }) => {
    const size = dimension(frame);
    return (
      centers.length === size + 1 &&
      scales.length === size + 1 &&
      model.coefficients.length === columnCount(model.terms) &&
      [...partners, ...[...terms, ...model.terms].map(lastCoordinate)].every((place) => place < size)
    );
  }, ifSound("its parts do not match the frame's coordinates"));
export type EffectsQuery = z.infer<typeof effectsSchema>;

/** One way to sort all rows into cells: by the levels of a category, or by the bins of any other coordinate. */
export interface Axis {
  readonly input: string;
  readonly coordinate: number;
  readonly isCategory: boolean;
  /** Its cells' place among those of all axes. */
  readonly start: number;
  readonly end: number;
}

export function axesOf(frame: Frame, bins: number): Axis[] {
  const axes: Axis[] = [];
  for (const { name, kind, center, offset } of bins > 0 ? placeInputs(frame).values() : []) {
    const isCategory = kind === "category";
    for (let d = 0; d < (isCategory ? 1 : center.length); d++) {
      const start = axes.at(-1)?.end ?? 0;
      axes.push({
        input: name,
        coordinate: offset + d,
        isCategory,
        start,
        end: start + (isCategory ? center.length : bins),
      });
    }
  }
  return axes;
}

function layoutOf({ frame, bins, partners, terms }: EffectsQuery): Layout {
  const cells = axesOf(frame, bins).at(-1)?.end ?? 0;
  const size = dimension(frame) + 1;
  const ofDegree = (degree: number) => ({ perRow: largestValue ** degree });
  return [
    { name: "rows", length: 1 },
    { name: "target", length: 2, range: "any" },
    { name: "sums", length: size, range: ofDegree(1) },
    { name: "squares", length: size, range: ofDegree(2) },
    { name: "powers", length: 4, range: ofDegree(3) },
    { name: "counts", length: cells, range: "whole" },
    { name: "residuals", length: cells, range: ofDegree(1) },
    { name: "magnitudes", length: cells, range: ofDegree(1) },
    { name: "products", length: partners.length * size, range: ofDegree(3) },
    { name: "squaredProducts", length: partners.length * size, range: ofDegree(6) },
    { name: "gram", length: triangleLength(columnCount(terms) + 2), range: ofDegree(4) },
  ];
}

export function partsOfEffects(query: EffectsQuery, given?: Float64Array) {
  const { reply, segments } = splitReply(layoutOf(query), given);
  const [rows, target, sums, squares, powers, counts, residuals, magnitudes, products, squaredProducts, gram] =
    segments;
  return {
    reply,
    rows,
    /** Σ y and Σ y², before it is standardized. */
    target,
    /** Of each standardized coordinate u, and then of the target. */
    sums,
    squares,
    /** Of the residual: Σ r, Σ r², Σ r³ and Σ |r|³. */
    powers,
    /** For each cell, Σ 1, Σ r and Σ |r|. */
    counts,
    residuals,
    magnitudes,
    /** [partners, D + 1]: Σ r · partner · u, with u = 1 in the last place, and the sums of their squares. */
    products,
    squaredProducts,
    /** Of the terms' columns, then the standardized target, and then |r|. */
    gram,
  };
}

const clip = (value: number): number => Math.max(-largestValue, Math.min(largestValue, value));

const squash = (value: number): number => value / Math.sqrt(value * value + 4);
const widest = squash(largestValue);

/** From 0 to 1, and finest in the middle, where most rows are. */
const positionOf = (value: number): number => 0.5 + squash(value) / (2 * widest);

/** A centered indicator is above 0 at the row's own level alone. The level is −1 for a label that the frame lacks. */
function levelIn(values: Float64Array, first: number, count: number): number {
  for (let level = 0; level < count; level++) if (values[first + level] > 0) return level;
  return -1;
}

function writeColumns(terms: readonly Term[], values: Float64Array, out: Float64Array): void {
  let at = 0;
  out[at++] = 1;
  for (const term of terms) {
    const value = values[term.coordinate];
    if (term.kind === "product") out[at++] = value * values[term.partner];
    else if (term.kind === "levels") out[at++] = term.scores[levelIn(values, term.coordinate, term.scores.length)] ?? 0;
    else {
      out[at++] = value;
      const first = Math.cos(Math.PI * positionOf(value));
      for (let k = 1, cos = first, previous = 1; k < term.size; k++) {
        out[at++] = cos;
        cos = 2 * first * cos - previous;
        previous = out[at - 1];
      }
    }
  }
}

/** How the residual of a small additive model varies with every input, and the normal equations of a next model. */
export const effects: RowQueryKind<EffectsQuery> = {
  name: "effects",
  schema: () => effectsSchema,
  reveals: "sums",
  inWords:
    "For each label, or each of up to 16 ranges, of every column: the number of rows, and totals of their target. Also totals of products of columns. They show which columns matter",
  scope: ({ frame, fraction }) => ({ frame, fraction }),
  layout: layoutOf,
  fault(query, reply) {
    const { rows, counts } = partsOfEffects(query, reply);
    return faultInCounts(rows) ?? faultInCounts(counts);
  },
  answer(query, rows) {
    const { frame, centers, scales, model, bins, partners, terms } = query;
    const parts = partsOfEffects(query);
    const { target, sums, squares, powers, counts, residuals, magnitudes, products, squaredProducts } = parts;
    const [size, width, axes] = [dimension(frame), columnCount(terms), axesOf(frame, bins)];
    const [values, known] = [new Float64Array(size + 1), new Float64Array(model.coefficients.length)];
    const [design, gram] = [Matrix.zeros(tileRows, width + 2), Matrix.zeros(width + 2, width + 2)];

    function addToCells(residual: number): void {
      for (const { coordinate, isCategory, start, end } of axes) {
        const cell = isCategory
          ? levelIn(values, coordinate, end - start)
          : Math.min(bins - 1, Math.floor(bins * positionOf(values[coordinate])));
        if (cell < 0) continue;
        counts[start + cell]++;
        residuals[start + cell] += residual;
        magnitudes[start + cell] += Math.abs(residual);
      }
    }
    function addProducts(residual: number): void {
      for (let p = 0; p < partners.length; p++) {
        const weight = residual * values[partners[p]];
        for (let d = 0, at = p * (size + 1); d <= size; d++, at++) {
          const product = d < size ? weight * values[d] : weight;
          products[at] += product;
          squaredProducts[at] += product * product;
        }
      }
    }

    for (const { x, y } of rows.tiles(tileRows)) {
      for (let i = 0; i < x.rows; i++) {
        target[0] += y.get(i, 0);
        target[1] += y.get(i, 0) ** 2;
        for (let d = 0; d <= size; d++) {
          values[d] = clip(((d < size ? x.get(i, d) : y.get(i, 0)) - centers[d]) / scales[d]);
          sums[d] += values[d];
          squares[d] += values[d] * values[d];
        }
        writeColumns(model.terms, values, known);
        let left = values[size];
        for (let j = 0; j < known.length; j++) left -= model.coefficients[j] * known[j];
        const residual = clip(left / model.scale);
        powers[0] += residual;
        powers[1] += residual * residual;
        powers[2] += residual * residual * residual;
        powers[3] += residual * residual * Math.abs(residual);
        addToCells(residual);
        addProducts(residual);
        writeColumns(terms, values, design.row(i));
        design.set(i, width, values[size]);
        design.set(i, width + 1, Math.abs(residual));
      }
      parts.rows[0] += x.rows;
      const filled = design.block(0, 0, x.rows, design.cols);
      multiply(filled.t, filled, { into: gram, accumulate: true, only: "lower" });
    }
    packLower(gram, parts.gram);
    return parts.reply;
  },
  /** The totals give what an axis hides, so it hides the next smallest cells too, until that is enough rows. */
  withhold(query, reply, leastRows) {
    const { rows, counts, residuals, magnitudes } = partsOfEffects(query, reply);
    for (const { start, end } of axesOf(query.frame, query.bins)) {
      const cells = Array.from({ length: end - start }, (_, i) => start + i).sort((a, b) => counts[a] - counts[b]);
      let hidden = rows[0] - sum(counts.subarray(start, end));
      for (const cell of cells) {
        if (counts[cell] >= leastRows && (hidden === 0 || hidden >= leastRows)) break;
        hidden += counts[cell];
        for (const sums of [counts, residuals, magnitudes]) sums[cell] = 0;
      }
    }
    return { reply };
  },
};
