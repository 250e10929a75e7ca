import { describe, expect, test } from "vitest";
import { fit } from "../../../library/fit.ts";
import { gaussip, shardFiles } from "../../network/processes.ts";
import { columnsOf, sample, scratch } from "../../support/data.ts";

const shards = [1, 2, 3].map((seed) => columnsOf(sample(200, seed)));

test("a secure fit predicts as well as a plain one, labels included", async () => {
  const labelled = (columns) => ({ ...columns, side: columns.a.map((a) => (a > 0 ? "east" : "west")) });
  const options = { data: shards.map(labelled), target: "y", inducing: 16, steps: 25, threads: 1 };
  const [plain, secure] = await Promise.all([fit(options), fit({ ...options, secure: true })]);
  const held = labelled(columnsOf(sample(500, 9)));
  const [expected, actual] = [await plain.model.evaluate(held), await secure.model.evaluate(held)];
  expect(Math.abs(actual.rmse / expected.rmse - 1)).toBeLessThan(0.01);
}, 60_000);

describe("--secure", () => {
  const file = scratch();

  test("is a flag of fit, and a key of its config file", async (context) => {
    const [paths, job] = [
      shardFiles(file, 2, 50),
      ["--target", "y", "--steps", 0, "--inducing", 5, "--out", file("m.gp"), "--json"],
    ];
    expect(await gaussip(context, "fit", paths, job, "--secure").exit).toMatchObject({
      status: 0,
      result: { rows: 100 },
    });
    const alone = gaussip(context, "fit", paths[0], job, "--config", file("job.yaml", "secure: true\n"));
    expect(await alone.exit).toMatchObject({ status: 2, error: expect.stringMatching(/at least two nodes/) });
  }, 60_000);
});
