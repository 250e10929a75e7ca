import { z } from "zod";
import { asideDomains, type Domain, latitudes, longitudes, type TargetDomain, targetDomains } from "./domains.ts";
import { groupNumber, holdoutSchema, inputsHeldBy } from "./holdout.ts";
import { limits } from "./limits.ts";
import { nameSchema } from "./schemas.ts";

const levelsSchema = z.array(nameSchema).min(1).max(limits.levels);

/** `center` has one entry per coordinate. `scale` is the rows' rms distance from it. */
const placed = { name: nameSchema, center: z.array(z.number()), scale: z.number().positive() };

const inputSchema = z
  .discriminatedUnion("kind", [
    z.strictObject({ ...placed, kind: z.enum(["number", "time"]) }),
    /** One coordinate per level, 1 for the row's own and 0 for the rest. */
    z.strictObject({ ...placed, kind: z.literal("category"), levels: levelsSchema }),
    /** Longitude and latitude as a point on the Earth, in km. */
    z.strictObject({ ...placed, kind: z.literal("sphere"), columns: z.tuple([nameSchema, nameSchema]) }),
  ])
  .refine(
    (input) =>
      input.center.length === (input.kind === "category" ? input.levels.length : input.kind === "sphere" ? 3 : 1),
    "an input's center does not match its coordinates",
  );
export type Input = z.infer<typeof inputSchema>;

const targetSchema = z.strictObject({
  name: nameSchema,
  center: z.number(),
  scale: z.number().positive(),
  domain: z.enum(Object.keys(targetDomains) as TargetDomain[]).optional(),
  /** With labels, a row's target is its label's place in this list. */
  levels: levelsSchema.optional(),
});
export type Target = z.infer<typeof targetSchema>;

/**
 * How table rows become coordinates and targets. Values are centered, so that timestamps keep their digits, and stay
 * in the data's units; the scales set starting values, bounds and step sizes.
 */
export const frameSchema = z
  .strictObject({
    inputs: z.array(inputSchema).max(limits.coordinates),
    /** The kernel and the noise are in the units of the first. The others are rescaled to match it. */
    targets: z.array(targetSchema).min(1).max(limits.targets),
    /** Applied to the targets before they are centered. */
    transform: z.literal("log").optional(),
    /** A column that the likelihood reads. Its mean serves for new rows that lack it. */
    aside: z.strictObject({ name: nameSchema, role: z.enum(["noise", "exposure"]), mean: z.number() }).optional(),
    holdout: holdoutSchema.optional(),
  })
  .refine(
    ({ inputs }) => inputs.reduce((count, { center }) => count + center.length, 0) <= limits.coordinates,
    "there are too many coordinates",
  )
  .refine(({ inputs, holdout }) => {
    const columns = inputs.flatMap((input) => (input.kind === "sphere" ? input.columns : input.name));
    return inputsHeldBy(holdout).every((column) => columns.includes(column));
  }, "rows are held out by a column that is no input");
export type Frame = z.infer<typeof frameSchema>;

export interface ColumnRequest {
  readonly name: string;
  readonly time?: boolean;
  readonly levels?: readonly string[];
  readonly domain?: Domain;
  /** Makes the number from the cell's text. */
  readonly encode?: (text: string) => number;
}

export function columnsOfInput(input: Input): ColumnRequest[] {
  if (input.kind === "category") return [{ name: input.name, levels: input.levels }];
  if (input.kind !== "sphere") return [{ name: input.name, time: input.kind === "time" }];
  return [longitudes, latitudes].map((domain, i) => ({ name: input.columns[i], domain }));
}

export const inputColumns = (frame: Frame): ColumnRequest[] => frame.inputs.flatMap(columnsOfInput);

const asideColumns = ({ aside }: Frame): ColumnRequest[] =>
  aside ? [{ name: aside.name, domain: asideDomains[aside.role] }] : [];

/** The columns of a training row: the inputs, any aside, any that groups the rows held out, then the targets. */
export const trainingColumns = (frame: Frame): ColumnRequest[] => [
  ...inputColumns(frame),
  ...asideColumns(frame),
  ...(frame.holdout?.by === undefined ? [] : [{ name: frame.holdout.by, encode: groupNumber }]),
  ...frame.targets.map(({ name, levels, domain }) => ({ name, levels, domain: domain && targetDomains[domain] })),
];

export const targetScale = (frame: Frame): number => frame.targets[0].scale;

export const coordinateCenters = (frame: Frame): number[] => frame.inputs.flatMap((input) => input.center);

export const coordinateScales = (frame: Frame): number[] =>
  frame.inputs.flatMap((input) => input.center.map(() => input.scale));

export const dimension = (frame: Frame): number => coordinateCenters(frame).length;

/** An input with the place of its coordinates among all D. */
export type PlacedInput = Input & { readonly offset: number };

export function placeInputs(frame: Frame): Map<string, PlacedInput> {
  const inputs = new Map<string, PlacedInput>();
  let offset = 0;
  for (const input of frame.inputs) {
    inputs.set(input.name, { ...input, offset });
    offset += input.center.length;
  }
  return inputs;
}
