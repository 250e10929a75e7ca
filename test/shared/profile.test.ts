import { expect, it } from "vitest";
import { frameSchema } from "../../shared/frame.ts";
import { partsOfProfile, profile } from "../../shared/queries/profile.ts";
import { expectClose, normals, range } from "../support/data.ts";
import { answerInline } from "../support/inline.ts";

const frameOf = (names, holdout = undefined) => ({
  inputs: names.map((name) => ({ name, kind: "number", center: [1], scale: 2 })),
  targets: [{ name: "y", center: 0, scale: 3 }],
  ...(holdout && { holdout }),
});
const total = (values) => values.reduce((a, b) => a + b, 0);

const normal = normals(1);
const rows = range(90);
const columns = {
  a: rows.map(() => 60 * normal()),
  b: rows.map((row) => 0.5 * (row % 9)),
  c: rows.map((row) => row % 6),
  y: rows.map((row) => [-1.5, 0, 2][row % 3] * Math.floor(row / 3)),
};
const query = { kind: "profile", frame: frameOf(["a", "b", "c"]), fraction: 1 };

it.each([1, 2, 5])("a profile in %i parts counts what the columns hold", (parts) => {
  const found = partsOfProfile(query, answerInline(columns, query, { parts }));
  const { a, b, c, y } = columns;
  const count = (values, test) => values.filter(test).length;
  expect([found.rows[0], found.negative[0], found.zero[0], found.fractional[0]]).toEqual([90, 29, 32, 15]);
  expect([...found.beyond90]).toEqual([count(a, (value) => Math.abs(value) > 90), 0, 0]);
  expect([...found.distinct]).toEqual([90, 9, 6]);
  expect([...found.pairs]).toEqual([90, 18, 90]);
  expect([...found.onGrid].slice(1)).toEqual([8, 8]);
  expectClose(found.products[1], total(rows.map((row) => ((b[row] - 1) * (c[row] - 1)) / 4)), 1e-12);
  expectClose(found.shifts[2], total(c.map((value) => (value - 1) / 2)) ** 2 / 90, 1e-12);
  const along = rows.toSorted((i, j) => a[i] - a[j]).map((row) => y[row] / 3);
  const apart = (lag) => total(along.map((value, i) => (value - along[(i + lag) % 90]) ** 2));
  expectClose([found.near[0], found.far[0]], [apart(1), apart(3)], 1e-12);
});

it("a site with a floor tells only whether it has any row of a kind", () => {
  const rare = { ...columns, y: rows.map((row) => (row === 7 ? -1 : 4)) };
  const { negative, zero } = partsOfProfile(query, profile.withhold(query, answerInline(rare, query), 5).reply);
  expect([negative[0], zero[0]]).toEqual([5, 0]);
});

const trainedOn = (table, holdout) => answerInline(table, { kind: "moments", frame: frameOf(["a", "b"], holdout) })[0];

it("a patch is held out whole, at every node that has rows in it", () => {
  const patches = ["a", "b"].map((column) => ({ column, width: 10 }));
  const shares = range(400).map((patch) => {
    const [left, bottom] = [10 * (patch % 20) - 100, 10 * Math.floor(patch / 20) - 100];
    const [near, far] = [0.1, 9].map((offset) =>
      trainedOn(
        { a: [left + offset, left + 5], b: [bottom + offset, bottom + 2], y: [0, 0] },
        { fraction: 0.25, patches, seed: 0 },
      ),
    );
    expect([near, far]).toEqual(near > 0 ? [2, 2] : [0, 0]);
    return Number(near === 0) / 400;
  });
  expect(Math.abs(total(shares) - 0.25)).toBeLessThan(0.06);
});

it("the end of a series is held out by its values, and only an input can part the rows", () => {
  const holdout = { column: "b", after: 3, seed: 0 };
  expect(trainedOn(columns, holdout)).toBe(70);
  expect(frameSchema.safeParse(frameOf(["a"], holdout)).error.message).toContain("no input");
});
