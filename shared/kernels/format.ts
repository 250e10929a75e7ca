import type { Frame } from "../frame.ts";
import { formatDuration, formatNumber } from "../text.ts";
import { families } from "./families.ts";
import type { Parameter } from "./kernel.ts";
import { fold, type KernelSpec, type Term } from "./spec.ts";

type FormatValue = (value: number, parameter: Parameter, input: string | undefined) => string;

/** An expression that `parseKernel` reads back, with every value spelled out. */
export function formatKernel(spec: KernelSpec, formatValue: FormatValue = (value) => String(value)): string {
  const column = (name: string) =>
    /^[^()[\],="']+$/.test(name) ? name : name.includes('"') ? `'${name.replaceAll("'", "''")}'` : `"${name}"`;

  function term({ family, inputs, values }: Term): string {
    // Under its own name, a term whose inputs were all set aside would be read back as taking every input.
    if (inputs.length === 0 && family !== "constant" && values.variance.length > 0) {
      return term({ family: "constant", inputs, values });
    }
    const settings = families[family].parameters.flatMap((parameter) => {
      const texts = values[parameter.name].map((value, i) => formatValue(value, parameter, inputs[i]));
      return texts.length === 0 ? [] : `${parameter.name}=${texts.length === 1 ? texts[0] : `[${texts.join(", ")}]`}`;
    });
    return `${family}(${[...inputs.map(column), ...settings].join(", ")})`;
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

/** For people: rounded, and with durations and dates where an input is a time. */
export const showKernel = (spec: KernelSpec, { inputs }: Frame): string =>
  formatKernel(spec, (value, { unit }, input) => {
    if (!unit || inputs.find(({ name }) => name === input)?.kind !== "time") return formatNumber(value);
    if (unit === "position") return new Date(1000 * value).toJSON()?.replace(/\.\d+/, "") ?? formatNumber(value);
    return formatDuration(value);
  });
