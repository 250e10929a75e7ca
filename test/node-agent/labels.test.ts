import { expect, it } from "vitest";
import { fit } from "../../index.ts";
import { adviseRecoding, compareLabels } from "../../node-agent/labels.ts";
import { shardFromColumns } from "../../node-agent/store/index.ts";
import { range } from "../support/data.ts";

const siteWith = (labels) => ({
  x: range(24).map((i) => i / 10),
  sex: range(24).map((i) => labels[i % labels.length]),
  y: range(24).map((i) => Math.sin(i)),
});
const job = { target: "y", inducing: 4, steps: 0, threads: 1 };
const levels = { sex: ["Female", "Male"] };

async function noticesOf(options) {
  const notices = [];
  await fit({ ...job, ...options, onEvent: ({ message }) => message && notices.push(message) });
  return notices;
}

it.each([false, true])("tells a site of the labels that the job lacks, once (secure: %s)", async (secure) => {
  const notices = await noticesOf({ levels, secure, data: [siteWith(levels.sex), siteWith(["Female", "male"])] });
  expect(notices.filter((message) => message.includes('"male"'))).toEqual([
    expect.stringMatching(/^columns 2: "sex" has "male" in 12 rows.* --recode sex:male=Male$/),
  ]);
});

it.each([false, true])(
  "stops at a site with none of them, and names no label to others (secure: %s)",
  async (secure) => {
    const data = [siteWith(levels.sex), siteWith(["F", "M"])];
    const error = await fit({ ...job, levels, secure, data }).catch((thrown) => thrown);
    expect(error.message).toMatch(/At columns 2.* in 24 rows.* --recode sex:F=Female,M=Male$/);
    expect(error.publicMessage).toContain("--recode");
    expect(error.publicMessage.replace('"sex"', "")).not.toMatch(/["\d]|\b[FM]\b|ale/);
  },
);

it("does not let a refusal tell whether a single row has a label", async () => {
  const messageFor = async (first) => {
    const site = siteWith(["F", "M"]);
    const data = [siteWith(levels.sex), { ...site, sex: site.sex.with(0, first) }];
    return (await fit({ ...job, levels, secure: true, data }).catch((thrown) => thrown)).publicMessage;
  };
  expect(await messageFor("Male")).toMatch(/^No row of "sex"/);
  expect(await messageFor("Male")).toBe(await messageFor("M"));
});

it("does not stop at a site whose labels were withheld as rare", async () => {
  const notices = await noticesOf({ secure: true, data: [siteWith(levels.sex), siteWith([..."pqrstuvw"])] });
  expect(notices.filter((message) => message.includes("where the job has"))).toEqual([]);
});

it.each([
  ["1 2", "0 1", "c:1=0,2=1"],
  ["-1 1", "0 1", "c:-1=0"],
  ["1 2 3", "0 1 2", "c:1=0,2=1,3=2"],
  ["0 1 2", "0 1", "c:2=LABEL"],
  ["male FEMALE", "Female Male", "c:FEMALE=Female,male=Male"],
  ["Y N", "no yes", "c:N=no,Y=yes"],
  ["diabetis none", "diabetes none", "c:diabetis=diabetes"],
  ["M", "Male Mixed", "c:M=LABEL"],
  ["stage3 stage1", "stage1 other", "c:stage3=LABEL"],
  ["hypotension", "hypertension normal", "c:hypotension=LABEL"],
])("for %s, where the job has %s, advises %s", async (own, wanted, flag) => {
  const comparison = await compareLabels(shardFromColumns("site", { c: own.split(" ") }), "c", wanted.split(" "));
  expect(/--recode (\S+)/.exec(adviseRecoding(comparison))[1]).toBe(flag);
});
