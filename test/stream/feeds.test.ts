import { once } from "node:events";
import { appendFileSync, copyFileSync, renameSync, rmSync, truncateSync, utimesSync } from "node:fs";
import { Readable } from "node:stream";
import { describe, expect, test } from "vitest";
import { pause } from "../../member/stream/parts.ts";
import { chunkBytes } from "../../node-agent/feeds/feed.ts";
import { FileFeed } from "../../node-agent/feeds/file.ts";
import { PipeFeed } from "../../node-agent/feeds/pipe.ts";
import { LineParser } from "../../table/index.ts";
import { scratch } from "../support/data.ts";

const file = scratch();

/** All that the feed has now, with a bar where a file begins. */
async function drain(feed) {
  const got = { text: "", torn: 0, cursor: undefined };
  for (let turn = 0; turn < 12; turn++) {
    const chunk = await feed.read();
    if (chunk?.lines.length) got.text += `${chunk.isStart ? "|" : ""}${chunk.lines}`;
    got.torn += chunk?.torn ?? 0;
    got.cursor = chunk?.cursor ?? got.cursor;
    await new Promise(setImmediate);
  }
  return got;
}

function follow({ onTestFinished }, path, cursor = undefined, notices = []) {
  const feed = new FileFeed(path, cursor, (message) => notices.push(message));
  onTestFinished(() => feed.close());
  return feed;
}

describe("a followed file", () => {
  test("may appear late, and a half-written line waits for its end", async (context) => {
    const feed = follow(context, file("late.csv"));
    expect((await drain(feed)).text).toBe("");
    file("late.csv", "a\n1.2");
    expect((await drain(feed)).text).toBe("|a\n");
    appendFileSync(file("late.csv"), "5\n");
    expect((await drain(feed)).text).toBe("1.25\n");
  });

  test("is read to its end after it is renamed", async (context) => {
    const feed = follow(context, file("moved.csv", "1\n"));
    await drain(feed);
    renameSync(file("moved.csv"), file("moved.old"));
    file("moved.csv", "");
    await drain(feed);
    appendFileSync(file("moved.old"), "2\n3.1");
    file("moved.csv", "4\n");
    expect(await drain(feed)).toMatchObject({ text: "2\n|4\n", torn: 1 });
  });

  test("is read to its end in the copy, after it is truncated and has grown again", async (context) => {
    const path = file("cut.csv", "1\n");
    const feed = follow(context, path);
    await drain(feed);
    appendFileSync(path, "2\n");
    copyFileSync(path, `${path}.1`);
    truncateSync(path);
    appendFileSync(path, "3\n4\n5\n");
    expect((await drain(feed)).text).toBe("2\n|3\n4\n5\n");
  });

  test("goes on from a cursor through two rotations that nobody saw", async (context) => {
    const path = file("away.csv", "1\n");
    const { cursor } = await drain(follow(context, path));
    appendFileSync(path, "2\n");
    renameSync(path, `${path}.2`);
    for (const [name, text, time] of [
      ["away.csv.3", "0\n", 1],
      ["away.csv.2", undefined, 2],
      ["away.csv.1", "3\n", 3],
    ]) {
      utimesSync(file(name, text), time, time);
    }
    file("away.csv", "4\n");
    expect((await drain(follow(context, path, cursor))).text).toBe("2\n|3\n|4\n");
  });

  test("says so when its rest is gone", async (context) => {
    const path = file("gone.csv", "1\n");
    const [{ cursor }, notices] = [await drain(follow(context, path)), []];
    rmSync(path);
    file("gone.csv", "7\n8\n");
    expect((await drain(follow(context, path, cursor, notices))).text).toBe("|7\n8\n");
    expect(notices).toEqual([expect.stringMatching(/was replaced/)]);
  });
});

test("an endless line is dropped as it comes, from a file or a pipe", async (context) => {
  const text = `1\n${"9".repeat(2.5 * chunkBytes)}\n2\n`;
  expect(await drain(follow(context, file("long.csv", text)))).toMatchObject({ text: "|1\n2\n", torn: 1 });
  const pipe = new PipeFeed("a pipe", Readable.from([text, "3"]));
  expect(await drain(pipe)).toMatchObject({ text: "1\n2\n3\n", torn: 1 });
  expect(await pipe.read()).toBeUndefined();
});

test("a pipe that is destroyed gives its whole lines, and then fails", async () => {
  const input = new Readable({ read() {} });
  const pipe = new PipeFeed("a pipe", input);
  input.push("1\n2");
  await new Promise(setImmediate);
  await once(input.destroy(), "close");
  expect(String((await pipe.read()).lines)).toBe("1\n");
  await expect(pipe.read()).rejects.toThrow("Cannot read a pipe");
});

test("a pause may be longer than Node's timers", async () => {
  const signal = AbortSignal.timeout(50);
  await pause(30 * 86_400_000, signal);
  expect(signal.aborted).toBe(true);
});

describe("lines", () => {
  const requests = [{ name: "x" }, { name: "y" }];
  const parse = async (parser, text) => {
    const { values, ...rest } = await parser.parse(Buffer.from(text));
    return { values: [...values], ...rest };
  };

  test("a bad one is counted, and named without its content", async () => {
    const parser = new LineParser("log", requests, {});
    const text =
      '\ufeff# a logger\r\nY,note,x\r\n1,a,2\r\nsecret,b,3\r\n4,"open,5\r\n6,7\r\n\r\n8,"c, d",NA\r\nY,note,x\r\n9,e,10\r\n';
    const got = await parse(parser, text);
    expect(got).toMatchObject({ values: [2, 1, Number.NaN, 8, 10, 9], bad: 3 });
    expect(got.fault).toMatch(/^log, line 4, column "Y": the cell is not a number/);
    const resumed = new LineParser("log", requests, {}, parser.place);
    expect(await parse(resumed, "1,f,2\n?\n")).toMatchObject({
      values: [2, 1],
      fault: expect.stringMatching(/line 12/),
    });
  });

  test("a new file may bring another header, or none", async () => {
    const parser = new LineParser("log", requests, {});
    await parse(parser, "x,y\n");
    parser.startOver();
    expect((await parse(parser, "1,2\n")).values).toEqual([1, 2]);
    parser.startOver();
    expect((await parse(parser, "y;x\n1,5;2,5\n")).values).toEqual([2.5, 1.5]);
  });

  test("JSON, dates, given names and constants", async () => {
    const json = new LineParser("log", [{ name: "t", time: true }, ...requests], { set: { x: 7 } });
    const text = '{"t":"1970-01-02","y":1}\n{"t":\n{"Y":2,"more":0,"t":"1970-01-01"}\n';
    expect(await parse(json, text)).toMatchObject({ values: [86400, 7, 1, 0, 7, 2], bad: 1 });
    const named = new LineParser("log", requests, { columnNames: ["y", "x"] });
    expect((await parse(named, "1,2\n1,2\n")).values).toEqual([2, 1, 2, 1]);
  });

  test("a header that lacks a column is an error", async () => {
    await expect(parse(new LineParser("log", requests, {}), "x,z\n1,2\n")).rejects.toThrow(/"y"/);
  });
});
