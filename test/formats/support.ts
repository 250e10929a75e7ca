import { cpSync, readdirSync, readFileSync } from "node:fs";
import { join } from "node:path";
import { fileURLToPath } from "node:url";
import { expect, onTestFinished } from "vitest";
import { expectClose } from "../support/data.ts";

const root = fileURLToPath(new URL("../fixtures/formats", import.meta.url));

/** What each edition of the formats left, the oldest first. `at` names a file in it, which a test may only read. */
const allEditions = readdirSync(root)
  .filter((name) => /^\d+$/.test(name))
  .sort((a, b) => Number(a) - Number(b))
  .map((name) => {
    const at = (path = "") => join(root, name, path);
    return {
      number: Number(name),
      at,
      recorded: JSON.parse(readFileSync(at("recorded.json"), "utf8")),
      sites: [at("rows/north.csv"), at("rows/south.csv")],
      copy(path, to) {
        cpSync(at(path), to, { recursive: true });
        return to;
      },
      async expectPredictions(model, expected, options = {}) {
        const columns = await model.predict(at("rows/points.csv"), { threads: 1, ...options });
        for (const [column, values] of Object.entries(expected)) {
          if (typeof values[0] === "string") expect(columns[column]).toEqual(values);
          else expectClose(columns[column], values, 1e-6);
        }
      },
    };
  });

export const editions = allEditions.filter(({ recorded }) => recorded.models);

/** One that holds frames alone goes with the rows of the edition before it. */
export const wireEditions = allEditions.map(({ number, at, recorded }) => ({
  number,
  at,
  version: recorded.frames.protocolVersion,
  stored: editions.findLast((each) => each.number <= number),
}));

export const recordAnew = "The newest fixtures lack this. Run scripts/record-formats.mjs";

/** Starts a member in this process, which the end of the test interrupts. */
export async function member(start, options) {
  const [stopping, events] = [new AbortController(), []];
  const running = await start({
    ...options,
    threads: 1,
    signal: stopping.signal,
    onEvent: (each) => events.push(each),
  });
  const stop = () => stopping.abort() ?? running.finished;
  onTestFinished(async () => void (await stop().catch(() => {})));
  return { ...running, events, stop, said: () => events.map(({ message }) => message).join("\n") };
}

export const eventually = (read) => expect.poll(read, { timeout: 60_000, interval: 25 });
