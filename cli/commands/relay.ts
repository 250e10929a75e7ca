import { type CommandDefinition, optionsFor } from "../command.ts";
import { network } from "../groups.ts";

export const relayCommand: CommandDefinition = {
  name: "relay",
  summary: "sum the nodes that join through this gateway, and pass one reply up",
  uses: {
    listen: { required: true },
    join: { note: "the coordinator, or the next relay towards it", default: "the invitation's" },
    invite: {},
    name: { default: "the invitation's, or else made up" },
    state: { note: "keys and summaries" },
    log: {},
  },
  groups: network,
  examples: { "Nodes then join port 7500": "gaussip relay --listen ws://127.0.0.1:7500 --join ws://127.0.0.1:7400" },
  async run(invocation) {
    const { startRelay } = await import("../../library/relay.ts");
    const { finished } = await startRelay(optionsFor("startRelay", invocation));
    await finished;
  },
};
