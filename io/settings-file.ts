import { readFile } from "node:fs/promises";
import { inputError } from "../shared/errors.ts";
import { bare, offerChoices } from "../shared/job/suggest.ts";
import { reasonFor } from "../table/index.ts";

interface SettingsKind {
  readonly keys: readonly string[];
  /** What one key is called, such as "option". */
  readonly noun: string;
  /** A line that such a file might hold. */
  readonly example: string;
}

/** Reads YAML or JSON. A key may be written as `min-rows`, `min_rows` or `minRows`, and comes back as `keys` has it. */
export async function readSettings(path: string, { keys, noun, example }: SettingsKind) {
  const { parse } = await import("yaml");
  let content: unknown;
  try {
    content = parse(withoutComments(asTyped(await readText(path))), { logLevel: "error" }) ?? {};
  } catch (error) {
    throw inputError(`Cannot read ${path}: ${reasonFor(error).split(":\n")[0]}.`);
  }
  if (typeof content !== "object" || Array.isArray(content)) {
    throw inputError(`${path} must hold one ${noun} to a line, such as "${example}".`);
  }
  const settings: Record<string, unknown> = {};
  for (const [written, value] of Object.entries(content as object)) {
    const key = keys.find((known) => bare(known) === bare(written));
    if (!key) throw inputError(`${path} has the unknown ${noun} "${written}". ${offerChoices(written, keys)}`);
    if (key in settings) throw inputError(`${path} has the ${noun} "${written}" twice. Keep one.`);
    settings[key] = value;
  }
  return settings;
}

/** Undoes a copy from a web page or a chat: a code fence, and no-break spaces where YAML needs plain ones. */
const asTyped = (text: string): string =>
  text.replace(/^```.*$/gm, "").replace(/(?<=^|[:,-])[ \u00a0]+/gm, (spaces) => " ".repeat(spaces.length));

const stringOrComment = /"(?:[^"\\\n]|\\.)*"|(?<!:)\/\/.*|\/\*[\s\S]*?\*\//g;

/** JSON may have comments, as editors' settings do. They become blanks, so that errors name the right line. */
const withoutComments = (text: string): string =>
  /^\s*[{/]/.test(text)
    ? text.replace(stringOrComment, (found) => (found.startsWith('"') ? found : found.replace(/./g, " ")))
    : text;

/** UTF-8, or UTF-16 with a byte-order mark, as PowerShell writes. */
export async function readText(path: string): Promise<string> {
  const bytes = await readFile(path);
  const encoding = { fffe: "utf-16le", feff: "utf-16be" }[bytes.toString("hex", 0, 2)] ?? "utf-8";
  const text = new TextDecoder(encoding).decode(bytes).replace(/\r\n?/g, "\n");
  const line = text.split("\n").findIndex((content) => content.includes("\ufffd")) + 1;
  if (line > 0) throw inputError(`line ${line} is not UTF-8. Save the file in that encoding`);
  return text;
}
