import { type CommandDefinition, optionsFor } from "../command.ts";
import { files, nats, plain } from "../groups.ts";

export const doctorCommand: CommandDefinition = {
  name: "doctor",
  summary: "check this machine, its data and its way to a coordinator",
  uses: {
    data: { note: "they are read as a node would" },
    policy: { note: "they are checked against the data" },
    join: { default: "the invitation's" },
    invite: { note: "it is not used up" },
    name: { note: "for a NATS login that is held to one" },
    state: { note: "a member's folder, which is only read" },
    ...plain("ca", "json", "log"),
  },
  groups: [...files, nats],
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
