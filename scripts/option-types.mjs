// Writes dist/options/types.d.ts anew, with the types that the compiler infers from the options' declarations spelled
// out. Users' compilers then need no zod, and editors show each option's meaning.
import { readFileSync, writeFileSync } from "node:fs";
import { resolve } from "node:path";
import { API, SymbolFlags, TypeFormatFlags } from "typescript/sync";
import { calls } from "../dist/options/calls.js";
import { defaultOf } from "../dist/shared/job/option.js";

const [config, source] = ["tsconfig.json", "options/types.ts"].map((path) => resolve(path));
const api = new API();
const { checker, program } = api.createSnapshot({ openProjects: [config] }).getConfiguredProject(config);

/** A type that is only a name, such as MethodName, gives way to what it stands for. */
function spelled(type) {
  const print = (flags) => checker.typeToString(type, undefined, TypeFormatFlags.NoTruncation | flags);
  return /^\w+$/.test(print(0)) ? print(TypeFormatFlags.InTypeAlias) : print(0);
}
const comment = (text, indent = "") => (text ? `${indent}/** ${text} */\n` : "");

/** The help's words as sentences, in which a flag outside code becomes the option's name. */
function documentation(option) {
  const fallback = defaultOf(option);
  const sentences = [`${option.meaning}.`, option.inLibrary, fallback && `Default: ${fallback}.`].filter(Boolean);
  const camelCase = (flag) => flag.replace(/-(.)/g, (_, letter) => letter.toUpperCase());
  return sentences
    .join(" ")
    .replace(/^[a-z](?![a-z]*:)/, (letter) => letter.toUpperCase())
    .replace(/`[^`]*`|--([a-z-]+)/g, (code, flag) => (flag ? `\`${camelCase(flag)}\`` : code));
}

function declaration(symbol) {
  const { name } = symbol;
  const type = checker.getDeclaredTypeOfSymbol(symbol);
  const head = `${comment(symbol.getDocumentationComment(checker))}export`;
  if (["Columns", "Rows"].includes(name)) return `${head} type ${name} = ${spelled(type)};\n`;

  // The parts that several calls share, such as JobOptions, are worded as for `fit`.
  const [, parameters = "", call = "fit"] =
    new RegExp(`type ${name}(<\\w+>)? =[^;]*typeof calls\\.(\\w+)`).exec(readFileSync(source, "utf8")) ?? [];
  const members = checker.getPropertiesOfType(type).map((member) => {
    const option = calls[call][member.name];
    const mark = member.flags & SymbolFlags.Optional ? "?" : "";
    const given = spelled(checker.getNonNullableType(checker.getTypeOfSymbol(member)));
    const words = option ? documentation(option) : member.getDocumentationComment(checker);
    return `${comment(words, "  ")}  readonly ${member.name}${mark}: ${given};\n`;
  });
  return `${head} interface ${name}${parameters} {\n${members.join("")}}\n`;
}

const exported = checker
  .getExportsOfModule(checker.getSymbolAtLocation(program.getSourceFile(source)))
  .map((symbol) => (symbol.flags & SymbolFlags.Alias ? checker.getAliasedSymbol(symbol) : symbol));
const imports = 'import type { Readable } from "node:stream";\nimport type { GaussipEvent } from "./events.js";\n';
writeFileSync("dist/options/types.d.ts", [imports, ...exported.map(declaration)].join("\n"));
api.close();
