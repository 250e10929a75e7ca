import { calls } from "../../options/calls.ts";
import { type CommandDefinition, optionsFor } from "../command.ts";
import { log } from "../flags.ts";

export const relayCommand: CommandDefinition = {
  name: "relay",
  summary: "sum the nodes that join through this gateway, and pass one reply up",
  flags: { ...calls.startRelay, threads: undefined, log },
  examples: { "Nodes then join port 7500": "gaussip relay --listen ws://127.0.0.1:7500 --join ws://127.0.0.1:7400" },
  async run(invocation) {
    const { startRelay } = await import("../../library/relay.ts");
    const { finished } = await startRelay(optionsFor("startRelay", invocation));
    await finished;
  },
};
