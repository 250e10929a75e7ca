import { inspect } from "node:util";
import { expect, test } from "vitest";
import { networkSettings } from "../../member/options.ts";
import { senderOf, subjectsOf } from "../../protocol/nats/subjects.ts";

test.each(["north", "a.b > *", "Zürich/3", "=41", "🌧"])("the name %j is one token of a subject", (name) => {
  const subject = subjectsOf("j").all(`${name}/1`);
  expect(subject).toMatch(/^gaussip\.j\.all\.[\w=-]+\.1$/);
  expect(senderOf(subject)).toBe(`${name}/1`);
});

test.each([
  "nats://me:hunter2@",
  "nats://me:hunter2@127.0.0.1:99999",
  "nats://me:12/hunter2@127.0.0.1",
  "nats://me:hunter2#@127.0.0.1",
  "nats://hunter2,hunter2@127.0.0.1",
  "nats://me:hunter2@127.0.0.1,nats://me:other@127.0.0.1",
  "nats://me:hunter2@127.0.0.1,ws://127.0.0.1:1",
  "nats://me:hunter2@127.0.0.1/a.b",
  "nat://me:hunter2@127.0.0.1",
  "me:hunter2@127.0.0.1",
])("%s is refused without its password", (join) => {
  expect(() => networkSettings({ join })).toThrow(/^(?!.*hunter2).*--jo/);
});

test("settings can be printed", () => {
  const settings = networkSettings({ join: "nats://me:hunter2@127.0.0.1/rain,nats://127.0.0.1:4223" });
  expect(settings.nats).toMatchObject({
    job: "rain",
    broker: { servers: [/4222$/, /4223$/].map((end) => expect.stringMatching(end)) },
  });
  expect(JSON.stringify(settings) + inspect(settings, { depth: 9 })).not.toContain("hunter2");
});
