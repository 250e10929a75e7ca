import { calls } from "../../options/calls.ts";
import { type CommandDefinition, optionsFor } from "../command.ts";
import { json, log } from "../flags.ts";

const library = () => import("../../library/members.ts");

const siteArgument = { "<name>": "the site's name" };

export const inviteCommand: CommandDefinition = {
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

export const listCommand: CommandDefinition = {
  name: "members list",
  summary: "show who is invited, enrolled or revoked, and their keys",
  flags: { ...calls.listMembers, json, log },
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
  flags: { ...calls.revokeMember, json, log },
  examples: { "A running coordinator sees it within a second": "gaussip members revoke north --state hub" },
  endsAtOnce: true,
  async run(invocation) {
    const [name] = invocation.args;
    await (await library()).revokeMember(name, optionsFor("revokeMember", invocation));
    invocation.print({ name, status: "revoked" }, [["revoked", name]]);
  },
};
