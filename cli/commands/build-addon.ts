import { buildAddon } from "../../compute/build-addon.ts";
import { GaussipError } from "../../shared/errors.ts";
import type { CommandDefinition } from "../command.ts";

export const buildAddonCommand: CommandDefinition = {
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
