import { type Matrix, unpackSymmetric } from "../compute/index.ts";
import type { Nodes } from "../shared/federation.ts";
import { coordinateScales, dimension, type Frame, placeInputs, targetScale } from "../shared/frame.ts";
import { betaCdf } from "../shared/likelihoods/special.ts";
import { type Regression, regress } from "../shared/numerics/least-squares.ts";
import {
  columnCount,
  columnsOfTerm,
  type EffectsQuery,
  mostBins,
  mostColumns,
  mostPartners,
  partsOfEffects,
  type Term,
} from "../shared/queries/effects.ts";
import { type Association, associations } from "./associations.ts";

export interface Effect {
  readonly input: string;
  /** The part of the target's variance that it explains beyond the other significant inputs. */
  readonly share: number;
  readonly isSignificant: boolean;
}

/** The chance that one look at all inputs takes in any that does not matter. */
const falseAlarmRate = 0.05;
const fewestRows = 20;
const rowsPerBin = 40;
const rowsPerColumn = 5;
const mostRows = 100_000;
const mostCells = 4e7;
const mostRescalings = 3;
const mostFits = 3;
/** At the first fit. Taking in more would leave each too coarse a curve. */
const firstIntake = 12;
const coarsestCurve = 4;
const mostProducts = 16;
/** With very many rows, what a model misses of one input shows in those that go with it. This is of what it leaves. */
const leastGain = 1e-3;

type Model = EffectsQuery["model"];

/**
 * Every input, the significant ones first, and each group by its share. It looks for what each input has to do with
 * the residual, fits those found together, and looks again. A site may decline.
 */
export async function screenInputs(nodes: Nodes, frame: Frame, allRows: number): Promise<Effect[]> {
  if (allRows < fewestRows || frame.inputs.length === 0)
    return frame.inputs.map(({ name }) => ({ input: name, share: 0, isSignificant: false }));
  const rows = Math.min(allRows, mostRows, mostCells / dimension(frame));
  const plain = await standardize(nodes, frame, rows / allRows);
  const bins = Math.max(4, Math.min(mostBins, Math.floor(rows / rowsPerBin)));
  const threshold = falseAlarmRate / frame.inputs.length;

  let { model } = plain;
  let taken: Association[] = [];
  let products: Term[] = [];
  const rejected = new Set<string>();
  for (let fits = 0; ; fits++) {
    const partners = taken.flatMap(({ input }) => coordinatesToMultiply(frame, input)).slice(0, mostPartners);
    const query = { ...plain, model, bins, partners };
    const found = associations(query, (await nodes.sum(query)).total)
      .map((association) => ({ ...association, share: association.share * model.scale ** 2 }))
      .sort((a, b) => b.share - a.share || a.chance - b.chance);
    const isTaken = ({ input }: Association) => taken.some((other) => other.input === input);
    const clear = found.filter(({ input, chance }) => chance < threshold && !rejected.has(input));
    const fresh = clear.filter((association) => !isTaken(association));
    const freshProducts = clear.flatMap(({ product }) => (product && product.chance < threshold ? product.term : []));

    const room = Math.min(mostColumns - 1, Math.floor(rows / rowsPerColumn));
    const candidates = [...taken, ...fresh.slice(0, firstIntake << fits)];
    const pairs = distinct([...products, ...freshProducts, ...productsAmong(frame, candidates.slice(0, 4))]);
    const design = designFor(frame, candidates, pairs.slice(0, Math.min(mostProducts, room >> 2)), room);
    const hasNews = design.inputs.length > taken.length || (freshProducts.length > 0 && products.length < mostProducts);
    if (!hasNews || fits === mostFits) {
      const rest = found.filter((association) => !isTaken(association));
      return [...taken, ...rest]
        .map((it) => ({ input: it.input, share: it.share, isSignificant: isTaken(it) || fresh.includes(it) }))
        .sort((a, b) => Number(b.isSignificant) - Number(a.isSignificant) || b.share - a.share);
    }

    const fitting = { ...plain, model, terms: design.terms.map(({ term }) => term) };
    const { gram } = partsOfEffects(fitting, (await nodes.sum(fitting)).total);
    ({ model, taken } = prune(design, unpackSymmetric(gram, columnCount(fitting.terms) + 2)));
    for (const { input } of design.inputs) if (!taken.some((kept) => kept.input === input)) rejected.add(input);
    products = model.terms.filter(({ kind }) => kind === "product");
  }
}

/** Centers and scales by the clipped values' moments, again and again while heavy tails make those shrink. */
async function standardize(nodes: Nodes, frame: Frame, fraction: number): Promise<EffectsQuery> {
  const isLevel = [...frame.inputs.flatMap(({ kind, center }) => center.map(() => kind === "category")), false];
  const scales = [...coordinateScales(frame), targetScale(frame)].map((scale, d) => (isLevel[d] ? 1 : scale));
  const centers = scales.map(() => 0);
  const model = { terms: [], coefficients: [0], scale: 1 };
  const last = scales.length - 1;
  const query = (): EffectsQuery => ({
    ...{ kind: "effects", frame, fraction, model, bins: 0, partners: [], terms: [] },
    centers: [...centers],
    scales: [...scales],
  });
  for (let round = 0, isSettled = false; round < mostRescalings && !isSettled; round++) {
    const { rows, target, sums, squares } = partsOfEffects(query(), (await nodes.sum(query())).total);
    if (round === 0) {
      // The frame of labels or counts says nothing of their spread, so clipping by it would mislead.
      sums[last] = target[0] / scales[last];
      squares[last] = target[1] / scales[last] ** 2;
    }
    isSettled = round > 0;
    for (const d of scales.keys()) {
      const mean = sums[d] / rows[0];
      const deviation = Math.sqrt(squares[d] / rows[0] - mean ** 2);
      if (isLevel[d] || !(deviation > 1e-6 * Math.abs(mean))) continue;
      centers[d] += mean * scales[d];
      scales[d] *= deviation;
      if (deviation < 0.8) isSettled = false;
    }
  }
  return query();
}

/** Of a category with many levels, none is worth the few places for partners. */
function coordinatesToMultiply(frame: Frame, input: string): number[] {
  const { kind, center = [], offset = 0 } = placeInputs(frame).get(input) ?? {};
  const coordinates = center.map((_, d) => offset + d);
  return kind !== "category" ? coordinates : center.length <= 4 ? coordinates.slice(1) : [];
}

function productsAmong(frame: Frame, inputs: readonly Association[]): Term[] {
  const firsts = inputs.flatMap(({ input }) => coordinatesToMultiply(frame, input).slice(0, 1));
  return firsts.flatMap((coordinate, i) =>
    firsts.slice(0, i).map((partner): Term => ({ kind: "product", coordinate, partner })),
  );
}

const coordinatesOf = (term: Term): number[] =>
  term.kind === "product" ? [term.coordinate, term.partner] : [term.coordinate];

const distinct = (terms: readonly Term[]): Term[] => [
  ...new Map(terms.map((term) => [coordinatesOf(term).sort().join(), term])).values(),
];

interface Design {
  /** Those that there was room for, the strongest first. */
  readonly inputs: readonly Association[];
  /** With the inputs that each reads, and its columns in the normal equations. */
  readonly terms: readonly {
    readonly term: Term;
    readonly reads: readonly string[];
    readonly columns: readonly number[];
  }[];
}

/** Curves as fine as `room` columns allow. */
function designFor(frame: Frame, candidates: readonly Association[], products: readonly Term[], room: number): Design {
  const termsOf = ({ input, levelTerms }: Association, size: number): readonly Term[] =>
    levelTerms.length > 0
      ? levelTerms
      : coordinatesToMultiply(frame, input).map((coordinate) => ({ kind: "curve", coordinate, size }));
  const hasRoom = (inputs: readonly Association[], size: number) =>
    columnCount([...inputs.flatMap((input) => termsOf(input, size)), ...products]) <= room + 1;
  const inputs = candidates.filter((_, i) => hasRoom(candidates.slice(0, i + 1), coarsestCurve));
  let size = mostBins;
  while (size > coarsestCurve && !hasRoom(inputs, size)) size--;

  const names = frame.inputs.flatMap(({ name, center }) => center.map(() => name));
  let end = 1;
  const terms = [...inputs.flatMap((input) => termsOf(input, size)), ...products].flatMap((term) => {
    const reads = coordinatesOf(term).map((coordinate) => names[coordinate]);
    if (!reads.every((name) => inputs.some(({ input }) => input === name))) return [];
    return { term, reads, columns: Array.from({ length: columnsOfTerm(term) }, () => end++) };
  });
  return { inputs, terms };
}

/** From the weakest up, drops each input that adds nothing to the others, in the target or in the residual's size. */
function prune(design: Design, gram: Matrix): { model: Model; taken: Association[] } {
  const rows = gram.get(0, 0);
  const responses = [gram.rows - 2, gram.rows - 1];
  const fitOn = (columns: readonly number[]) =>
    responses.map((response) => regress(gram, gram.row(response), [0, ...columns], 1e-6));
  const allColumns = (terms: Design["terms"]) => terms.flatMap(({ columns }) => columns);
  const variation = responses.map((response) => gram.get(response, response) - gram.get(response, 0) ** 2 / rows);

  /** An F test. `scored`: the degrees of freedom that went into the scores of a category's levels. */
  function compare(wide: Regression, narrow: Regression, r: number, scored: number) {
    const left = Math.max(0, gram.get(responses[r], responses[r]) - wide.explained);
    const [gain, freedom] = [wide.explained - narrow.explained, Math.max(scored, wide.rank - narrow.rank)];
    const share = (gain - (freedom * left) / (rows - wide.rank)) / variation[r];
    const chance =
      freedom > 0 && gain > leastGain * left ? betaCdf((rows - wide.rank) / 2, freedom / 2, left / (left + gain)) : 1;
    return { chance, share: Math.max(0, share) || 0 };
  }

  let { terms } = design;
  let whole = fitOn(allColumns(terms));
  const taken: Association[] = [];
  for (const candidate of design.inputs.toReversed()) {
    const own = terms.filter(({ reads }) => reads.includes(candidate.input));
    const others = terms.filter((term) => !own.includes(term));
    const without = fitOn(allColumns(others));
    // A weak slope or bend would be lost among the degrees of freedom of a whole curve.
    const coarse = fitOn([...allColumns(others), ...own.flatMap(({ columns }) => columns.slice(0, 3))]);
    const scored = Math.max(0, ...own.map(({ term }) => (term.kind === "levels" ? term.scores.length - 1 : 0)));
    const tests = [whole, coarse].flatMap((fits) => fits.map((fit, r) => compare(fit, without[r], r, scored)));
    if (tests.some(({ chance }) => chance < falseAlarmRate / (tests.length * design.inputs.length)))
      taken.push({ ...candidate, share: tests[0].share });
    else [terms, whole] = [others, without];
  }
  const [{ coefficients, explained }] = whole;
  const variance = (gram.get(responses[0], responses[0]) - explained) / rows;
  return {
    model: {
      terms: terms.map(({ term }) => term),
      coefficients: [...coefficients],
      scale: Math.sqrt(Math.max(1e-6, variance)),
    },
    taken: taken.sort((a, b) => b.share - a.share),
  };
}
