// The processes of a soak, and what befalls them.
import assert from "node:assert/strict";
import { setTimeout as sleep } from "node:timers/promises";
import { startGaussip } from "../processes.mjs";

const signals = ["SIGKILL", "SIGTERM", "SIGSTOP"];
/** A member is held dead after about five seconds, so some return before that and some after. */
const longestAbsenceMs = 9000;
const hangMs = 90_000;
const runsRemembered = 60;

export const say = (words) => console.log(`${process.uptime().toFixed(1).padStart(6)} s  ${words}`);
export const pick = (random, choices) => choices[Math.floor(random() * choices.length)];

/** Fails the run if `condition` stays false for so long that something hangs. */
export async function eventually(what, condition) {
  const deadlineMs = performance.now() + hangMs;
  while (!(await condition())) {
    assert(performance.now() < deadlineMs, `Waited ${hangMs / 1000} s in vain until ${what}.`);
    await sleep(10);
  }
}

/** A lasting member is only ever frozen, so that its memory has the whole run to grow. */
export function drawFault(random, { lasts }) {
  const [signal, absenceMs] = [pick(random, signals), random() * longestAbsenceMs];
  return { signal: lasts ? "SIGSTOP" : signal, absenceMs };
}

/** Runs a command with the library's options as its flags. */
export function startCommand(command, options) {
  const flags = Object.entries(options).map(([key, value]) => [
    `--${key.replace(/[A-Z]/g, (capital) => `-${capital.toLowerCase()}`)}`,
    value === true ? [] : value,
  ]);
  return startGaussip([command, ...flags]);
}

/** One place in a cluster, which a series of processes fills. */
class Member {
  runs = [];

  constructor(crew, label, launch, lasts) {
    Object.assign(this, { crew, label, launch, lasts });
    this.start();
  }

  get run() {
    return this.runs.at(-1);
  }

  get hasFinished() {
    return this.run.ending?.status === 0;
  }

  latest(name) {
    return this.run.events.findLast(({ event }) => event === name);
  }

  /** A process that fails unbidden fails the soak. */
  start() {
    const run = { ...this.launch(), label: this.label };
    run.exit.then((ending) => {
      run.ending = ending;
      assert(run.isEnded || ending.status === 0, `${this.label} ended: ${JSON.stringify(ending)}`);
    });
    this.runs.push(run);
    this.crew.enlist(run);
  }

  /** Resolves once the member is back. One that is not `wanted` by then stays away. */
  async suffer({ signal, absenceMs }, wanted = () => true) {
    if (this.run.ending) return;
    say(`${signal} to ${this.label}, for ${(absenceMs / 1000).toFixed(1)} s`);
    this.crew.faults[signal]++;
    if (signal === "SIGSTOP") this.run.kill(signal);
    else await this.end(signal);
    await sleep(absenceMs);
    if (signal === "SIGSTOP") this.run.kill("SIGCONT");
    else if (wanted()) this.start();
  }

  async end(signal) {
    const { run } = this;
    if (run.ending) return;
    run.isEnded = true;
    run.kill(signal);
    await eventually(`${this.label} exits on ${signal}`, () => run.ending);
    // A signal that comes before its handler leaves no status.
    const { status, error } = run.ending;
    assert([0, 143, null].includes(status), `${this.label} exited with ${status} on ${signal}: ${error}`);
  }
}

export class Crew {
  faults = Object.fromEntries(signals.map((signal) => [signal, 0]));
  #runs = [];

  hire(label, launch, { lasts = false } = {}) {
    return new Member(this, label, launch, lasts);
  }

  enlist(run) {
    this.#runs = [...this.#runs.filter(({ ending }, i, all) => !ending || i >= all.length - runsRemembered), run];
  }

  killAll() {
    for (const run of this.#runs) if (!run.ending) run.kill("SIGKILL");
  }

  transcript() {
    const lines = this.#runs.flatMap(({ label, pid, events }) => events.map((event) => ({ label, pid, ...event })));
    return lines.map((line) => `${JSON.stringify(line)}\n`).join("");
  }
}
