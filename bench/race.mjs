import { Forfeit } from "./contender.mjs";

const TOLERANCE = 1e-6;
/** A library this much slower than the fastest is out of the running. */
const LAG = 1.2;

const mean = (values) => values.reduce((total, value) => total + value, 0) / values.length;

/**
 * Warms every entrant up, then runs them in turn, so that a drift in the machine's speed meets all alike.
 * An entrant is [contender, task]. Of the `libraries`, those that lag sit out the later rounds.
 * Returns each entrant's reply by name, with its mean time, or the reason in place of the time if it forfeited.
 */
export async function race(entrants, { rounds = 2, libraries = [], warmUp = true } = {}) {
  const replies = {};
  const times = Object.fromEntries(entrants.map(([{ name }]) => [name, []]));
  const forfeited = new Set();
  const leastLibraryTime = () => Math.min(...libraries.map(({ name }) => mean(times[name]) || Infinity));
  const lags = (contender) => libraries.includes(contender) && mean(times[contender.name]) > LAG * leastLibraryTime();
  for (let round = 0; round <= rounds; round++) {
    for (const [contender, task] of entrants.filter(([it]) => !forfeited.has(it.name) && !lags(it))) {
      const { name } = contender;
      try {
        if (round === 0) await contender.prepare(task);
        if (round === 0 && !warmUp) continue;
        const reply = await contender.run();
        console.error(`    ${name}, ${round === 0 ? "warm-up" : `round ${round}`}: ${reply.seconds.toFixed(2)} s`);
        if (round === 0) continue;
        times[name].push(reply.seconds);
        replies[name] = { ...reply, seconds: mean(times[name]) };
      } catch (error) {
        if (!(error instanceof Forfeit)) throw error;
        console.error(`    ${error.message}`);
        forfeited.add(name);
        replies[name] ??= { seconds: error.reason };
      }
    }
  }
  return Object.fromEntries(entrants.map(([{ name }]) => [name, replies[name]]));
}

export const pathTaken = ({ whitened }) => ({ what: whitened ? "whitened tiles" : "raw sums" });

/** Throws unless all replies agree on every value that they give under `check`. */
export function requireAgreement(replies) {
  const first = {};
  for (const [name, { check = {} }] of Object.entries(replies)) {
    for (const [quantity, value] of Object.entries(check)) {
      first[quantity] ??= { name, value };
      const other = first[quantity];
      if (!(Math.abs(value - other.value) <= TOLERANCE * Math.abs(other.value))) {
        throw new Error(`${name} and ${other.name} disagree on ${quantity}: ${value} against ${other.value}.`);
      }
    }
  }
}

export function secondsOf(replies) {
  return Object.fromEntries(Object.entries(replies).map(([name, reply]) => [name, reply.seconds]));
}

/** The contender with the least time; undefined if none finished. */
export function fastest(contenders, replies) {
  const finished = contenders.filter(({ name }) => typeof replies[name]?.seconds === "number");
  return finished.sort((a, b) => replies[a.name].seconds - replies[b.name].seconds)[0];
}

/** How many times faster gaussip was than the fastest library, as a figure with its target. */
export function leadOverLibraries(libraries, replies, atLeast) {
  const rival = fastest(libraries, replies);
  if (!rival) return { what: "no library finished" };
  return { what: `against ${rival.name}`, value: replies[rival.name].seconds / replies.gaussip.seconds, atLeast };
}
