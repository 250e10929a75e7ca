// Seeded regression problems of many shapes. A seed draws the function as well as the rows.
import { seededRandom, standardNormal } from "../dist/shared/numerics/random.js";

const TEST_ROWS = 2000;
const WAVES = 200;

const times = (count, make) => Array.from({ length: count }, (_, index) => make(index));
const total = (values) => values.reduce((sum, value) => sum + value, 0);
const dot = (a, b) => total(a.map((value, index) => value * b[index]));
const between = (random, low, high) => low + (high - low) * random();
const pick = (random, count) => Math.floor(count * random());
const normals = (random, count) => times(count, () => standardNormal(random));

const exponential = (random) => -Math.log(1 - random());

function studentT(random, freedom) {
  const spread = normals(random, freedom);
  return standardNormal(random) / Math.sqrt(dot(spread, spread) / freedom);
}

/** Counts the arrivals before `rate`. */
function poisson(random, rate) {
  let count = -1;
  for (let time = 0; time <= rate; time += exponential(random)) count++;
  return count;
}

// A signal takes (random, inputs) and returns a function on the unit cube, whose variance is about 1.

/** A draw from a Matérn process with ν = freedom / 2, as a sum of waves whose frequencies follow Student's t. */
const field = (freedom, lengthscale) => (random, inputs) => {
  const scales = times(inputs, () => lengthscale * Math.sqrt(inputs) * between(random, 0.6, 1.6));
  const waves = times(WAVES, () => {
    const spread = normals(random, freedom);
    const stretch = Math.sqrt(freedom / dot(spread, spread));
    const frequency = scales.map((scale) => (stretch * standardNormal(random)) / scale);
    return { frequency, phase: 2 * Math.PI * random() };
  });
  return (x) => Math.sqrt(2 / WAVES) * total(waves.map(({ frequency, phase }) => Math.cos(dot(frequency, x) + phase)));
};
const [smooth, rough] = [field(30, 0.25), field(1, 0.25)];

function linear(random, inputs) {
  const slopes = normals(random, inputs);
  return (x) => (dot(slopes, x) - total(slopes) / 2) * Math.sqrt(12 / dot(slopes, slopes));
}

function additive(random, inputs) {
  const parts = times(inputs, () => smooth(random, 1));
  return (x) => total(parts.map((part, input) => part([x[input]]))) / Math.sqrt(inputs);
}

function interactions(random, inputs) {
  const weights = normals(random, inputs - 1);
  const products = (x) => weights.map((_, input) => 12 * (x[input] - 0.5) * (x[input + 1] - 0.5));
  return (x) => dot(weights, products(x)) / Math.hypot(...weights);
}

function steps(random, inputs) {
  const corner = () => ({ input: pick(random, inputs), edge: between(random, 0.15, 0.85) });
  const boxes = times(6, () => ({ corners: times(2, corner), height: standardNormal(random) }));
  const holds = (corners, x) => corners.every(({ input, edge }) => x[input] > edge);
  return (x) => total(boxes.map(({ corners, height }) => (holds(corners, x) ? height : 0)));
}

/** Along the first input, with one overtone. */
function periodic(random) {
  const [cycles, phase, overtone] = [between(random, 5, 25), 2 * Math.PI * random(), between(random, 0, 0.7)];
  return ([time]) =>
    1.3 * Math.sin(2 * Math.PI * cycles * time + phase) + overtone * Math.sin(4 * Math.PI * cycles * time);
}

const sumOf =
  (...signals) =>
  (random, inputs) => {
    const parts = signals.map((signal) => signal(random, inputs));
    return (x) => total(parts.map((part) => part(x)));
  };

const ofFirst = (count, signal) => (random) => {
  const part = signal(random, count);
  return (x) => part(x.slice(0, count));
};

const LABELS = 6;
const labelOf = (value) => Math.floor(LABELS * value);

/** The first input is a category. Each label has an offset, and with `ownShare` a function of its own. */
const byLabel = (ownShare) => (random, inputs) => {
  const [offsets, common] = [normals(random, LABELS), smooth(random, inputs - 1)];
  const own = times(LABELS, () => smooth(random, inputs - 1));
  return ([first, ...x]) => offsets[labelOf(first)] + (1 - ownShare) * common(x) + ownShare * own[labelOf(first)](x);
};

// An observation takes (random, the signal's value, the point) and returns the target.

const gaussian = (sd) => (random, value) => value + sd * standardNormal(random);
const skewed = (random, value) => Math.exp(0.7 * value + 0.4 * standardNormal(random));
const positive = (random, value) => Math.exp(0.6 * value) * total(times(4, () => exponential(random)));
const counts = (mean) => (random, value) => poisson(random, mean * Math.exp(0.7 * value));
const heavyTailed = (random, value) => value + 0.25 * studentT(random, 3);
const withOutliers = (random, value) => value + (random() < 0.04 ? 4 : 0.2) * standardNormal(random);
const uneven = (random, value, [first]) => value + (0.05 + first ** 2) * standardNormal(random);

/**
 * `sizes` has the [rows, inputs] of a shape's two problems. With `rowsPerPlace`, the first two inputs come from a few
 * places, each with an offset of its own, and with `isTestElsewhere` the test rows are at other places.
 */
// biome-ignore format: a table
const SHAPES = {
  smooth: { signal: smooth, sizes: [[60, 1], [1200, 4]] },
  "smooth-wide": { signal: field(30, 0.5), sizes: [[300, 8], [2000, 16]] },
  rough: { signal: rough, sizes: [[250, 1], [3000, 2]] },
  "two-scales": { signal: sumOf(smooth, field(3, 0.04)), sizes: [[400, 1], [1400, 2]] },
  linear: { signal: linear, sizes: [[80, 3], [600, 30]] },
  "nearly-linear": { signal: sumOf(linear, linear, ofFirst(2, smooth)), sizes: [[150, 5], [900, 10]] },
  additive: { signal: additive, sizes: [[200, 4], [1000, 12]] },
  interactions: { signal: interactions, sizes: [[120, 3], [800, 8]] },
  steps: { signal: steps, sizes: [[150, 1], [1000, 4]] },
  periodic: { signal: periodic, sizes: [[120, 1], [700, 3]] },
  "periodic-trend": { signal: sumOf(periodic, linear, smooth), sizes: [[200, 1], [1000, 2]] },
  irrelevant: { signal: ofFirst(2, smooth), sizes: [[150, 10], [800, 30]] },
  categories: { signal: byLabel(0), hasCategory: true, sizes: [[100, 2], [700, 5]] },
  "category-curves": { signal: byLabel(0.7), hasCategory: true, sizes: [[240, 2], [1200, 3]] },
  skewed: { signal: smooth, observe: skewed, sizes: [[150, 2], [1000, 5]] },
  positive: { signal: additive, observe: positive, sizes: [[100, 1], [600, 3]] },
  "small-counts": { signal: smooth, observe: counts(1), sizes: [[200, 1], [900, 3]] },
  "large-counts": { signal: additive, observe: counts(30), sizes: [[100, 2], [500, 6]] },
  "heavy-tails": { signal: smooth, observe: heavyTailed, sizes: [[120, 1], [800, 4]] },
  outliers: { signal: smooth, observe: withOutliers, sizes: [[200, 2], [600, 3]] },
  "uneven-noise": { signal: smooth, observe: uneven, sizes: [[150, 1], [1600, 3]] },
  "little-noise": { signal: smooth, observe: gaussian(0.01), sizes: [[80, 2], [1000, 3]] },
  "much-noise": { signal: smooth, observe: gaussian(2), sizes: [[200, 2], [2500, 6]] },
  "same-places": { signal: smooth, rowsPerPlace: 10, sizes: [[600, 3]] },
  "new-places": { signal: smooth, rowsPerPlace: 10, isTestElsewhere: true, sizes: [[1000, 2]] },
  "pure-noise": { signal: () => () => 0, observe: gaussian(1), sizes: [[60, 2], [700, 12]] },
};

/** Each has a name such as `rough-250x1`, for its rows and inputs. */
export const PROBLEMS = Object.entries(SHAPES).flatMap(([shape, { sizes, ...recipe }]) =>
  sizes.map(([rows, inputs]) => ({ name: `${shape}-${rows}x${inputs}`, shape, rows, inputs, ...recipe })),
);

/** Training and test rows as columns x1, x2, … and y, each of them in units of its own. */
export function drawProblem(problem, seed) {
  const { rows, inputs, observe = gaussian(0.3), rowsPerPlace } = problem;
  const random = seededRandom(seed * PROBLEMS.length + PROBLEMS.indexOf(problem));
  const signal = problem.signal(random, inputs);
  const units = times(inputs, () => ({ origin: between(random, -2, 2), width: 10 ** between(random, -1, 3) }));
  const cell = (value, input) =>
    problem.hasCategory && input === 0 ? `label ${labelOf(value)}` : (units[input].origin + value) * units[input].width;
  const drawPlaces = (count) =>
    rowsPerPlace && times(count / rowsPerPlace, () => ({ at: times(2, random), offset: 0.4 * standardNormal(random) }));

  function drawRows(count, places) {
    const drawn = times(count, () => {
      const { at = [], offset = 0 } = places ? places[pick(random, places.length)] : {};
      const x = [...at, ...times(inputs - at.length, random)];
      return { x, y: observe(random, signal(x) + offset, x) };
    });
    const columns = times(inputs, (input) => [`x${input + 1}`, drawn.map(({ x }) => cell(x[input], input))]);
    return { ...Object.fromEntries(columns), y: drawn.map(({ y }) => y) };
  }
  const places = drawPlaces(rows);
  const train = drawRows(rows, places);
  return { train, test: drawRows(TEST_ROWS, problem.isTestElsewhere ? drawPlaces(TEST_ROWS) : places) };
}
