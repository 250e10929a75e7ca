import { chmodSync, lstatSync, readdirSync, readFileSync, statSync, symlinkSync } from "node:fs";
import { dirname, join } from "node:path";
import { expect, test } from "vitest";
import { checkWritable, csvLines, writeFileAtomically } from "../../table/index.ts";
import { scratch } from "./helpers.ts";

const { folder, save } = scratch();

test("a failure midway leaves the old file, and no draft", async () => {
  const path = save("old", "failing/out.csv");
  async function* content() {
    yield "new";
    throw new RangeError("the producer's own");
  }
  await expect(writeFileAtomically(path, content())).rejects.toThrow(RangeError);
  expect([readFileSync(path, "utf8"), readdirSync(dirname(path))]).toEqual(["old", ["out.csv"]]);
});

test.skipIf(process.platform === "win32")("writes in pieces through a link, and keeps permissions", async () => {
  const [path, link] = [join(folder, "key"), join(folder, "link")];
  await writeFileAtomically(path, "old", { mode: 0o600 });
  symlinkSync(path, link);
  async function* content() {
    yield "a";
    yield Buffer.from("b");
  }
  await writeFileAtomically(link, content());
  expect([readFileSync(path, "utf8"), statSync(path).mode & 0o777, lstatSync(link).isSymbolicLink()]).toEqual([
    "ab",
    0o600,
    true,
  ]);
});

test.skipIf(process.platform === "win32")("keeps permissions that the umask would take away", async () => {
  const path = save("old", "shared.csv");
  chmodSync(path, 0o666);
  await writeFileAtomically(path, "new");
  expect(statSync(path).mode & 0o777).toBe(0o666);
});

test("checkWritable fails on bad paths, and leaves nothing on good ones", async () => {
  await expect(checkWritable(join(folder, "nowhere", "model.gp"))).rejects.toThrow(
    /model.gp: there is no such file or folder/,
  );
  await expect(checkWritable(folder)).rejects.toThrow("it is a folder");
  const before = readdirSync(folder);
  await checkWritable(join(folder, "model.gp"));
  expect(readdirSync(folder)).toEqual(before);
});

test("csvLines quotes, and disarms formulas but not numbers", () => {
  expect(csvLines([[-1.5, "-1.5", "+2e-3", NaN, 'a "b"', "c,d", "-1,5"]])).toBe(
    '-1.5,-1.5,+2e-3,,"a ""b""","c,d","-1,5"\n',
  );
  expect(
    csvLines([
      ["=1+1", "@SUM(A1)", "-2+3"],
      [" =A1", "a;=B1"],
    ]),
  ).toBe(`'=1+1,'@SUM(A1),'-2+3\n' =A1,"a;=B1"\n`);
});
