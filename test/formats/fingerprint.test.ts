import { expect, test } from "vitest";
import { openTable } from "../../table/index.ts";
import { scratch } from "../support/data.ts";

const file = scratch();

// The fixtures' files each fit in one piece of the hash. This value is from Python's hashlib.
test("a file of several pieces keeps its fingerprint", async () => {
  const table = await openTable(file("large.csv", `x,y\n${"1,2\n".repeat(1_500_000)}`));
  expect(await table.fingerprint()).toBe("a22853eb11ef4ddddf4d70cbc7ace81c939cd7f1a3063b315797bd273e3b9aaa");
});
