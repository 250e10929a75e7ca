import { type Command, Option } from "commander";

const help = {
  "--job <name>": "keeps this fit apart from others on the same servers (default: default)",
  "--nats-creds <file>": "log in with a credentials file; a token or user:password goes before an @ in the address",
  "--nats-ca <file>": "trust this CA for the servers' certificates",
  "--nats-cert <file>": "show this client certificate",
  "--nats-key <file>": "its key",
};

export function addNatsOptions(command: Command): Command {
  for (const [flags, meaning] of Object.entries(help)) {
    command.addOption(new Option(flags, meaning).helpGroup("With a nats:// or tls:// address:"));
  }
  return command;
}
