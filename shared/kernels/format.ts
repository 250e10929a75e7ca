import { families } from "./families.ts";
import { fold, type KernelSpec, type Term } from "./spec.ts";

/** An expression that `parseKernel` reads back, with every value spelled out. */
export function formatKernel(spec: KernelSpec, formatNumber: (value: number) => string = String): string {
  const column = (name: string) =>
    /^[^()[\],="']+$/.test(name) ? name : name.includes('"') ? `'${name}'` : `"${name}"`;
  const list = (values: readonly number[]) =>
    values.length === 1 ? formatNumber(values[0]) : `[${values.map(formatNumber).join(", ")}]`;

  function term({ family, inputs, values }: Term): string {
    const named = families[family].parameters.filter(({ name }) => values[name].length > 0);
    return `${family}(${[...inputs.map(column), ...named.map(({ name }) => `${name}=${list(values[name])}`)].join(", ")})`;
  }

  return fold(
    spec,
    (leaf) => ({ text: term(leaf), isSum: false }),
    (operator, operands) => ({
      text: operands.map(({ text, isSum }) => (isSum && operator === "*" ? `(${text})` : text)).join(` ${operator} `),
      isSum: operator === "+",
    }),
  ).text;
}
