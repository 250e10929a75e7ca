import { buildAddon } from "../../compute/build-addon.ts";
import { calls } from "../../options/calls.ts";
import { GaussipError } from "../../shared/errors.ts";
import { type CommandDefinition, optionsFor } from "../command.ts";
import { config, json, log } from "../flags.ts";
import { configKeys } from "../invoke.ts";
import { formatTable, printable } from "../text.ts";

const library = () => import("../../library/members.ts");

const siteArgument = { "<name>": "the site's name" };

const inviteCommand: CommandDefinition = {
  name: "invite",
  summary: "print a token with which one site can enroll, once",
  arguments: siteArgument,
  flags: { ...calls.invite, json, log },
  examples: {
    "At the coordinator": "gaussip invite north --state hub --url wss://gp.example.org:7400 > north.token",
    "Then at the site": "gaussip node --invite north.token --state site --data north.csv",
  },
  endsAtOnce: true,
  async run(invocation) {
    const [name] = invocation.args;
    const token = await (await library()).invite(name, optionsFor("invite", invocation));
    invocation.print({ name, token }, token);
  },
};

const listCommand: CommandDefinition = {
  name: "members list",
  summary: "show who is invited, enrolled or revoked, and their keys",
  flags: { ...calls.listMembers, json, log },
  examples: { "The word list may be left out": "gaussip members --state hub" },
  endsAtOnce: true,
  async run(invocation) {
    const { federation, members } = await (await library()).listMembers(optionsFor("listMembers", invocation));
    const rows = members.map(({ name, role, status, withdrawn, fingerprint, expires }) => {
      return [
        name,
        role,
        withdrawn ? "withdrawn" : status,
        fingerprint ?? (status === "invited" ? `until ${expires}` : ""),
      ];
    });
    invocation.print({ federation, members }, [["(federation)", "", "", federation], ...rows]);
  },
};

const revokeCommand: CommandDefinition = {
  name: "members revoke",
  summary: "shut a member out, or cancel an invitation",
  arguments: siteArgument,
  flags: { ...calls.revokeMember, json, log },
  examples: { "A running coordinator sees it within a second": "gaussip members revoke north --state hub" },
  endsAtOnce: true,
  async run(invocation) {
    const [name] = invocation.args;
    await (await library()).revokeMember(name, optionsFor("revokeMember", invocation));
    const message = `A fit keeps what ${name} has given so far, and a --secure one waits for it. To fit afresh without it, use \`gaussip members withdraw\`.`;
    invocation.run.onEvent?.({ event: "notice", message });
    invocation.print({ name, status: "revoked" }, [["revoked", name]]);
  },
};

const withdrawCommand: CommandDefinition = {
  name: "members withdraw",
  summary: "take a site out, and fit afresh without it",
  arguments: siteArgument,
  flags: { ...calls.withdrawMember, json, log },
  examples: { "The coordinator may be running or stopped": "gaussip members withdraw north --state hub" },
  endsAtOnce: true,
  async run(invocation) {
    const [name] = invocation.args;
    const withdrawal = await (await library()).withdrawMember(name, optionsFor("withdrawMember", invocation));
    const table = formatTable([
      ["withdrawn", name],
      ["remaining", withdrawal.remaining.join(", ") || "none"],
    ]);
    invocation.print({ name, ...withdrawal }, [table, ...withdrawal.notices.map(printable)].join("\n\n"));
  },
};

const doctorCommand: CommandDefinition = {
  name: "doctor",
  summary: "check this machine, its way to a coordinator, and whether its files can take part in a job",
  arguments: { "[files...]": "this site's files, folders or globs, as for --data" },
  flags: { ...calls.diagnose, config, json, log },
  // The coordinator's own addresses and folders are not this site's.
  moreConfigKeys: Object.fromEntries(
    Object.keys(calls.startCoordinator)
      .filter((key) => !configKeys.includes(key))
      .map((key) => [key, ["nodes", "onLoss"].includes(key) ? "taken" : "ignored"]),
  ),
  examples: {
    "The compute core alone": "gaussip doctor",
    "Files against a job and a policy": "gaussip doctor north.csv --config job.yaml --policy policy.yaml",
    "A site, before it joins": "gaussip doctor --invite north.token --data north.csv --policy policy.yaml",
  },
  endsAtOnce: true,
  async run(invocation) {
    const { diagnose } = await import("../doctor/index.ts");
    const options = optionsFor("diagnose", invocation);
    const data = [invocation.args, options.data ?? []].flat();
    const jobFile = invocation.given.config?.toString();
    const findings = await diagnose({ ...options, data: data.length > 0 ? data : undefined }, jobFile);
    const healthy = findings.every(({ status }) => status !== "fault");
    const rows = findings.map(({ check, status, message }) => [status, check, message]);
    invocation.print({ healthy, findings }, rows);
    if (!healthy) process.exitCode = 1;
  },
};

const buildAddonCommand: CommandDefinition = {
  name: "build-addon",
  summary: "compile the native compute core, which needs a C compiler",
  flags: {},
  examples: { "With another compiler than cc": "CC=clang gaussip build-addon" },
  endsAtOnce: true,
  async run({ print }) {
    try {
      print({}, `Built ${buildAddon()}`);
    } catch (cause) {
      throw new GaussipError("system", (cause as Error).message, { cause });
    }
  },
};

export const setupCommands = [
  inviteCommand,
  listCommand,
  revokeCommand,
  withdrawCommand,
  doctorCommand,
  buildAddonCommand,
];
