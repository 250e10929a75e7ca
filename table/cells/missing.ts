import { findColumn } from "../names.ts";
import { readingsOf } from "./number.ts";

/** The user's own spellings of a missing value in one column. */
export interface MissingCodes {
  readonly texts: ReadonlySet<string>;
  /** Compared by value, so that the code -999 also covers -999.00. */
  readonly numbers: readonly number[];
}

/** Deals out codes such as "-999" and "chol=0" to the columns of `owner`. */
export function missingCodesFor(names: readonly string[], codes: readonly string[], owner: string): MissingCodes[] {
  const scoped = codes.map((entry) => {
    const [, name, code] = /^(?:([^=]+)=)?(.*)$/s.exec(entry) ?? [];
    return { column: name === undefined ? name : findColumn(names, name, owner), code: code.trim() };
  });
  return names.map((_, index) => {
    const texts = scoped.filter(({ column = index }) => column === index).map(({ code }) => code);
    const numbers = texts.map(readingsOf).flatMap(({ point, comma }) => point ?? comma ?? []);
    return { texts: new Set(texts), numbers };
  });
}
