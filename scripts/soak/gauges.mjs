// Watches the resident memory and the open descriptors of the processes that last.
import { readdirSync, readFileSync } from "node:fs";

/** How far the last third of the readings may lie above the middle third. The first third is for warming up. */
const allowances = { megabytes: 10, descriptors: 2, heap: 2 };
const fewestInAThird = 5;

const median = (values) => values.toSorted((a, b) => a - b)[values.length >> 1];

/** Medians pass over a heap's sawtooth, and over a socket that is being dialed. `flat` is undefined for too few. */
export function judge(readings, bucket) {
  const third = Math.floor(readings.length / 3);
  const [middle, last] = [median(readings.slice(-2 * third, -third)), median(readings.slice(-third))];
  return { middle, last, flat: third < fewestInAThird ? undefined : last <= middle + bucket };
}

export class Gauges {
  #series = new Map();

  /** `more` is what the process says of itself: the megabytes of its `heap`, once collected. */
  read(label, pid, more = {}) {
    const [, kilobytes] = readFileSync(`/proc/${pid}/status`, "utf8").match(/VmRSS:\s*(\d+)/);
    const reading = { megabytes: Math.round(kilobytes / 1024), descriptors: readdirSync(`/proc/${pid}/fd`).length };
    this.#series.set(label, [...(this.#series.get(label) ?? []), { ...reading, ...more }]);
  }

  verdicts() {
    return [...this.#series].flatMap(([process, readings]) =>
      Object.keys(readings[0]).map((gauge) => {
        const values = readings.map((reading) => reading[gauge]);
        return { process, gauge, first: values[0], ...judge(values, allowances[gauge]) };
      }),
    );
  }
}
