import { execFileSync } from "node:child_process";
import { Command } from "commander";
import { expect, it } from "vitest";
import { CandidateLog, choiceInWords } from "../../cli/choice.ts";
import { listed, parserFor } from "../../cli/flags.ts";
import { dataOf, Model } from "../../library/model.ts";
import { choiceEntries, chosenFlags } from "../../shared/choice-text.ts";
import { jobOptions, jobSchema } from "../../shared/job/job.ts";
import { choiceAfter, finishedChoice } from "../support/choice.ts";
import { columnsOf, range, sample, scratch } from "../support/data.ts";
import { modelOf } from "../web/support.ts";
import { commandIn } from "./support.ts";

const file = scratch();
const wordsOn = (change) => Object.fromEntries(choiceEntries({ ...finishedChoice, ...change }));

it("the log gains each row once, within 80 columns", () => {
  const log = new CandidateLog(80);
  const lines = [...range(6).map(choiceAfter), finishedChoice].flatMap((choice) => log.linesFor(choice));
  expect(lines.join("\n")).toMatchInlineSnapshot(`
    "Evidence is in nats per row, and higher is better. The scores are on rows held
    out from the candidates. A star marks the best so far.
         candidate                rows evidence  seconds
    *  1 matern52                2,000   -0.412      0.4
    *  2 linear(day) + matern12(lon, lat) + periodic(day) * rbf(lon, lat, day)
                                 2,000   -0.350      0.4
       3 rbf, on the log         2,000               0.4
         failed: The target is not above 0 in 12 rows.
         candidate                rows evidence     RMSE log loss coverage  seconds
         baseline: the mean                        1.000    1.420    95.0%
    *  4 vfe, matern52           9,000            0.3000   0.2100    96.0%      0.4
    *  5 neighbors, matern12     9,000            0.2500 -0.02100    93.1%      3.2"
  `);
  expect(Math.max(...lines.map(({ length }) => length))).toBeLessThan(80);
  expect(log.linesFor(choiceAfter(1)).at(-1)).toMatch(/^\* {2}1 matern52/);
});

it("the verdict is plain, for numbers and for labels", () => {
  const against = (scores) => wordsOn({ baseline: { name: "the mean", scores } }).verdict;
  expect(against({ rmse: 0.5 })).toBe("It beats the baseline: its RMSE is 50.0% lower.");
  expect(against({ rmse: 0.252 })).toMatch(/^It is no better than the baseline.* 0.8% lower/);
  expect(against({ rmse: 0.2 })).toMatch(/^It is worse than the baseline.* 25.0% higher/);
  expect(against({ rmse: 0 })).toBeUndefined();
  const labelled = { ...finishedChoice.tried[0], scores: { nlpd: 0.3, accuracy: 0.9 } };
  const baseline = { name: "the labels' shares", scores: { nlpd: 0.6, accuracy: 0.7 } };
  const words = wordsOn({ tried: [labelled], winner: 0, standalone: undefined, chosen: {}, baseline });
  expect(words.verdict).toMatch(/log loss is 50.0% lower/);
  expect(words["to predict"]).toMatch(/from its file alone/);
  expect(words.calibration).toBeUndefined();
});

it("a search that was cut short says so, even with no candidate", () => {
  expect(choiceInWords(choiceAfter(0)).trim()).toBe("search  It was cut short after 0 candidates.");
  expect(choiceInWords(choiceAfter(4))).toMatch(/cut short after 4 candidates.*best so far +vfe, matern52: RMSE/s);
});

it.skipIf(process.platform === "win32")("a shell and the flags' parser give the chosen options back", () => {
  const chosen = {
    target: "-it's $HOME `id` \\n *",
    inputs: ["a b", "~", "tab\there\u001b[2J7\\c %s\u202e", "two\nlines", "é;&|"],
    kernel: `rbf("a b", lengthscale=[1e-7, 2]) + periodic('x"')`,
    levels: { "a b": ["x", "y's"], "~": ["1", "2"] },
    bounds: { x: [-1, 2.5], when: ["2024-01-01", "2024-01-02T06:00"] },
    ...{ noise: 1.25e-9, inducing: 0, maxMessage: 2_500_000, secure: true, fix: [] },
  };
  const { flags, remark } = chosenFlags({ ...chosen, noisePerNode: false });
  expect([flags.match(/[\p{Cc}\u202e]/u), remark]).toEqual([null, undefined]);
  const words = String(execFileSync("sh", ["-c", `printf '%s\\0' ${flags}`])).split("\0");
  const command = new Command().exitOverride();
  for (const flag of listed(jobOptions)) command.addOption(parserFor(flag));
  const given = command.parse(words.slice(0, -1), { from: "user" }).opts();
  expect(jobSchema.parse(given)).toEqual(jobSchema.parse(chosen));
});

it("what no flag can say is named", () => {
  const { flags, remark } = chosenFlags({ target: "y", inputs: ["a,b"], inducing: { x: [1, 2] }, "x; rm": 1 });
  expect([flags, remark]).toEqual(["--target y", expect.stringContaining("No flag can give inputs, inducing, x; rm.")]);
});

it("inspect shows the search of a stored model", async () => {
  const auto = { ...finishedChoice, findings: ["\u001b[2J is constant."] };
  const model = new Model({ ...dataOf(await modelOf(columnsOf(sample(30, 1)), { steps: 0 })), auto });
  await model.save(file("chosen.gp"));
  expect(model.inspect().auto).toEqual(auto);
  const { out } = await commandIn(".")(["inspect", file("chosen.gp")]);
  expect(out.slice(out.indexOf("Evidence"))).toMatchInlineSnapshot(`
    "Evidence is in nats per row, and higher is better. The scores are on rows held out from the
    candidates. A star marks the best so far.
         candidate                                    rows evidence     RMSE log loss coverage  seconds
         baseline: the mean                                            1.000    1.420    95.0%
       1 matern52                                    2,000   -0.412                                 0.4
       2 linear(day) + matern12(lon, lat) + periodic(day) * rbf(lon, lat, day)
                                                     2,000   -0.350                                 0.4
       3 rbf, on the log                             2,000                                          0.4
         failed: The target is not above 0 in 12 rows.
       4 vfe, matern52                               9,000            0.3000   0.2100    96.0%      0.4
    *  5 neighbors, matern12                         9,000            0.2500 -0.02100    93.1%      3.2

    search       It tried 5 candidates.
    validation   Whole places were held out, since places repeat.
    winner       neighbors, matern12: RMSE 0.2500, log loss -0.02100, coverage 93.1%
    baseline     the mean: RMSE 1.000, log loss 1.420, coverage 95.0%
    verdict      It beats the baseline: its RMSE is 75.0% lower.
    caution      These scores chose the model, so they flatter it slightly.
    to predict   It needs the nodes' rows in order to predict. --standalone would have chosen vfe,
                 matern52: RMSE 0.3000, log loss 0.2100, coverage 96.0%. That RMSE is 20.0% higher.
    calibration  Its standard deviations are multiplied by 1.08, which widens the intervals.
    findings     \\u001b[2J is constant.

    These options give this model again, without --auto:
      --target y --kernel 'matern12(lon, lat)' --method neighbors --interval-scale 1.08
    "
  `);
});
