import { Command } from "commander";
import { buildAddon } from "../compute/index.ts";
import { GaussipError } from "../shared/errors.ts";

export const buildAddonCommand = (): Command =>
  new Command("build-addon").description("compile the native compute core, which needs a C compiler").action(() => {
    try {
      process.stdout.write(`Built ${buildAddon()}\n`);
    } catch (cause) {
      throw new GaussipError("system", (cause as Error).message, { cause });
    }
  });
