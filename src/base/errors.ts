/** A problem that the user can fix. Its message is one line that names the cause. */
export class UserError extends Error {}

/** The analysis may grow no more. It stopped between two events, so what it holds can still be reported. */
export class OutOfRoom extends UserError {}

const SYSTEM_CAUSES: Record<string, string> = {
  ENOENT: "no such file or directory",
  EACCES: "permission denied",
  EPERM: "permission denied",
  EISDIR: "it is a directory",
  ENOTDIR: "a part of the path is not a directory",
  EEXIST: "it already exists (give --force to overwrite it)",
  ENOSPC: "no space left on the device",
  EFBIG: "the file is too large",
  EROFS: "the file system is read-only",
  EMFILE: "too many open files",
  EADDRINUSE: "the address is already in use",
  EADDRNOTAVAIL: "this machine has no such address",
  ECONNREFUSED: "connection refused",
  ECONNRESET: "connection reset",
  ENOTFOUND: "no such host",
  EAI_AGAIN: "the host name could not be looked up",
  ETIMEDOUT: "timed out",
  EHOSTUNREACH: "no route to the host",
};

export const errorCode = (error: unknown): string =>
  error instanceof Error && "code" in error ? String(error.code) : "";

/** The cause of any error, in a few words. */
export function causeOf(error: unknown): string {
  const message = error instanceof Error ? error.message : String(error);
  return SYSTEM_CAUSES[errorCode(error)] ?? message.trim().split("\n")[0] ?? "";
}
