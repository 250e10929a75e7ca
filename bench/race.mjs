import { Forfeit } from "./contender.mjs";

const TOLERANCE = 1e-6;

/**
 * Warms every entrant up, then runs them in turn, so that a drift in the machine's speed meets all alike.
 * An entrant is [contender, task]. One that has spent `patienceSeconds` on the clock sits out the later rounds.
 * Returns each entrant's fastest reply by name, with its `meanSeconds`. One that forfeited has the reason for seconds.
 */
export async function race(entrants, { rounds = 3, patienceSeconds = 10, warmUp = true } = {}) {
  const best = {};
  const spent = {};
  const runs = {};
  const forfeited = new Set();
  for (let round = 0; round <= rounds; round++) {
    for (const [contender, task] of entrants) {
      const { name } = contender;
      if (forfeited.has(name) || spent[name] >= patienceSeconds) continue;
      try {
        if (round === 0) await contender.prepare(task);
        if (round === 0 && !warmUp) continue;
        const reply = await contender.run();
        console.error(`    ${name}, ${round === 0 ? "warm-up" : `round ${round}`}: ${reply.seconds.toFixed(2)} s`);
        if (round === 0) continue;
        spent[name] = (spent[name] ?? 0) + reply.seconds;
        runs[name] = round;
        if (!best[name] || reply.seconds < best[name].seconds) best[name] = reply;
      } catch (error) {
        if (!(error instanceof Forfeit)) throw error;
        console.error(`    ${error.message}`);
        forfeited.add(name);
        best[name] ??= { seconds: error.reason };
      }
    }
  }
  return Object.fromEntries(
    entrants.map(([{ name }]) => [name, { ...best[name], meanSeconds: spent[name] / runs[name] }]),
  );
}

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
