import { Command } from "commander";
import type { DoctorOptions } from "../library/doctor/index.ts";
import { addNatsOptions } from "./nats-options.ts";
import { caOption, inviteOption } from "./network-options.ts";
import { addOutputOptions, type OutputFlags, printResult } from "./output.ts";
import { addStoreOptions, addTableOptions } from "./table-options.ts";

export function doctorCommand(): Command {
  const command = new Command("doctor")
    .description("check this machine, its data and its way to a coordinator, and name the fix for each fault")
    .option("--data <files...>", "files, folders or globs to read as a node would")
    .option("--policy <file>", "a site policy to check against the data")
    .option("--join <urls...>", "the coordinator (default: the one that invited this site)")
    .option("--name <name>", "the node's, for a NATS login that is held to one name")
    .option("--state <folder>", "a member's state folder")
    .addOption(inviteOption())
    .addOption(caOption())
    .addHelpText("after", "\nExample:\n  gaussip doctor --invite north.token --data north.csv --policy policy.yaml");
  addStoreOptions(addTableOptions(addOutputOptions(command, { threads: false })));

  return addNatsOptions(command).action(async (flags: OutputFlags & DoctorOptions) => {
    const { diagnose } = await import("../library/doctor/index.ts");
    const findings = await diagnose(flags);
    const healthy = findings.every(({ status }) => status !== "fault");
    const rows = findings.map(({ check, status, message }) => [status, check, message]);
    printResult(flags, { healthy, findings }, rows);
    if (!healthy) process.exitCode = 1;
  });
}
