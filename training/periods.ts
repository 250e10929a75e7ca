import { unpackSymmetric } from "../compute/index.ts";
import type { Nodes } from "../shared/federation.ts";
import { type Frame, placeInputs } from "../shared/frame.ts";
import type { ComplexVector } from "../shared/numerics/fourier.ts";
import { regress } from "../shared/numerics/least-squares.ts";
import { indices } from "../shared/numerics/vectors.ts";
import {
  mostCycles,
  mostFrequencies,
  mostHarmonics,
  type PeriodogramQuery,
  partsOfPeriodogram,
  rangeInDeviations,
  termCount,
  termsPerCycle,
  trendTerms,
} from "../shared/queries/periodogram.ts";
import { type Peak, resolution, Spectrum } from "./spectrum.ts";

export interface Period {
  /** In the input's own units, which are seconds for times. */
  readonly period: number;
  /** The part of the detrended variance that the cycle and its harmonics explain, beyond the stronger cycles. */
  readonly share: number;
}

export interface RankedPeriod extends Period {
  readonly isSignificant: boolean;
}

const fewestRows = 16;
/** Each frequency is two sums of the target, so these are always fewer than the rows of all sites together. */
const rowsPerFrequency = 3;
const rowsToFitCycles = 100_000;
const falseAlarmRate = 0.01;
const fewestCycles = 2.8;
const leastShare = 1e-3;
const calendarSeconds = [1, 7, 365.25].map((days) => days * 86_400);

/** The significant cycles of the target along one input: at most three, the strongest first. A site may decline. */
export async function findPeriods(nodes: Nodes, frame: Frame, input: string, rows: number): Promise<Period[]> {
  const ranked = await rankPeriods(nodes, frame, input, rows);
  return ranked.flatMap(({ isSignificant, ...period }) => (isSignificant ? period : [])).slice(0, 3);
}

/**
 * The significant cycles, and then the likeliest of the rest. One sum finds the trend, one the spectrum of what that
 * leaves, and one fits the peaks together. Rows that are too dense for one spectrum get a second, of a short stretch.
 */
export async function rankPeriods(nodes: Nodes, frame: Frame, input: string, rows: number): Promise<RankedPeriod[]> {
  const placed = placeInputs(frame).get(input);
  if (rows < fewestRows || (placed?.kind !== "number" && placed?.kind !== "time")) return [];
  const range = rangeInDeviations * placed.scale;
  const noTrend = new Array<number>(trendTerms).fill(0);
  const plain: PeriodogramQuery = {
    kind: "periodogram",
    frame,
    input,
    fraction: 1,
    trend: noTrend,
    cycles: [],
    harmonics: 1,
  };

  const raw = await ask(nodes, plain);
  const trend = regress(raw.gram, raw.products, trendColumns);
  const left = raw.squares - trend.explained;
  if (raw.rows < fewestRows || left <= 1e-12 * raw.squares) return [];
  const detrended = { ...plain, trend: [...trend.coefficients] };
  const peaks = await findPeaks(nodes, detrended, raw.rows, Math.sqrt(left / raw.rows));

  const calendar = placed.kind === "time" ? calendarSeconds : [];
  const onCalendar = ({ frequency, error }: Peak) =>
    calendar.find((seconds) => Math.abs(range / seconds - frequency) <= error);
  const candidates = fundamentals(peaks)
    .slice(0, Math.min(mostCycles, Math.floor(raw.rows / 12)))
    .map((peak) => ({ ...peak, frequency: range / (onCalendar(peak) ?? range / peak.frequency) }));
  if (candidates.length === 0) return [];
  const cycles = await fitCycles(nodes, detrended, candidates, raw.rows);
  return cycles.map(({ peak, refined, share }) => ({
    period: onCalendar(peak) ?? range / refined,
    share,
    isSignificant: isSignificant(peak) && share >= leastShare,
  }));
}

const columnsFrom = (start: number, count: number): number[] => [...indices(start, start + count)];
const trendColumns = columnsFrom(0, trendTerms);

const isSignificant = ({ falseAlarm, cycles }: Peak): boolean => falseAlarm < falseAlarmRate && cycles >= fewestCycles;

async function ask(nodes: Nodes, query: PeriodogramQuery) {
  const { rows, gram, squares, ...parts } = partsOfPeriodogram(query, (await nodes.sum(query)).total);
  return { ...parts, rows: rows[0], squares: squares[0], gram: unpackSymmetric(gram, termCount(query)) };
}

/** Part of the range, and how many frequencies its rows bear. */
interface Stretch {
  readonly center: number;
  readonly width: number;
  readonly frequencies: number;
}

const frequenciesFor = (rows: number): number => Math.min(mostFrequencies, Math.floor(rows / rowsPerFrequency));
const highestFrequency = ({ frequencies, width }: Stretch): number => frequencies / width;

/** In cycles over the whole range, and in the target's units. `scale`: the rms residual. */
async function findPeaks(nodes: Nodes, query: PeriodogramQuery, rows: number, scale: number): Promise<Peak[]> {
  async function lookAt(stretch: Stretch) {
    const { spectrum, window } = await ask(nodes, { ...query, spectrum: { ...stretch, scale } });
    const found = window.re[0] < fewestRows ? [] : new Spectrum(spectrum, window).peaks(256);
    const peaks = found.map((peak) => ({
      ...peak,
      frequency: peak.frequency / stretch.width,
      error: peak.error / stretch.width,
      variance: peak.variance * scale ** 2,
    }));
    return { peaks, window };
  }
  const whole = { center: 0, width: 1, frequencies: frequenciesFor(rows) };
  const { peaks, window } = await lookAt(whole);
  const stretch = densestStretch(window);
  if (highestFrequency(stretch) < 2 * whole.frequencies) return peaks;
  const faster = (await lookAt(stretch)).peaks.filter(({ frequency }) => frequency > whole.frequencies - 2);
  return [...peaks, ...faster].sort((a, b) => a.falseAlarm - b.falseAlarm);
}

/** The widest stretch that shows nearly as fast a cycle as any does. The window is the transform of the rows' density. */
function densestStretch({ re, im }: ComplexVector): Stretch {
  function rowsIn(center: number, width: number): number {
    let rows = width * re[0];
    for (let k = 1; k < Math.min(re.length, 128); k++) {
      const angle = 2 * Math.PI * k * center;
      rows += ((re[k] * Math.cos(angle) - im[k] * Math.sin(angle)) * 2 * Math.sin(Math.PI * k * width)) / (Math.PI * k);
    }
    return rows;
  }
  const stretches = [2, 4, 8, 16].map((parts) => {
    const centers = Array.from({ length: 4 * parts - 3 }, (_, i) => (i + 2) / (4 * parts) - 0.5);
    const counts = centers.map((center) => rowsIn(center, 1 / parts));
    const most = Math.max(...counts);
    const frequencies = most < 4 * fewestRows ? 0 : frequenciesFor(most);
    return { center: centers[counts.indexOf(most)], width: 1 / parts, frequencies };
  });
  const highest = Math.max(...stretches.map(highestFrequency));
  return stretches.find((stretch) => highestFrequency(stretch) >= 0.7 * highest) ?? stretches[0];
}

/** Which harmonic of `base` a peak is, or 0 if it is none. */
function harmonicOf(base: Peak, peak: Peak): number {
  const order = Math.round(peak.frequency / base.frequency);
  const slack = Math.min(order * base.error + peak.error, base.frequency / 8);
  return order >= 2 && order <= 64 && Math.abs(peak.frequency - order * base.frequency) <= slack ? order : 0;
}

/** Where weekends change the day's shape, the week may show only as a pair of peaks about one of the day's harmonics. */
function modulations(clear: readonly Peak[]): Peak[] {
  const strongest = clear.toSorted((a, b) => b.variance - a.variance).slice(0, 12);
  for (const [rank, carrier] of strongest.entries()) {
    const lesser = strongest.slice(rank + 1).filter((peak) => !harmonicOf(strongest[0], peak));
    for (const upper of lesser) {
      const beat = { ...upper, frequency: upper.frequency - carrier.frequency, error: upper.error + carrier.error };
      const isAt = (frequency: number) => (peak: Peak) =>
        Math.abs(peak.frequency - frequency) < peak.error + beat.error;
      const order = beat.frequency < fewestCycles * resolution ? 0 : harmonicOf(beat, carrier);
      if (!order || !lesser.some(isAt(carrier.frequency - beat.frequency))) continue;
      return clear.some(isAt(beat.frequency)) ? [] : [{ ...beat, frequency: carrier.frequency / order, variance: 0 }];
    }
  }
  return [];
}

/** The peaks that are cycles of their own: the significant ones by strength, and then the rest, likeliest first. */
function fundamentals(peaks: readonly Peak[]): Peak[] {
  const clear = peaks.filter(isSignificant);
  // Where a harmonic says to look, less evidence is enough.
  const implied = peaks.flatMap((base) => {
    if (isSignificant(base) || base.cycles < fewestCycles) return [];
    const harmonic = clear.find(
      (peak) =>
        [2, 3, 4].includes(harmonicOf(base, peak)) && base.chance < (base.variance > peak.variance ? 0.03 : 1e-3),
    );
    return harmonic ? { ...base, falseAlarm: harmonic.falseAlarm } : [];
  });
  const lines = [...clear, ...implied, ...modulations(clear)].sort((a, b) => b.variance - a.variance);

  /** A day is a week's seventh harmonic, but towers over the fifth to the ninth. */
  function belongsTo(base: Peak, peak: Peak): boolean {
    const order = harmonicOf(base, peak);
    const isRival = (other: Peak) =>
      other !== peak &&
      Math.abs(harmonicOf(base, other) - order) <= Math.max(2, order / 3) &&
      3 * other.variance > peak.variance;
    const isFaint = peak.variance * order < base.variance / 2 && order !== 7 && order <= 32;
    return order > 0 && (order <= 4 || isFaint || lines.some(isRival));
  }
  /** A cycle whose strength or phase drifts has lesser peaks close by. */
  const isSideband = (peak: Peak) =>
    lines.some(
      ({ frequency, variance }) =>
        variance > peak.variance && Math.abs(frequency - peak.frequency) < Math.max(0.02 * frequency, 2 * resolution),
    );
  const weak = peaks.filter(
    ({ frequency }) => !lines.some((line) => Math.abs(line.frequency - frequency) < resolution),
  );
  return [...lines, ...weak].filter((peak) => !isSideband(peak) && !lines.some((base) => belongsTo(base, peak)));
}

/** Regresses on the peaks in turn, and drops those that the earlier ones explain, such as a harmonic's alias. */
async function fitCycles(nodes: Nodes, detrended: PeriodogramQuery, peaks: readonly Peak[], allRows: number) {
  const harmonics = Math.max(1, Math.min(mostHarmonics, Math.floor(allRows / (8 * peaks.length))));
  const { rows, gram, products, squares } = await ask(nodes, {
    ...detrended,
    fraction: Math.min(1, rowsToFitCycles / allRows),
    cycles: peaks.map(({ frequency }) => frequency),
    harmonics,
  });
  // Under regular sampling, a high harmonic can be all but equal to a low one.
  const fitOn = (columns: readonly number[]) => regress(gram, products, columns, 1e-3);
  let columns = trendColumns;
  let fit = fitOn(columns);
  const total = squares - fit.explained;
  const cycles = [];
  /** What a harmonic beyond those fitted may explain, if it is too fast for the rows and so shows as a slower cycle. */
  let aliased = 0;
  for (const [i, peak] of peaks.entries()) {
    const ownCycles = peaks.filter(isSignificant).map((other) => harmonicOf(peak, other));
    const own = columnsFrom(trendTerms + i * termsPerCycle(harmonics), termsPerCycle(harmonics)).filter(
      (_, term) => term < 4 || !ownCycles.includes(term >> 1),
    );
    const gain = fitOn([...columns, ...own.slice(0, 4)]).explained - fit.explained;
    if (gain <= Math.max(aliased, (rows * peak.variance) / 4)) continue;
    const wider = fitOn([...columns, ...own]);
    if (harmonics === mostHarmonics && 2 * harmonics * peak.cycles > allRows)
      aliased += wider.explained - fitOn([...columns, ...own.slice(0, -4)]).explained;
    const byChance = ((wider.rank - fit.rank) * (squares - wider.explained)) / Math.max(1, rows - wider.rank);
    const share = Math.max(0, Math.min(1, (wider.explained - fit.explained - byChance) / total));
    // (a + a′t) cos + (b + b′t) sin gains phase at the rate (a′b − ab′) / (a² + b²).
    const [a, b, aSlope, bSlope] = wider.coefficients.subarray(columns.length);
    const shift = (aSlope * b - a * bSlope) / (2 * Math.PI * (a ** 2 + b ** 2)) || 0;
    cycles.push({ peak, share, refined: peak.frequency + Math.max(-peak.error, Math.min(peak.error, shift)) });
    [columns, fit] = [[...columns, ...own], wider];
  }
  const clear = cycles.filter(({ peak }) => isSignificant(peak)).sort((a, b) => b.share - a.share);
  return [...clear, ...cycles.filter(({ peak }) => !isSignificant(peak))];
}
