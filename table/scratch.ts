import { randomUUID } from "node:crypto";
import { accessSync, constants, openSync, unlinkSync, write } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { promisify } from "node:util";

/** Many Linux systems keep /tmp in memory, and /var/tmp on disk. */
export function defaultScratchFolder(): string {
  if (process.platform !== "linux" || process.env.TMPDIR) return tmpdir();
  try {
    accessSync("/var/tmp", constants.W_OK);
    return "/var/tmp";
  } catch {
    return tmpdir();
  }
}

/**
 * The descriptor of a file that has lost its name before it holds a byte. Nobody else can open it, and the system
 * takes its space back when it is closed or the process ends, be it by a signal, a crash or SIGKILL.
 */
export function openScratchFile(folder: string): number {
  const path = join(folder, `gaussip-${randomUUID()}.tmp`);
  const descriptor = openSync(path, "wx+", 0o600);
  unlinkSync(path);
  return descriptor;
}

/** Writes all of `data`, which a single call to the system need not do. */
export async function writeAt(descriptor: number, data: NodeJS.ArrayBufferView, position: number): Promise<void> {
  for (let done = 0; done < data.byteLength; ) {
    done += (await promisify(write)(descriptor, data, done, data.byteLength - done, position + done)).bytesWritten;
  }
}
