import { once } from "node:events";
import { Command, Option } from "commander";
import { serve } from "../library/http.ts";
import { loadModel } from "../library/model.ts";
import type { NatsOptions } from "../library/network/nats-options.ts";
import { addHttpOptions, type HttpFlags, httpOptionsFrom } from "./http-options.ts";
import { addNatsOptions } from "./nats-options.ts";
import { addOutputOptions, type OutputFlags, running } from "./output.ts";
import { addSharpeningOptions, type SharpeningFlags, sharpeningOptionsFrom } from "./sharpening-options.ts";
import { addTableOptions, type TableFlags, tableOptionsFrom } from "./table-options.ts";

export function serveCommand(): Command {
  const command = new Command("serve")
    .description("answer POST /predict over HTTP, with JSON or CSV, until interrupted")
    .argument("<model>", "a file, or a job on NATS such as nats://127.0.0.1:4222/rain")
    .addHelpText("after", "\nExample:\n  gaussip serve rain.gp --http 8080");
  const address = new Option("--port, --http <[host:]port>", "where to serve; 0 picks a free port (default: 8080)");
  addTableOptions(addSharpeningOptions(addHttpOptions(addOutputOptions(command, { json: false }), address)));

  return addNatsOptions(command).action(
    (path: string, flags: OutputFlags & NatsOptions & HttpFlags & SharpeningFlags & TableFlags) =>
      running(flags, async ({ signal, ...run }) => {
        const options = { ...httpOptionsFrom(flags), ...sharpeningOptionsFrom(flags), ...tableOptionsFrom(flags) };
        const server = await serve(await loadModel(path, flags), { ...run, ...options });
        if (!signal.aborted) await once(signal, "abort");
        await server.close();
      }),
  );
}
