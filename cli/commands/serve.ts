import { once } from "node:events";
import { serve } from "../../library/http.ts";
import { loadModel } from "../../library/model.ts";
import { calls } from "../../options/calls.ts";
import { type CommandDefinition, modelArgument, optionsFor } from "../command.ts";
import { log } from "../flags.ts";

export const serveCommand: CommandDefinition = {
  name: "serve",
  summary: "answer POST /predict over HTTP, until interrupted",
  arguments: modelArgument,
  flags: { ...calls.serve, log },
  examples: {
    "On loopback": "gaussip serve rain.gp --http 8080",
    "For other machines": "gaussip serve rain.gp --http 0.0.0.0:8080 --http-token-file token.txt",
  },
  async run(invocation) {
    const model = await loadModel(invocation.args[0], optionsFor("loadModel", invocation));
    const server = await serve(model, optionsFor("serve", invocation));
    const { signal } = invocation.run;
    if (!signal.aborted) await once(signal, "abort");
    await server.close();
  },
};
