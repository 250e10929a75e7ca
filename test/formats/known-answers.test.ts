// What is stored or must agree between releases, and what no fixture shows.
import { createHash } from "node:crypto";
import { expect, test } from "vitest";
import { AccessControl } from "../../protocol/identity/access-control.ts";
import { readMembership } from "../../protocol/identity/enrollment.ts";
import { Identity } from "../../protocol/identity/identity.ts";
import { digestOf } from "../../shared/formats/digest.ts";
import { groupNumber } from "../../shared/holdout.ts";
import { openTable } from "../../table/index.ts";
import { cellsQuery, secureSums, siteNames } from "../protocol/secure/support.ts";
import { scratch } from "../support/data.ts";
import { editions } from "./support.ts";

const file = scratch();
const sha256 = (content) => createHash("sha256").update(content).digest("hex");

// The fixtures' files each fit in one piece of the hash. This value is from Python's hashlib.
test("a file of several pieces keeps its fingerprint", async () => {
  const table = await openTable(file("large.csv", `x,y\n${"1,2\n".repeat(1_500_000)}`));
  expect(await table.fingerprint()).toBe("a22853eb11ef4ddddf4d70cbc7ace81c939cd7f1a3063b315797bd273e3b9aaa");
});

test("a file that is read with options keeps its fingerprint", async () => {
  const options = { missing: ["-9"], set: { z: 1 }, dateOrder: "dmy", decimal: "point", headerLine: 1 };
  const table = await openTable(file("small.csv", "x,y\n1,2\n"), { ...options, columnNames: ["a", "b"] });
  const meaning = Buffer.from('[[["-9"],["z,1"],"dmy","point",1,["a","b"],null],[8]]');
  expect(await table.fingerprint()).toBe(sha256(Buffer.concat([meaning, Buffer.from(sha256("x,y\n1,2\n"), "hex")])));
});

test("a digest is of the same text", () => {
  const digest = digestOf("é", { c: null, b: [-0], a: undefined }, Uint8Array.of(65));
  expect(digest.toString("hex")).toBe(sha256('{3:"0","é","1",{2:"b",{1:"0",0,"c",null,"2",#1:A'));
});

test("a group that is held out keeps its number, which is FNV-1a's", () => {
  expect(["a", "foobar", "+7.0"].map(groupNumber)).toEqual([0xe40c292c, 0xbf9cf968, groupNumber("7")]);
});

test("the seals that are stored with publications and summaries cover the same bytes", async () => {
  const { key, certificate, authority } = await readMembership(editions[0].at("identity/north"));
  const identity = new Identity(key, certificate, authority);
  const sent = [];
  const access = new AccessControl({ send: (_, { message }) => sent.push(message) }, { identity }, true);
  const [round, query, reply, body] = [{ term: 1, number: 2 }, cellsQuery(1), new Float64Array(3), Buffer.of(7)];
  const summary = { tag: { lineage: "a1", round, shards: ["north"] }, query, reply };
  access.send([], { message: { kind: "bulletin", stream: "b2", bulletin: { topic: "terms", version: round, body } } });
  access.send([], { message: { kind: "summary", summary } });
  expect([sent[0].bulletin.seal, sent[1].summary.tag.seal]).toEqual([
    identity.seal("bulletin", digestOf("b2", "terms", round), body),
    identity.seal("summary", digestOf("a1", round, ["north"], query), Buffer.alloc(24)),
  ]);
});

// Masks that differ between two releases would not cancel.
test("the same secrets give the same masked replies", async () => {
  let drawn = 0;
  const { sum, inPhase } = secureSums(siteNames(3), { secrets: (length) => Buffer.alloc(length, ++drawn) });
  await sum();
  const masked = Buffer.concat(inPhase("mask").map(({ reply }) => reply.masked));
  expect(sha256(masked), "This needs a new protocolVersion").toBe(
    "db23aca9c9aba8877d9816a85662615580c0d5a97271ff00d35351a9a0539521",
  );
});
