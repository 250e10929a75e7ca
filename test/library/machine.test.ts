import { expect, test } from "vitest";
import { threadCount } from "../../io/machine.ts";

test("a memory limit lowers the default number of threads, and never a given one", () => {
  expect(["100MB", "1GB", 2e9, "64GB"].map((memory) => threadCount({ memory }, 64))).toEqual([2, 4, 8, 64]);
  expect(threadCount({ memory: "1GB", threads: 16 }, 64)).toBe(16);
});
