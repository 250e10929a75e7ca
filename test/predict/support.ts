import { fileURLToPath } from "node:url";
import { build } from "rolldown";

export const root = fileURLToPath(new URL("../..", import.meta.url));

/** One module for a browser. `fromNode` lists what our own source would need of Node: modules and globals. */
export async function bundleForBrowser(input: string[]) {
  const fromNode: string[] = [];
  const { output } = await build({
    cwd: root,
    input,
    platform: "browser",
    write: false,
    // So that unused code is judged too.
    treeshake: false,
    transform: { define: { Buffer: "nodeOnly.Buffer", process: "nodeOnly.process" } },
    external: (name, importer) => name.startsWith("node:") && fromNode.push(`${name} in ${importer}`) > 0,
    onLog: (_level, { message }) => void fromNode.push(message),
  });
  for (const [id, { code }] of output.flatMap(({ modules = {} }) => Object.entries(modules))) {
    if (id.includes("node_modules")) continue;
    for (const global of code?.match(/nodeOnly\.\w+/g) ?? []) fromNode.push(`${global} in ${id}`);
  }
  return { output, fromNode };
}
