import { dot } from "../../compute/index.ts";
import { addScaled, clamp, sum } from "./vectors.ts";

/** The loss at one place. Where it or its gradient cannot be had, undefined makes the search back off. */
export interface Probe {
  readonly value: number;
  gradient(): Promise<Float64Array | undefined>;
}

export interface Point<P extends Probe> {
  readonly position: Float64Array;
  readonly probe: P;
  readonly gradient: Float64Array;
}

/** A step and the change of gradient over it. */
export interface Secant {
  readonly step: Float64Array;
  readonly change: Float64Array;
}

/** With sᵀy. */
type Curved = Secant & { readonly curvature: number };

export interface Objective<P extends Probe> {
  probe(position: Float64Array): Promise<P | undefined>;
  /** Equal bounds fix a parameter. */
  readonly lower: Float64Array;
  readonly upper: Float64Array;
  /** Each parameter's inverse curvature, up to one common factor. */
  readonly metric: Float64Array;
  /** How far each parameter may move in one step. */
  readonly stride: Float64Array;
}

const memoryLength = 30;

/** One step of projected L-BFGS. Undefined if no direction leads down. All its state is in the arguments. */
export async function lbfgsStep<P extends Probe>(
  problem: Objective<P>,
  at: Point<P>,
  memory: readonly Secant[],
): Promise<{ point: Point<P>; memory: Secant[] } | undefined> {
  const { lower, upper, stride } = problem;
  const isBlocked = (i: number, move: number) => (move < 0 ? at.position[i] <= lower[i] : at.position[i] >= upper[i]);
  const free = at.gradient.map((slope, i) => Number(!isBlocked(i, -slope)));
  const direction = descend(at.gradient, memory, problem.metric, free).map((move, i) =>
    isBlocked(i, move) ? 0 : move,
  );
  const slope = dot(direction, at.gradient);
  const longest = direction.reduce((least, move, i) => Math.min(least, stride[i] / Math.abs(move)), Infinity);

  async function probeAt(length: number) {
    const position = clamp(addScaled(at.position.slice(), direction, length), problem);
    const probe = await problem.probe(position);
    if (!probe) return undefined;
    const moving = direction.map((move, i) => (position[i] > lower[i] && position[i] < upper[i] ? move : 0));
    const slope = async () => {
      const gradient = await probe.gradient();
      return gradient && { slope: dot(moving, gradient), payload: { position, probe, gradient } };
    };
    return { value: probe.value, slope };
  }

  const isWorthTrying = -slope > Number.EPSILON * Math.abs(at.probe.value);
  const point = isWorthTrying ? await searchLine(probeAt, { value: at.probe.value, slope }, longest) : undefined;
  if (!point) return memory.length > 0 ? lbfgsStep(problem, at, []) : undefined;
  const secant = {
    step: addScaled(point.position.slice(), at.position, -1),
    change: addScaled(point.gradient.slice(), at.gradient, -1),
  };
  return { point, memory: [...memory, secant].slice(-memoryLength) };
}

/** −H·gradient by the two-loop recursion, within the free parameters. */
function descend(gradient: Float64Array, memory: readonly Secant[], guess: Float64Array, free: Float64Array) {
  const allFree = free.every(Boolean);
  const masked = (vector: Float64Array) => (allFree ? vector : vector.map((value, i) => value * free[i]));
  const secants = memory
    .map(({ step, change }) => ({ step: masked(step), change: masked(change) }))
    .map((secant) => ({ ...secant, curvature: dot(secant.step, secant.change) }))
    .filter(({ curvature }) => curvature > 0);

  const direction = masked(gradient).map((slope) => -slope);
  const shares = secants.toReversed().map(({ step, change, curvature }) => {
    const share = dot(step, direction) / curvature;
    addScaled(direction, change, -share);
    return share;
  });
  const metric = refine(guess, secants);
  const factor = scaleOf(metric, secants);
  for (let i = 0; i < direction.length; i++) direction[i] *= factor * metric[i];
  secants.forEach(({ step, change, curvature }, k) => {
    addScaled(direction, step, shares[secants.length - 1 - k] - dot(change, direction) / curvature);
  });
  return direction;
}

/**
 * The metric's common factor, sᵀy / yᵀHy over the last few secants. That ratio suits the stiffest directions, so it
 * grows to twice itself as the memory comes to cover them.
 */
function scaleOf(metric: Float64Array, secants: readonly Curved[]): number {
  const ratios = secants
    .slice(-4)
    .map(({ change, curvature }) => curvature / change.reduce((total, y, i) => total + y * y * metric[i], 0));
  return ratios.length === 0 ? 1 : (sum(ratios) / ratios.length) * Math.min(2, 1 + secants.length / 8);
}

/**
 * Each parameter's own steps and changes of gradient, the recent ones most, measure its inverse curvature as
 * rms step / rms change. That is noisy, so the metric is the geometric mean of it and the guess.
 */
function refine(guess: Float64Array, secants: readonly Curved[]): Float64Array {
  const steps = new Float64Array(guess.length);
  const changes = new Float64Array(guess.length);
  for (const { step, change, curvature } of secants) {
    for (let i = 0; i < guess.length; i++) {
      steps[i] = 0.8 * steps[i] + step[i] ** 2 / curvature;
      changes[i] = 0.8 * changes[i] + change[i] ** 2 / curvature;
    }
  }
  return guess.map((value, i) =>
    steps[i] > 0 && changes[i] > 0 ? Math.sqrt(value * Math.sqrt(steps[i] / changes[i])) : value,
  );
}

/** φ(α) at one step length. The slope costs more than the value, so it is asked for only when needed. */
export interface LinePoint<Payload> {
  readonly value: number;
  /** φ′(α) and what the caller wants back, or undefined if that fails. */
  slope(): Promise<{ readonly slope: number; readonly payload: Payload } | undefined>;
}

interface Bracket {
  readonly length: number;
  readonly value: number;
  readonly slope: number;
}

const sufficientDecrease = 1e-4;
const curvature = 0.9;
const mostProbes = 12;

/**
 * Looks for a step that meets the strong Wolfe conditions (Nocedal and Wright, algorithms 3.5 and 3.6), starting from
 * length 1. A probe that fails counts as too long. When the probes run out, the best decrease found serves.
 */
export async function searchLine<Payload>(
  probe: (length: number) => Promise<LinePoint<Payload> | undefined>,
  start: { readonly value: number; readonly slope: number },
  longest: number,
): Promise<Payload | undefined> {
  let best: Bracket = { length: 0, ...start };
  let bestPayload: Payload | undefined;
  let far: Omit<Bracket, "slope"> | undefined;
  let length = Math.min(1, longest);

  for (let probes = 0; probes < mostProbes; probes++) {
    const point = await probe(length);
    const value = point?.value ?? Infinity;
    const decreases = value <= start.value + sufficientDecrease * length * start.slope && value < best.value;
    const found = decreases ? await point?.slope() : undefined;
    if (found) {
      if (Math.abs(found.slope) <= -curvature * start.slope) return found.payload;
      if (found.slope * ((far?.length ?? Infinity) - length) > 0) far = best;
      best = { length, value, slope: found.slope };
      bestPayload = found.payload;
    } else {
      far = { length, value: decreases ? Infinity : value };
    }
    if (!far && length === longest) break;
    length = far ? between(best, far) : Math.min(4 * length, longest);
  }
  return bestPayload;
}

/** The minimum of the parabola through the two ends, kept away from both. */
function between(near: Bracket, far: Omit<Bracket, "slope">): number {
  const width = far.length - near.length;
  const share = (-0.5 * near.slope * width) / (far.value - near.value - near.slope * width);
  return near.length + width * Math.min(0.9, Math.max(0.1, share || 0));
}
