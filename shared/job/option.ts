import { z } from "zod";

/** All that is known of an option. Its flag, its check, its help, its row of the reference and its public type follow. */
export interface Option {
  /**
   * Takes the text of a flag too, and takes its own result again. A message completes a sentence that starts with the
   * option's name, and quotes no secret.
   */
  readonly schema: z.ZodType;
  /** What a program gives, where that is not the schema's result. See `typed`. */
  readonly type?: unknown;
  /** Such as `<file>`. A switch has none. */
  readonly placeholder?: string;
  readonly meaning: string;
  /** In words, unless the schema holds it. */
  readonly default?: string;
  /** A sentence for the library's users alone. */
  readonly inLibrary?: string;
  readonly required?: true;
  /** Only the library takes it. */
  readonly flag?: false;
  /** The environment variable that stands in for the flag. */
  readonly variable?: string;
  /** How the values of a repeated flag add up. Without this, the last one wins. */
  readonly repeats?: "commas" | "list" | "pairs";
  /** Where the help and the reference list it, if not with the command's own options. */
  readonly group?: { readonly heading: string; readonly page: string };
}

export type Options = Readonly<Record<string, Option>>;

/** Names a type for the compiler. It has no value. */
export const typed = <Type>() => undefined as Type;

/** Options that calls take together. `page` is the one in docs/ that explains them. */
export function group<Members extends Options>(heading: string, page: string, options: Members): Members {
  const members = Object.entries(options).map(([key, option]) => [key, { ...option, group: { heading, page } }]);
  return Object.fromEntries(members);
}

export const defaultOf = ({ schema, default: words }: Partial<Option>): string | undefined =>
  words ?? (schema instanceof z.ZodDefault ? String(schema.def.defaultValue) : undefined);

/** A program may give lists that are read-only. */
export type GivenFor<Declared extends Option> = Declared extends { type: infer Type }
  ? Type
  : z.output<Declared["schema"]> extends (infer Item)[]
    ? readonly Item[]
    : z.output<Declared["schema"]>;
