import { once } from "node:events";
import { Command, Option } from "commander";
import { serve } from "../library/http.ts";
import { loadModel } from "../library/model.ts";
import { addHttpOptions, type HttpFlags, httpOptionsFrom } from "./http-options.ts";
import { addOutputOptions, type OutputFlags, running } from "./output.ts";

export function serveCommand(): Command {
  const command = new Command("serve")
    .description("answer POST /predict over HTTP, with JSON or CSV, until interrupted")
    .argument("<model>")
    .addHelpText("after", "\nExample:\n  gaussip serve rain.gp --http 8080");
  const address = new Option("--port, --http <[host:]port>", "where to serve; 0 picks a free port (default: 8080)");
  addHttpOptions(addOutputOptions(command, { json: false }), address);

  return command.action((path: string, flags: OutputFlags & HttpFlags) =>
    running(flags, async ({ signal, ...run }) => {
      const server = await serve(await loadModel(path), { ...run, ...httpOptionsFrom(flags) });
      if (!signal.aborted) await once(signal, "abort");
      await server.close();
    }),
  );
}
