import { createHash } from "node:crypto";
import { readFileSync } from "node:fs";
import { createRequire } from "node:module";
import { posix } from "node:path";
import type { Sheet } from "./page/figures.ts";
import type { Status } from "./page/status.ts";

/** Each page's script, and what it is given to show. */
interface Pages {
  readonly sheet: Sheet;
  readonly dashboard: Status;
}

const read = (specifier: string) => readFileSync(createRequire(import.meta.url).resolve(specifier), "utf8");

/**
 * The compiled script and all that it imports, as an import map of data URLs: the browser's own loader then does a
 * bundler's work. A data URL has no folder, so relative imports are rewritten to the names in the map.
 */
function gatherModules(name: string, modules: Record<string, string> = {}): Record<string, string> {
  if (name in modules) return modules;
  modules[name] = "";
  const source = read(name === "uplot" ? "uplot/dist/uPlot.esm.js" : name);
  const linked = source.replace(/^(import .* from )"(.+)";$/gm, (_, clause: string, path: string) => {
    const imported = path.startsWith(".") ? posix.join(posix.dirname(name), path) : path;
    gatherModules(imported, modules);
    return `${clause}"${imported}";`;
  });
  modules[name] = `data:text/javascript;base64,${Buffer.from(linked).toString("base64")}`;
  return modules;
}

const styleSheets = ["uplot/dist/uPlot.min.css", "#page/style.css", "#page/figures.css"];

const escapeMarkup = (text: string) => text.replace(/[<&]/g, (character) => `&#${character.charCodeAt(0)};`);

/** One file that holds its scripts, styles and data, under a policy that lets it load nothing else. */
export function renderPage<Name extends keyof Pages>(name: Name, title: string, data: Pages[Name]): string {
  const script = `#built/web/page/${name}.js`;
  const json = JSON.stringify(data).replaceAll("<", "\\u003c");
  // No text within the page can hold a hash of itself, so this serves as well as a random nonce, and repeats.
  const nonce = createHash("sha256").update(title).update(json).digest("base64url");
  const connections = name === "dashboard" ? "'self'" : "'none'";
  const policy = `default-src 'none'; script-src 'nonce-${nonce}'; style-src 'nonce-${nonce}'; img-src data:; connect-src ${connections}; base-uri 'none'`;
  return `<!doctype html>
<html lang="en">
<head>
<meta charset="utf-8">
<meta name="viewport" content="width=device-width, initial-scale=1">
<meta http-equiv="Content-Security-Policy" content="${policy}">
<title>${escapeMarkup(title)} · gaussip</title>
<link rel="icon" href="data:,">
<style nonce="${nonce}">${styleSheets.map(read).join("\n")}</style>
<script type="application/json" id="data">${json}</script>
<script type="importmap" nonce="${nonce}">${JSON.stringify({ imports: gatherModules(script) })}</script>
<script type="module" nonce="${nonce}">import "${script}";</script>
</head>
<body><noscript>This page needs JavaScript to draw its figures.</noscript></body>
</html>
`;
}
