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
