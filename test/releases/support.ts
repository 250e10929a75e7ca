import { readdirSync, readFileSync } from "node:fs";
import { join } from "node:path";
import { fileURLToPath } from "node:url";
import { expect } from "vitest";
import { loadModel } from "../../index.ts";
import { floorSteps } from "../../shared/queries/scores.ts";

const root = fileURLToPath(new URL("../fixtures/releases", import.meta.url));

export const firstRelease = "907a642";

/** What scripts/record-release.mjs recorded of each release. */
export const releases = readdirSync(root).map((commit) => {
  const records = (file) =>
    readFileSync(join(root, commit, file), "utf8")
      .trim()
      .split("\n")
      .map((line) => JSON.parse(line));
  const open = (name) => loadModel(join(root, commit, `${name}.gp`));
  return { commit, models: records("models.jsonl"), fits: records("fits.jsonl"), open };
});

function differences(actual, recorded, tolerance, path) {
  const difference = [`${path} is ${JSON.stringify(actual)}, and was ${JSON.stringify(recorded)}`];
  if (typeof recorded === "number" && typeof actual === "number") {
    return Math.abs(actual - recorded) <= tolerance * Math.max(1, Math.abs(recorded)) ? [] : difference;
  }
  if (typeof recorded !== "object" || recorded === null) return actual === recorded ? [] : difference;
  if (Array.isArray(recorded) && actual?.length !== recorded.length) return difference;
  return Object.keys(recorded).flatMap((key) => differences(actual?.[key], recorded[key], tolerance, `${path}.${key}`));
}

/** Each number is within the tolerance, relative to itself or to 1, and all else is equal. Objects may gain keys. */
export const expectAsRecorded = (actual, recorded, tolerance) =>
  expect(differences(actual, recorded, tolerance, "")).toEqual([]);

/** What the release said of a model, as it should be today: rows that it refused as useless now change nothing. */
export const saysToday = (says) => (says.withRows.refused ? { ...says, withRows: says.alone } : says);

/** Each of the two sites now adds to its losses their 5 squares, a count for each column, 3 more, and its floor. */
const bytesOfDetail = ({ holdout, holdoutBy, inputs }) =>
  holdout ? 2 * 8 * (5 + (inputs.length + (holdoutBy ? 2 : 1)) + 3 + floorSteps.length) : 0;

/** The course that the release recorded for a job, as it should be today. */
export const courseToday = ({ job, course }) => ({ ...course, bytesUp: course.bytesUp + bytesOfDetail(job) });
