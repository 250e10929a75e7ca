import { realpath, stat } from "node:fs/promises";
import { isAbsolute, relative, resolve, sep } from "node:path";
import { GaussipError, inputError } from "../../shared/errors.ts";
import { reasonFor } from "../../table/index.ts";

function isWithin(folder: string, path: string): boolean {
  const way = relative(folder, path);
  return !isAbsolute(way) && way.split(sep)[0] !== "..";
}

/** The one folder from which a worker reads, whatever a coordinator asks for. */
export class Root {
  private readonly given: string;
  private readonly real: string;

  static async open(folder: string): Promise<Root> {
    const real = await realpath(folder).catch((error: unknown) => {
      throw inputError(`Cannot use --root ${folder}: ${reasonFor(error)}.`);
    });
    if (!(await stat(real)).isDirectory()) throw inputError(`--root needs a folder, and ${folder} is none.`);
    return new Root(resolve(folder), real);
  }

  private constructor(given: string, real: string) {
    this.given = given;
    this.real = real;
  }

  /**
   * The real path of a shard's file. A relative name counts from the root, or failing that from the working folder.
   * A name that leads outside is refused before the disk is touched, so the answer tells nothing of what is there.
   */
  async locate(shard: string): Promise<string> {
    const outside = new GaussipError("input", `The shard ${shard} lies outside this worker's --root.`);
    const places = [resolve(this.given, shard), resolve(shard)].filter(
      (place) => isWithin(this.given, place) || isWithin(this.real, place),
    );
    if (places.length === 0) throw outside;
    for (const place of places) {
      const real = await realpath(place).catch(() => undefined);
      if (real === undefined) continue;
      if (!isWithin(this.real, real)) throw outside;
      // A folder could hold links of its own.
      if ((await stat(real)).isFile()) return real;
    }
    throw inputError(`The shard ${shard} is no file under this worker's --root.`);
  }
}
