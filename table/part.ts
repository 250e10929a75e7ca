import { BatchBuilder, type Origin } from "./batch-builder.ts";
import { type Cell, isMissingValue, missingCodesFor } from "./cells/cell.ts";
import { type Profile, profileColumns } from "./cells/profile.ts";
import { readerFor } from "./cells/readers.ts";
import { orderShownBy } from "./cells/time.ts";
import { quote, TableError } from "./errors.ts";
import type { SampledSheet, Sheet } from "./formats/sheet.ts";
import { findColumn, matchColumns } from "./names.ts";
import { setImmediate } from "./platform.ts";
import { type Recoder, recodersFor } from "./recode.ts";
import type { Batch, Column, ColumnRequest, DateOrder, TableOptions, TextRequest } from "./types.ts";

export type Request = ColumnRequest | TextRequest;

const LATE_SAMPLE = 50;

/** One file of a table: its own columns and then the constant ones, with what is known of how to read each. */
export class Part {
  readonly names: readonly string[];
  private readonly sheet: Sheet;
  private readonly constants: readonly Cell[];
  private readonly profiles: Profile[];
  private readonly recoders: readonly (Recoder | undefined)[];
  private readonly trustText: boolean;

  constructor({ sheet, sample, delimiter }: SampledSheet, options: TableOptions) {
    const set = Object.entries(options.set ?? {});
    const clash = set.find(([name]) => matchColumns(sheet.columns, name).length > 0);
    if (clash) throw new TableError(`${sheet.name} has a column ${quote(clash[0])} already, so --set cannot add it.`);
    this.sheet = sheet;
    this.names = [...sheet.columns, ...set.map(([name]) => name)];
    this.constants = set.map(([, value]) => value);
    this.trustText = sheet.unit !== "line" || options.encoding !== undefined;

    const missing = missingCodesFor(this.names, options.missing ?? [], sheet.name);
    const samples = this.names.map((name, column) => {
      const origin = this.originOf(column);
      const cells = "constant" in origin ? [origin.constant] : sample.map((row) => row[column] ?? null);
      return { name, cells, missing: missing[column] };
    });
    // A constant is typed on the command line, so the file's way of writing numbers does not apply to it.
    const constants = profileColumns(samples.slice(sheet.columns.length), { dateOrder: options.dateOrder });
    const written = [
      ...profileColumns(samples.slice(0, sheet.columns.length), options, delimiter),
      ...constants.map((profile) => ({ ...profile, isId: false })),
    ];
    this.recoders = recodersFor(options.recode ?? {}, this.names, written, sheet.name);
    this.profiles = written.map((asWritten, column) => {
      const recode = this.recoders[column];
      if (!recode) return asWritten;
      const { name, cells } = samples[column];
      const recoded = { name, cells: cells.map(recode), missing: { texts: new Set<string>(), numbers: [] } };
      return { ...profileColumns([recoded], options)[0], decimal: asWritten.decimal };
    });
  }

  /** A sensor may come on late. Columns that start blank are judged by their first values, however far down those lie. */
  static async open(sampled: SampledSheet, options: TableOptions): Promise<Part> {
    const part = new Part(sampled, options);
    const { columns } = sampled.sheet;
    const blank = columns.flatMap((_, column) => (part.profiles[column].content === "empty" ? [column] : []));
    if (blank.length === 0) return part;
    const found = await part.firstValues(blank);
    const later = found.flatMap((texts, index) => texts.map((text) => Object.assign([], { [blank[index]]: text })));
    return new Part({ ...sampled, sample: [...sampled.sample, ...later] }, options);
  }

  get name(): string {
    return this.sheet.name;
  }

  get columns(): Column[] {
    return this.profiles.map(({ isId, content }, column) => ({
      name: this.names[column],
      kind: isId ? "id" : content,
    }));
  }

  find(name: string): number {
    return findColumn(this.names, name, this.sheet.name);
  }

  /** `keptNames` are the columns whose cells each batch carries as text. */
  async *read(requests: readonly Request[], keptNames?: readonly string[]): AsyncGenerator<Batch> {
    const { sheet, trustText } = this;
    const slots = [];
    for (const request of requests) {
      const column = this.find(request.name);
      if (!("encode" in request) && !request.levels) await this.settleDateOrder(column);
      const [direct, recode] = [readerFor(request, this.profiles[column], trustText), this.recoders[column]];
      const reader = recode ? { read: (cell: Cell) => direct.read(recode(cell)) } : direct;
      slots.push({ name: this.names[column], reader, ...this.originOf(column) });
    }
    const kept = keptNames?.map((name) => {
      const [column] = matchColumns(this.names, name);
      return { name, ...(column === undefined ? { constant: null } : this.originOf(column)) };
    });
    const builder = new BatchBuilder({
      slots,
      kept,
      trustText,
      locate: (line) => `${sheet.name}, ${sheet.unit} ${line}`,
    });
    for await (const _ of sheet.fill(builder)) {
      const batch = builder.take();
      if (batch.rows > 0) yield batch;
      await setImmediate();
    }
  }

  /** The order of day and month that the column is read in, if its dates need one and it is known. */
  async dateOrderOf(name: string): Promise<DateOrder | undefined> {
    const column = this.find(name);
    await this.settleDateOrder(column);
    const { dateOrder } = this.profiles[column];
    return dateOrder === "open" ? undefined : dateOrder;
  }

  private originOf(column: number): Origin {
    const own = this.sheet.columns.length;
    return column < own ? { column } : { constant: this.constants[column - own] };
  }

  private async firstValues(columns: readonly number[]): Promise<string[][]> {
    const found = columns.map((): string[] => []);
    const requests = columns.map((column, index) => ({
      name: this.names[column],
      encode: (text: string) =>
        found[index].length < LATE_SAMPLE && !isMissingValue(text) ? found[index].push(text) : 0,
    }));
    try {
      for await (const _ of this.read(requests)) if (found.every((texts) => texts.length > 0)) break;
    } catch (error) {
      // A fault that matters is met again, and reported, when its column is read.
      if (!(error instanceof TableError)) throw error;
    }
    return found;
  }

  /** Looks on through the file for a day above 12. If there is none, reading the column is an error. */
  private async settleDateOrder(column: number): Promise<void> {
    if (this.profiles[column].dateOrder !== "open") return;
    let dateOrder: DateOrder | undefined;
    const encode = (text: string) => {
      dateOrder ??= orderShownBy(text);
      return 0;
    };
    for await (const _ of this.read([{ name: this.names[column], encode }])) if (dateOrder) break;
    this.profiles[column] = { ...this.profiles[column], dateOrder };
  }
}
