import { z } from "zod";
import { Matrix, multiply, packLower, triangleLength } from "../../compute/index.ts";
import { assert, GaussipError } from "../errors.ts";
import { frameSchema, placeInputs } from "../frame.ts";
import { FourierSums } from "../numerics/fourier.ts";
import { ifSound, nameSchema } from "../schemas.ts";
import { faultInCounts, faultInSquares, type RowQueryKind } from "./kind.ts";
import { type Layout, splitReply } from "./layout.ts";

/** The rows that count lie in a range of this many standard deviations about the mean. A row's place in it is within ±½. */
export const rangeInDeviations = 4;
export const trendTerms = 5;
export const mostCycles = 6;
export const mostHarmonics = 8;
export const mostFrequencies = 4096;

/** In the spectrum a residual counts as at most this many `scale`s, so that a few wild rows do not drown it. */
const largestResidual = 6;
const tileRows = 1024;

const periodogramSchema = z
  .strictObject({
    kind: z.literal("periodogram"),
    frame: frameSchema,
    input: nameSchema,
    fraction: z.number().positive().max(1),
    /** The Chebyshev coefficients of a trend. What it leaves of the first target is the residual. */
    trend: z.array(z.number()).length(trendTerms),
    /** Frequencies to regress the residual on, in cycles over the range, each with so many harmonics. */
    cycles: z.array(z.number().positive().max(1e9)).max(mostCycles),
    harmonics: z.int().min(1).max(mostHarmonics),
    /** Fourier sums over a stretch of the range, at 0, 1, … cycles over that stretch. */
    spectrum: z
      .strictObject({
        center: z.number().min(-0.5).max(0.5),
        width: z.number().min(1e-3).max(1),
        frequencies: z.int().min(1).max(mostFrequencies),
        scale: z.number().positive(),
      })
      .optional(),
  })
  .refine(
    ({ frame, input }) => frame.inputs.some(({ name, kind }) => name === input && ["number", "time"].includes(kind)),
    ifSound("the input is not one of the frame's numbers or times"),
  );
export type PeriodogramQuery = z.infer<typeof periodogramSchema>;

/** cos and sin, both again times the place, and then cos and sin of each higher harmonic. */
export const termsPerCycle = (harmonics: number): number => 2 + 2 * harmonics;

export const termCount = ({ cycles, harmonics }: PeriodogramQuery): number =>
  trendTerms + cycles.length * termsPerCycle(harmonics);

function layoutOf(query: PeriodogramQuery): Layout {
  const frequencies = query.spectrum?.frequencies ?? 0;
  return [
    { name: "rows", length: 1 },
    { name: "gram", length: triangleLength(termCount(query)), range: { perRow: 1 } },
    { name: "products", length: termCount(query), range: "any" },
    { name: "squares", length: 1, range: "any" },
    { name: "spectrum", length: 2 * frequencies, range: { perRow: largestResidual } },
    // The same sums with 1 for the residual. A cycle at f shows at g by the window at g − f and at g + f.
    { name: "window", length: 4 * frequencies, range: { perRow: 1 } },
  ];
}

export function partsOfPeriodogram(query: PeriodogramQuery, given?: Float64Array) {
  const { reply, segments } = splitReply(layoutOf(query), given);
  const [rows, gram, products, squares, ...transforms] = segments;
  const [spectrum, window] = transforms.map((both) => ({
    re: both.subarray(0, both.length / 2),
    im: both.subarray(both.length / 2),
  }));
  return { reply, rows, gram, products, squares, spectrum, window };
}

function writeTerms({ cycles, harmonics }: PeriodogramQuery, place: number, out: Float64Array, start: number): void {
  let at = start;
  out[at++] = 1;
  out[at++] = 2 * place;
  for (; at < start + trendTerms; at++) out[at] = 4 * place * out[at - 1] - out[at - 2];
  for (const frequency of cycles) {
    const cos = Math.cos(2 * Math.PI * frequency * place);
    const sin = Math.sin(2 * Math.PI * frequency * place);
    out[at++] = cos;
    out[at++] = sin;
    out[at++] = place * cos;
    out[at++] = place * sin;
    for (let harmonic = 2, re = cos, im = sin; harmonic <= harmonics; harmonic++) {
      out[at++] = re * cos - im * sin;
      out[at++] = im * cos + re * sin;
      re = out[at - 2];
      im = out[at - 1];
    }
  }
}

/** Along one input: the normal equations of a trend and some cycles, and the Fourier sums of what a given trend leaves. */
export const periodogram: RowQueryKind<PeriodogramQuery> = {
  name: "periodogram",
  schema: () => periodogramSchema,
  reveals: "small counts",
  inWords:
    "How the rows and their target rise and fall along one column, to find cycles. It traces the target as finely as every second row of all sites together, so it can show single rows",
  alternative: "give each periodic term its period=",
  scope: ({ frame, fraction }) => ({ frame, fraction }),
  layout: layoutOf,
  fault(query, reply) {
    const { rows, squares } = partsOfPeriodogram(query, reply);
    return faultInCounts(rows) ?? faultInSquares(squares);
  },
  answer(query, rows) {
    const { trend, spectrum: stretch } = query;
    const input = placeInputs(query.frame).get(query.input);
    assert(input, "an input of the frame");
    const parts = partsOfPeriodogram(query);
    const size = termCount(query);
    const [terms, residuals] = [Matrix.zeros(tileRows, size), Matrix.zeros(tileRows, 1)];
    const gram = Matrix.zeros(size, size);
    const [spectrum, window] = [parts.spectrum, parts.window].map(({ re }) => new FourierSums(re.length));
    for (const { x, y } of rows.tiles(tileRows)) {
      let count = 0;
      for (let i = 0; i < x.rows; i++) {
        const place = x.get(i, input.offset) / (rangeInDeviations * input.scale);
        if (!(Math.abs(place) <= 0.5)) continue;
        writeTerms(query, place, terms.data, count * size);
        let residual = y.get(i, 0);
        for (let j = 0; j < trendTerms; j++) residual -= trend[j] * terms.data[count * size + j];
        residuals.data[count++] = residual;
        parts.squares[0] += residual * residual;
        if (!stretch) continue;
        const within = (place - stretch.center) / stretch.width;
        if (Math.abs(within) > 0.5) continue;
        spectrum.add(within, Math.max(-largestResidual, Math.min(largestResidual, residual / stretch.scale)));
        window.add(within, 1);
      }
      if (count === 0) continue;
      parts.rows[0] += count;
      const design = terms.block(0, 0, count, size);
      multiply(design.t, design, { into: gram, accumulate: true, only: "lower" });
      multiply(design.t, residuals.block(0, 0, count, 1), { into: Matrix.column(parts.products), accumulate: true });
    }
    packLower(gram, parts.gram);
    spectrum.writeTo(parts.spectrum);
    window.writeTo(parts.window);
    return parts.reply;
  },
  withhold(_query, reply, leastRows, isMasked) {
    if (isMasked || leastRows <= 1) return { reply };
    const reason = `A periodogram can show groups under this site's floor of ${leastRows} rows`;
    throw new GaussipError("refused", `${reason}, so it leaves only under --secure.`);
  },
};
