import { TableError } from "../errors.ts";
import { firstBytes, type Source } from "../source.ts";
import type { TableOptions } from "../types.ts";
import { openDelimited } from "./delimited.ts";
import { openJsonLines } from "./json-lines.ts";
import type { SampledSheet } from "./sheet.ts";
import { readHead } from "./text-window.ts";

/** Formats that people bring and that are not read, by their first bytes in hexadecimal. */
const refused: readonly (readonly [RegExp, string])[] = [
  [/^d0cf11e0/, "is an old or password-protected Excel file. Save it as plain xlsx or CSV"],
  [/^50415245/, "is encrypted Parquet. Save it without encryption"],
  [
    /^(425a683.3141|fd377a58|28b52ffd|377abcaf)/,
    "is packed with something other than gzip. Unpack it, or pipe it in as -",
  ],
  [
    /^(89484446|43444601|43444602|934e554d|4152524f5731)/,
    "is HDF5, NetCDF, NumPy or Arrow data. Save it as Parquet or CSV",
  ],
];

/** Opens a file in the format that its content shows. Its name has no say. */
export async function openSheet(source: Source, options: TableOptions): Promise<SampledSheet> {
  const magic = (await firstBytes(source)).toString("hex");
  if (magic.startsWith("50415231")) return (await import("./binary/parquet.ts")).openParquet(source);
  if (magic.startsWith("504b0304")) return (await import("./binary/xlsx.ts")).openXlsx(source, options);
  const refusal = refused.find(([pattern]) => pattern.test(magic));
  if (refusal) throw new TableError(`${source.name} ${refusal[1]}.`);

  const head = await readHead(source, options.encoding);
  const start = head.bytes.toString("latin1", 0, 4096);
  if ((start.match(/(?![\s\0])\p{Cc}(?<=\p{ASCII})/gu)?.length ?? 0) > 2 + start.length / 20) {
    throw new TableError(`${source.name} is not a table: it is neither text, Parquet nor xlsx.`);
  }
  const isJson = /^(\s*(```|#|\/\/).*[\r\n])*\s*(\[\s*)?\{\s*["}]/.test(start);
  return isJson ? openJsonLines(source, head, options) : openDelimited(source, head, options);
}
