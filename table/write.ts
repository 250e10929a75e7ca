import { createHash, randomBytes } from "node:crypto";
import { constants, rmSync } from "node:fs";
import { access, type FileHandle, open, readdir, realpath, rename, rm, stat } from "node:fs/promises";
import { basename, dirname, join } from "node:path";
import { fileError, TableError } from "./errors.ts";

type Content = Uint8Array | string | AsyncIterable<Uint8Array | string>;

/** A draft's name tells its target and its writer's process, so that one whose writer was killed can be found. */
const draftPrefix = (target: string): string =>
  `.gaussip-${createHash("sha256").update(basename(target)).digest("hex").slice(0, 12)}-`;
const draftFor = (target: string): string =>
  join(dirname(target), `${draftPrefix(target)}${process.pid}-${randomBytes(6).toString("hex")}.tmp`);

/** In a container, a restarted process has the id of its former self. */
async function isAbandoned(draft: string, writer: number): Promise<boolean> {
  if (writer === process.pid) return (await stat(draft)).mtimeMs < Date.now() - 1000 * process.uptime();
  try {
    return !process.kill(writer, 0);
  } catch (error) {
    return (error as NodeJS.ErrnoException).code === "ESRCH";
  }
}

async function removeAbandonedDrafts(target: string): Promise<void> {
  const [folder, pattern] = [dirname(target), new RegExp(`^\\${draftPrefix(target)}([1-9]\\d*)-\\w+\\.tmp$`)];
  for (const name of await readdir(folder)) {
    const writer = pattern.exec(name)?.[1];
    if (writer && (await isAbandoned(join(folder, name), Number(writer)))) await rm(join(folder, name));
  }
}

/** Runs a call to the system, and names the user's path if it fails. */
const writing = <T>(path: string, call: Promise<T>): Promise<T> =>
  call.catch((cause) => Promise.reject(fileError("write", path, cause)));

/** What stands at `path`, with links followed so that they stay links. */
async function inspectTarget(path: string) {
  if (path === "") throw new TableError("The name of the file to write is empty.");
  const existing = await stat(path).catch(() => undefined);
  if (existing?.isDirectory() || /[/\\]$/.test(path)) throw fileError("write", path, { code: "EISDIR" });
  if (existing) await writing(path, access(path, constants.W_OK));
  const isDevice = existing !== undefined && !existing.isFile();
  return { existing, isDevice, target: existing && !isDevice ? await realpath(path) : path };
}

async function pour(handle: FileHandle, content: Content, path: string): Promise<void> {
  const chunks = typeof content === "string" || content instanceof Uint8Array ? [content] : content;
  for await (const chunk of chunks) await writing(path, handle.writeFile(chunk));
}

const drafts = new Set<string>();
const removeDrafts = () => {
  for (const draft of drafts) rmSync(draft, { force: true });
};

/**
 * Leaves either the whole new file or whatever was there before. A replaced file keeps its permissions unless
 * `mode` is given. A device or a pipe, such as /dev/stdout, is simply written to.
 */
export async function writeFileAtomically(
  path: string,
  content: Content,
  options: { mode?: number } = {},
): Promise<void> {
  const { existing, isDevice, target } = await inspectTarget(path);
  if (isDevice) {
    const device = await writing(path, open(path, "w"));
    return pour(device, content, path).finally(() => device.close());
  }
  const draft = draftFor(target);
  const mode = options.mode ?? existing?.mode;
  const handle = await writing(path, open(draft, "wx", mode));
  if (drafts.add(draft).size === 1) process.on("exit", removeDrafts);
  try {
    // The umask has narrowed the mode. Where a disk has no modes, the file is still worth writing.
    if (existing && options.mode === undefined) await handle.chmod(existing.mode).catch(() => {});
    await pour(handle, content, path);
    await writing(path, handle.sync());
    await writing(path, handle.close());
    await writing(path, rename(draft, target));
  } finally {
    await handle.close();
    await rm(draft, { force: true });
    drafts.delete(draft);
    if (drafts.size === 0) process.off("exit", removeDrafts);
  }
}

/**
 * Fails as `writeFileAtomically` would, so that a long computation need not end in a bad path. It changes nothing,
 * but for clearing away what a killed writer of this file left.
 */
export async function checkWritable(path: string): Promise<void> {
  const { isDevice, target } = await inspectTarget(path);
  if (isDevice) return;
  const draft = draftFor(target);
  await (await writing(path, open(draft, "wx"))).close();
  await rm(draft);
  await removeAbandonedDrafts(target).catch(() => {});
}

/** Fails unless this many bytes fit beside the file. Only writing them finds every limit: a disk's, a quota's and a process's. */
export async function checkRoom(path: string, bytes: number): Promise<void> {
  const { isDevice, target } = await inspectTarget(path);
  if (isDevice) return;
  const draft = draftFor(target);
  const handle = await writing(path, open(draft, "wx"));
  // Zeros would take no room on a disk that compresses.
  const block = randomBytes(Math.min(bytes, 2 ** 20));
  try {
    for (let left = bytes; left > 0; left -= block.length) await pour(handle, block.subarray(0, left), path);
  } finally {
    await handle.close().finally(() => rm(draft, { force: true }));
  }
}
