import { Command } from "commander";
import type { InviteOptions } from "../library/members.ts";
import { addOutputOptions, type OutputFlags, printResult } from "./output.ts";

type Flags = OutputFlags & { state: string };

const library = () => import("../library/members.ts");

const withState = (command: Command, whose = "the coordinator's state folder") =>
  addOutputOptions(command.requiredOption("--state <folder>", whose), { threads: false });

const example = `
Example:
  gaussip invite north --state hub --url wss://gp.example.org:7400 > north.token
  gaussip node --invite north.token --state site --data north.csv        (at that site)`;

export function inviteCommand(): Command {
  const command = new Command("invite")
    .description("print a token with which one site can enroll, once")
    .argument("<name>", "the site's name")
    .requiredOption("--url <url>", "where the site will find the coordinator")
    .option("--role <role>", "node; or electable or relay, which see other sites' answers (default: node)")
    .option("--expires <duration>", "how long the token may wait to be used (default: 7d)")
    .addHelpText("after", example);
  return withState(command).action(async (name: string, flags: Flags & InviteOptions) => {
    const token = await (await library()).invite(name, flags);
    printResult(flags, { name, token }, [[token]]);
  });
}

export function membersCommand(): Command {
  const list = withState(new Command("list"), "the coordinator's state folder, or a site's own")
    .description("show who is invited, enrolled or revoked, and their keys")
    .action(async (flags: Flags) => {
      const { federation, members } = await (await library()).listMembers(flags);
      const rows = members.map(({ name, role, status, fingerprint, time }) => {
        return [name, role, status, fingerprint ?? (status === "invited" ? `until ${time}` : "")];
      });
      printResult(flags, { federation, members }, [["(federation)", "", "", federation], ...rows]);
    });
  const revoke = withState(new Command("revoke"))
    .description("shut a member out, or withdraw an invitation")
    .argument("<name>", "the site's name")
    .action(async (name: string, flags: Flags) => {
      await (await library()).revokeMember(name, flags);
      printResult(flags, { revoked: name }, [["revoked", name]]);
    });
  return new Command("members")
    .description("list or revoke a federation's members")
    .addCommand(list, { isDefault: true })
    .addCommand(revoke);
}
