import { expect, test } from "vitest";
import { startCoordinator } from "../../library/coordinator.ts";
import { invite } from "../../library/members.ts";
import { startNode } from "../../library/node.ts";
import { shardFiles } from "../network/processes.ts";
import { scratch } from "../support/data.ts";
import { freeSecureUrl } from "./support.ts";

const file = scratch();
const [, after] = shardFiles(file, 2, 80);
const [before] = shardFiles(file, 1, 60);

test("one enrollment serves a corrected job, other rows and another job", async ({ signal }) => {
  const [state, url] = [file("hub"), await freeSecureUrl()];
  const token = await invite("north", { state, url });
  async function fitOn(data, changes = {}) {
    const job = { target: "y", inducing: 4, steps: 1, nodes: 1, threads: 1, ...changes };
    const coordinator = await startCoordinator({ ...job, state, listen: url, signal });
    const node = await startNode({ invite: token, state: file("site"), data, threads: 1, signal });
    await Promise.allSettled([coordinator.finished, node.finished]);
    return coordinator.finished;
  }
  await expect(fitOn(before, { target: "misspelled" })).rejects.toThrow(/misspelled/);
  expect((await fitOn(before)).rows).toBe(60);
  expect((await fitOn(after)).rows).toBe(80);
  expect((await fitOn(after, { inducing: 5 })).rows).toBe(80);
});
