export type ColumnKind = "number" | "time" | "text" | "boolean" | "id" | "empty";

export interface Column {
  readonly name: string;
  /** Judged from the first rows. An "id" labels rows and says nothing about them. */
  readonly kind: ColumnKind;
}

export const dateOrders = ["dmy", "mdy", "ymd"] as const;
export type DateOrder = (typeof dateOrders)[number];

/** By column, what each of a site's own values is to be read as. */
export type Recoding = Readonly<Record<string, Readonly<Record<string, string | number>>>>;

/** What a file cannot say for itself. Each option is needed only when an error asks for it. */
export interface TableOptions {
  /** Further spellings of a missing value: "-999" in every column, "chol=0" in one. */
  readonly missing?: readonly string[];
  /** Columns that the files lack, with the value of every row. */
  readonly set?: Readonly<Record<string, string | number>>;
  readonly recode?: Recoding | undefined;
  readonly dateOrder?: DateOrder;
  readonly decimal?: "point" | "comma";
  /** One ASCII character. A space stands for any run of spaces and tabs. */
  readonly delimiter?: string;
  /** A WHATWG label such as "windows-1252". A byte-order mark wins over it. */
  readonly encoding?: string;
  /** The line that holds the column names, counted from 1. */
  readonly headerLine?: number;
  /** Names for the columns of a file without a header, or in place of those at `headerLine`. */
  readonly columnNames?: readonly string[];
  /** The name of a workbook's sheet, or its number counted from 1. */
  readonly sheet?: string;
  /** Hears of rows passed over as titles, units or totals, and of look-alike categories. Notices quote no cell. */
  readonly onNotice?: (message: string) => void;
}

/** The values that a column may hold. */
export interface Domain {
  readonly least?: number;
  readonly most?: number;
  /** The ends are excluded. */
  readonly open?: boolean;
  readonly whole?: boolean;
  /** The sentence that ends the error for any other value. It quotes no cell. */
  readonly wanted: string;
}

/** Without `levels`: numbers, booleans as 0 and 1, times as seconds since 1970 UTC. */
export interface ColumnRequest {
  /** Matched exactly, or else ignoring case and spaces. */
  readonly name: string;
  /** Gives each cell's index in this list, or −1 for a value that is not in it. */
  readonly levels?: readonly string[];
  /** True refuses plain numbers and false refuses times, so that the two are never mixed in one model. */
  readonly time?: boolean;
  /** With `levels` it applies to the index, so that a least of 0 refuses an unseen level. */
  readonly domain?: Domain;
}

/** Hands the text of each cell that is not missing to `encode`. */
export interface TextRequest {
  readonly name: string;
  readonly encode: (text: string) => number;
}

export interface Batch {
  readonly rows: number;
  /** [rows, requests], NaN where a value is missing. */
  readonly values: Float64Array;
  /** With `keepCells`: [rows, all the table's columns], as the file spells them. */
  readonly cells?: string[][];
  /** Such as "data.csv, line 7". */
  locate(row: number): string;
}

export interface Table {
  readonly columns: readonly Column[];
  /** Passes a notice about this table to `onNotice`, unless it was passed before. */
  notify(message: string): void;
  /** Streams the rows in file order, in batches small enough to leave the event loop responsive. */
  read(requests: readonly (ColumnRequest | TextRequest)[], options?: { keepCells?: boolean }): AsyncIterable<Batch>;
}

export interface FileTable extends Table {
  /** A SHA-256 of the files' bytes and of the options that change their values. Paths have no part in it. */
  fingerprint(): Promise<string>;
}
