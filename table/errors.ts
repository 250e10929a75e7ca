/** A file, or an option on how to read it, is at fault. The message names the cause and the fix. */
export class TableError extends Error {
  override readonly name = "TableError";
  /** The same without any cell's content, so that it may leave the machine. */
  readonly publicMessage: string;

  constructor(message: string, options: ErrorOptions & { publicMessage?: string } = {}) {
    super(message, options);
    this.publicMessage = options.publicMessage ?? message;
  }
}

const reasons: Readonly<Record<string, string>> = {
  ENOENT: "there is no such file or folder",
  ENOTDIR: "a part of the path is not a folder",
  EISDIR: "it is a folder",
  EACCES: "permission is denied",
  EPERM: "permission is denied",
  EROFS: "the disk is read-only",
  ENOSPC: "the disk is full",
  EDQUOT: "the disk quota is used up",
  EFBIG: "the file would pass the system's size limit",
  Z_BUF_ERROR: "the gzip data is cut short",
  Z_DATA_ERROR: "the gzip data is damaged",
};

/** Why a call to the system or a decoder failed, in words that complete "Cannot read x: …". */
export function reasonFor(error: unknown): string {
  const { code = "", message } = error as NodeJS.ErrnoException;
  return reasons[code] ?? message;
}

export function fileError(verb: "read" | "write", path: string, cause: unknown): TableError {
  if (cause instanceof TableError) return cause;
  return new TableError(`Cannot ${verb} ${path}: ${reasonFor(cause)}.`, { cause });
}

/** Users' text for a message: short, on one line, and free of terminal escapes. */
export function quote(text: string): string {
  return JSON.stringify(text.length > 60 ? `${text.slice(0, 60)}…` : text).replace(/\p{Cc}/gu, "?");
}
