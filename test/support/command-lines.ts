import { createProgram } from "../../cli/program.ts";

/** The words after `gaussip`, as a shell would pass them: up to any redirection, pipe or comment. */
export function wordsOf(line) {
  const words = line.slice(line.search(/\bgaussip /)).match(/(?:"[^"]*"|'[^']*'|[^\s"'])+/g);
  const end = words.findIndex((word) => /^(#|\d?[<>]|\||&|;)/.test(word));
  return words.slice(1, end < 0 ? undefined : end).map((word) => word.replace(/"([^"]*)"|'([^']*)'/g, "$1$2"));
}

/** What the real parser makes of a command line. Nothing runs. */
export async function parse(words) {
  const parsed = { printed: "" };
  const program = createProgram(
    async (definition, args, given) => void Object.assign(parsed, { definition, args, given }),
  );
  const write = (text) => {
    parsed.printed += text;
  };
  const capture = (command) => command.configureOutput({ writeOut: write, writeErr: write }).commands.forEach(capture);
  capture(program);
  await program.parseAsync(words, { from: "user" }).catch((error) => error.exitCode === 0 || Promise.reject(error));
  return parsed;
}

/** Each command's flags, by its name. */
export function flagsByCommand(parent = createProgram(), path = []) {
  return Object.fromEntries(
    parent.commands.flatMap((command) =>
      command.commands.length > 0
        ? Object.entries(flagsByCommand(command, [command.name()]))
        : [[[...path, command.name()].join(" "), command.options.map(({ long }) => long)]],
    ),
  );
}
