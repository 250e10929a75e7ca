import { inputError } from "../shared/errors.ts";
import { columnsOfInput, type Frame, type Input, type PlacedInput, placeInputs, targetScale } from "../shared/frame.ts";
import type { Job } from "../shared/job/job.ts";
import { parseKernel, type WrittenTerm } from "../shared/kernels/expression.ts";
import { families } from "../shared/kernels/families.ts";
import type { Parameter, Surroundings } from "../shared/kernels/kernel.ts";
import { type KernelSpec, leaves, mapLeaves, type Term, type Tree } from "../shared/kernels/spec.ts";
import { type Limit, withinLimits } from "../shared/site-limits.ts";
import { parseDuration } from "../shared/text.ts";
import { columnKey, parseTime } from "../table/index.ts";
import { type StartingPeriods, withPeriods } from "./start-periods.ts";

export interface KernelStart {
  readonly expression: string;
  /** The job's inputs in order, those since set aside included, so that listed values keep their places. */
  readonly inputs: readonly Input[];
  readonly frame: Frame;
  /** Shortens every lengthscale that is not given. */
  readonly shrink: number;
  /** What the sites allow. Values that are not given start within it. */
  readonly limits?: readonly Limit[];
  /** From a periodogram, for the terms that give none. */
  readonly periods?: StartingPeriods;
}

/** The kernel with the values given and the rest drawn from the data, and the same with all drawn from the data. */
export function startKernel(start: KernelStart): { kernel: KernelSpec; typical: KernelSpec } {
  function bind(tree: Tree<WrittenTerm>, variance: number, shrink: number): KernelSpec {
    if (!("operator" in tree)) return bindTerm(tree, start, variance, shrink);
    const { operator, operands } = tree;
    if (operator === "*")
      return { operator, operands: operands.map((it, i) => bind(it, i === 0 ? variance : 1, shrink)) };
    // Terms of a sum that started alike would stay alike, so each starts finer than the one before it.
    return { operator, operands: operands.map((it, i) => bind(it, variance / operands.length, shrink / 3 ** i)) };
  }
  const written = parseKernel(start.expression);
  const variance = targetScale(start.frame) ** 2;
  const ungiven = mapLeaves(written, (term): WrittenTerm => ({ ...term, given: {} }));
  const [kernel, drawn] = [written, ungiven].map((tree) => bind(tree, variance, start.shrink));
  const allowed = withinLimits(start.limits ?? [], kernel, drawn, start.frame);
  return { kernel: withPeriods(allowed, leaves(written), start), typical: bind(ungiven, variance, 1) };
}

/** Refuses the given values that no columns could make right. */
export function checkGivenValues({ kernel, inputs, geo }: Job): void {
  // Times may be written in the most ways.
  const anyInput = { name: "", kind: "time" } as const;
  for (const { family, columns, given } of leaves(parseKernel(kernel))) {
    if (new Set(columns.map(columnKey)).size < columns.length)
      throw inputError(`${family} names a column twice. Keep one.`);
    const named = geo ? undefined : columns.length > 0 ? columns : inputs;
    for (const parameter of families[family].parameters) {
      const texts = given[parameter.name];
      if (named || !parameter.perInput) checkCount(texts, parameter, named ?? [], family);
      for (const text of texts ?? []) readValue(text, parameter, anyInput, family);
    }
  }
}

function bindTerm(written: WrittenTerm, start: KernelStart, variance: number, shrink: number): Term {
  const { family, given } = written;
  const { parameters } = families[family];
  const named = parameters.some(({ perInput }) => perInput) ? inputsNamed(written, start.inputs) : [];
  const placed = placeInputs(start.frame);
  const inputs = named.flatMap((name, place) => {
    const input = placed.get(name);
    return input ? [{ input, place }] : [];
  });
  // Standardized rows lie about √(2D) apart.
  const around: Surroundings = { variance, reach: 0.5 * shrink * Math.sqrt(inputs.length), inputCount: inputs.length };

  function values(parameter: Parameter): number[] {
    const texts = given[parameter.name];
    checkCount(texts, parameter, named, family);
    const value = (place: number, input: PlacedInput) =>
      texts ? readValue(texts[place % texts.length], parameter, input, family) : parameter.start(around, input);
    return parameter.perInput ? inputs.map(({ input, place }) => value(place, input)) : [value(0, inputs[0]?.input)];
  }

  return {
    family,
    inputs: inputs.map(({ input }) => input.name),
    values: Object.fromEntries(parameters.map((parameter) => [parameter.name, values(parameter)])),
  };
}

function checkCount(
  texts: readonly string[] | undefined,
  parameter: Parameter,
  named: readonly string[],
  family: string,
): void {
  const wanted = parameter.perInput ? named.length : 1;
  if (!texts || texts.length === 1 || texts.length === wanted) return;
  const fix = wanted > 1 ? `Give one, or one for each of ${named.join(", ")}.` : "Give one.";
  throw inputError(`${family} has ${texts.length} values for ${parameter.name}. ${fix}`);
}

/** Either column of a sphere names it. */
function inputsNamed({ family, columns }: WrittenTerm, inputs: readonly Input[]): string[] {
  const reading = (column: string) =>
    inputs.filter((input) =>
      [input, ...columnsOfInput(input)].some(({ name }) => columnKey(name) === columnKey(column)),
    );
  const named = columns.length > 0 ? [...new Set(columns.flatMap(reading))] : inputs;
  const unordered = family === "periodic" && named.find(({ center }) => center.length > 1);
  if (unordered)
    throw inputError(`periodic needs numbers or times, and "${unordered.name}" is neither. Name its columns.`);
  return named.map(({ name }) => name);
}

function readValue(
  text: string,
  { name, unit, range }: Parameter,
  input: Pick<Input, "name" | "kind">,
  family: string,
): number {
  const isTime = unit !== undefined && input.kind === "time";
  const asTime = !isTime ? undefined : unit === "span" ? parseDuration(text) : parseTime(text);
  const value = Number.isNaN(Number(text)) ? asTime : Number(text);
  if (value !== undefined && Number.isFinite(value) && (value > 0 || !range)) return value;
  const wanted = `a number${range ? " above 0" : ""}${!isTime ? "" : unit === "span" ? ", or a duration such as 6h" : ", or a date"}`;
  const hint = unit && !isTime && parseDuration(text) ? ` "${input.name}" holds plain numbers, not times.` : "";
  throw inputError(`${family}'s ${name} must be ${wanted}, not "${text}".${hint}`);
}
