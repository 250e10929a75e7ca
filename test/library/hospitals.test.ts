import { execFile } from "node:child_process";
import { promisify } from "node:util";
import { expect, it } from "vitest";
import { csvOf, normals, range, scratch } from "../support/data.ts";

const file = scratch();

it("shows hospitals doing better together than alone, when each sees patients of one age", async () => {
  const normal = normals(1);
  function patients(name, ageOf) {
    const age = range(40).map(ageOf);
    return file(`${name}.csv`, csvOf({ age, disease: age.map((years) => Number(years + 4 * normal() > 50)) }));
  }
  const hospitals = [30, 50, 70].map((center) => patients(`aged${center}`, (i) => center + (i % 5)));
  const test = patients("test", (i) => 30 + i);
  const { stdout } = await promisify(execFile)(process.execPath, [
    "examples/hospitals/compare.mjs",
    test,
    ...hospitals,
  ]);
  const [together, ...alone] = [...stdout.matchAll(/(?:together|alone) *│ *\d+ *│ *([\d.]+)/g)].map((match) =>
    Number(match[1]),
  );
  expect(alone).toHaveLength(3);
  expect(together).toBeLessThan(Math.min(...alone));
});
