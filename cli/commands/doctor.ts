import { calls } from "../../options/calls.ts";
import { type CommandDefinition, optionsFor } from "../command.ts";
import { json, log } from "../flags.ts";

export const doctorCommand: CommandDefinition = {
  name: "doctor",
  summary: "check this machine, its data and its way to a coordinator",
  flags: { ...calls.diagnose, json, log },
  examples: {
    "The compute core alone": "gaussip doctor",
    "A site, before it joins": "gaussip doctor --invite north.token --data north.csv --policy policy.yaml",
  },
  endsAtOnce: true,
  async run(invocation) {
    const { diagnose } = await import("../doctor/index.ts");
    const findings = await diagnose(optionsFor("diagnose", invocation));
    const healthy = findings.every(({ status }) => status !== "fault");
    const rows = findings.map(({ check, status, message }) => [status, check, message]);
    invocation.print({ healthy, findings }, rows);
    if (!healthy) process.exitCode = 1;
  },
};
