import { type CommandDefinition, optionsFor } from "../command.ts";
import { plain } from "../groups.ts";

const library = () => import("../../library/members.ts");

const siteArgument = { "<name>": "the site's name" };
const inFolder = (note = "the coordinator's folder") => ({ state: { note, required: true }, ...plain("json", "log") });

export const inviteCommand: CommandDefinition = {
  name: "invite",
  summary: "print a token with which one site can enroll, once",
  arguments: siteArgument,
  uses: { url: { required: true }, ...plain("role", "expires"), ...inFolder() },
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

export const listCommand: CommandDefinition = {
  name: "members list",
  summary: "show who is invited, enrolled or revoked, and their keys",
  uses: inFolder("the coordinator's folder, or a site's own"),
  examples: { "The word list may be left out": "gaussip members --state hub" },
  endsAtOnce: true,
  async run(invocation) {
    const { federation, members } = await (await library()).listMembers(optionsFor("listMembers", invocation));
    const rows = members.map(({ name, role, status, fingerprint, expires }) => {
      return [name, role, status, fingerprint ?? (status === "invited" ? `until ${expires}` : "")];
    });
    invocation.print({ federation, members }, [["(federation)", "", "", federation], ...rows]);
  },
};

export const revokeCommand: CommandDefinition = {
  name: "members revoke",
  summary: "shut a member out, or withdraw an invitation",
  arguments: siteArgument,
  uses: inFolder(),
  examples: { "A running coordinator sees it within a second": "gaussip members revoke north --state hub" },
  endsAtOnce: true,
  async run(invocation) {
    const [name] = invocation.args;
    await (await library()).revokeMember(name, optionsFor("revokeMember", invocation));
    invocation.print({ name, status: "revoked" }, [["revoked", name]]);
  },
};
