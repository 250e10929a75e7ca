import { inputError } from "../errors.ts";
import { offerChoices } from "../job/suggest.ts";
import { limits } from "../limits.ts";
import { type FamilyName, families, familyNames } from "./families.ts";
import type { Tree } from "./spec.ts";

/** A term as the user wrote it. Values stay text until their columns' units are known. */
export interface WrittenTerm {
  readonly family: FamilyName;
  readonly columns: readonly string[];
  readonly given: Readonly<Record<string, readonly string[]>>;
}

/**
 *     sum      = product { "+" product }
 *     product  = factor { "*" factor }
 *     factor   = "(" sum ")" | family [ "(" [ argument { "," argument } ] ")" ]
 *     argument = column | name "=" ( value | "[" value { "," value } "]" )
 */
export function parseKernel(text: string): Tree<WrittenTerm> {
  const reader = new Reader(text);
  let nodes = 0;

  function chain(operator: "+" | "*", operand: () => Tree<WrittenTerm>): Tree<WrittenTerm> {
    const operands = reader.separated(operator, operand);
    return operands.length === 1 ? operands[0] : { operator, operands };
  }
  const sum = (): Tree<WrittenTerm> => chain("+", () => chain("*", factor));

  function factor(): Tree<WrittenTerm> {
    if (++nodes > limits.kernelTerms) throw inputError(`A kernel may have ${limits.kernelTerms} terms at most.`);
    if (!reader.take("(")) return term(reader);
    const inner = sum();
    reader.expect(")");
    return inner;
  }

  const tree = sum();
  reader.expectEnd();
  return tree;
}

function term(reader: Reader): WrittenTerm {
  const word = reader.match(/[\w./-]+/y, "a kernel's name");
  const family = familyNames.find((name) => name === word.toLowerCase());
  if (!family) throw inputError(`There is no kernel "${word}". ${offerChoices(word, familyNames)}`);
  const names = families[family].parameters.map(({ name }) => name);
  const columns: string[] = [];
  const given: Record<string, string[]> = {};

  function argument(): void {
    const name = reader.word("a column or a name=value");
    if (!reader.take("=")) return void columns.push(name);
    if (!names.includes(name)) throw inputError(`${family} has no value "${name}". ${offerChoices(name, names)}`);
    if (name in given) throw inputError(`${family} is given "${name}" twice. Keep one.`);
    const isList = reader.take("[");
    given[name] = isList ? reader.separated(",", () => reader.word("a number")) : [reader.word("a number")];
    if (isList) reader.expect("]");
  }

  if (reader.take("(") && !reader.take(")")) {
    reader.separated(",", argument);
    reader.expect(")");
  }
  return { family, columns, given };
}

class Reader {
  readonly #text: string;
  #at = 0;

  constructor(text: string) {
    this.#text = text;
  }

  take(symbol: string): boolean {
    this.#skipSpace();
    const found = this.#text.startsWith(symbol, this.#at);
    if (found) this.#at += symbol.length;
    return found;
  }

  expect(symbol: string): void {
    if (!this.take(symbol)) throw this.#failure(`"${symbol}"`);
  }

  expectEnd(): void {
    this.#skipSpace();
    if (this.#at < this.#text.length) throw this.#failure('"+" or "*"');
  }

  separated<Item>(separator: string, item: () => Item): Item[] {
    const items = [item()];
    while (this.take(separator)) items.push(item());
    return items;
  }

  /** Text up to the next punctuation, or anything in quotes, where a quote is doubled. */
  word(wanted: string): string {
    const word = this.match(/"(?:[^"]|"")+"|'(?:[^']|'')+'|[^()[\],="']+/y, wanted);
    return /^["']/.test(word) ? word.slice(1, -1).replaceAll(word[0].repeat(2), word[0]) : word.trim();
  }

  match(pattern: RegExp, wanted: string): string {
    this.#skipSpace();
    pattern.lastIndex = this.#at;
    const found = pattern.exec(this.#text)?.[0];
    if (!found) throw this.#failure(wanted);
    this.#at += found.length;
    return found;
  }

  #skipSpace(): void {
    while (/\s/.test(this.#text[this.#at] ?? "")) this.#at++;
  }

  #failure(wanted: string) {
    const place = this.#at < this.#text.length ? `at character ${this.#at + 1}` : "at its end";
    return inputError(
      `The kernel "${this.#text}" needs ${wanted} ${place}. Write it like "matern32(lon, lat) + rbf(day, lengthscale=7)".`,
    );
  }
}
